// Keeps a page in step with its session, its connection and its URL.
import { requireElement } from "./dom.js";
import { client, TOKEN_KEY } from "./hub.js";

const SIGN_OUT_MESSAGES: Record<string, string> = {
  logout: "You have logged out.",
  terminated: "This session was ended from another device.",
  expired: "Your session has expired.",
  passwordChanged: "Your password was changed. Log in with the new one.",
  usernameChanged: "Your username was changed. Log in with the new one.",
  accountDeleted: "Your account has been deleted.",
  suspended: "Your account has been suspended.",
};

/** `route` shows the screen that the URL and the session call for, with a note that says why a session ended. */
export function followSession(route: (note?: string) => void): void {
  client.on("signedOut", ({ reason }) => route(SIGN_OUT_MESSAGES[reason] ?? "Your session has ended."));
  client.on("connected", () => requireElement("#connection").replaceChildren());
  client.on("disconnected", () => requireElement("#connection").replaceChildren("Reconnecting…"));
  addEventListener("hashchange", () => route());
  addEventListener("online", () => client.wake());
  document.addEventListener("visibilitychange", () => {
    if (!document.hidden) client.wake();
  });
  // Another tab has logged in, or changed the username.
  addEventListener("storage", ({ key, newValue }) => {
    if (key === TOKEN_KEY && newValue && newValue !== client.token) location.reload();
  });
}
