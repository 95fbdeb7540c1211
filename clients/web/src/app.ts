import { showAccount } from "./account/page.js";
import { showChat } from "./chat.js";
import { h, part } from "./dom.js";
import { button } from "./forms.js";
import { client, TOKEN_KEY } from "./hub.js";
import { showConfirm, showForgot, showReset } from "./email-links.js";
import { showLogin } from "./login.js";
import { showSignUp } from "./sign-up.js";

const FAREWELLS: Record<string, string> = {
  logout: "You have logged out.",
  terminated: "This session was ended from another device.",
  expired: "Your session has expired.",
  passwordChanged: "Your password was changed. Log in with the new one.",
  usernameChanged: "Your username was changed. Log in with the new one.",
  accountDeleted: "Your account has been deleted.",
};

function route(note?: string): void {
  const nav = part("nav");
  part("#connection").hidden = !client.token;
  if (!client.token) {
    nav.replaceChildren();
    if (location.hash === "#sign-up") showSignUp();
    else if (location.hash === "#forgot") showForgot();
    else showLogin(note);
    return;
  }
  const current = location.hash === "#account" ? "#account" : "#chat";
  history.replaceState(null, "", current);
  const link = (href: string, label: string) => h("a", { href, "aria-current": href === current && "page" }, label);
  nav.replaceChildren(link("#chat", "Chat"), link("#account", "Account"), button("Log out", () => client.call("account.logout")));
  if (current === "#account") showAccount();
  else showChat();
}

async function start(): Promise<void> {
  await client.ready;
  client.on("signedIn", () => route());
  client.on("signedOut", ({ reason }) => route(FAREWELLS[reason] ?? "Your session has ended."));
  client.on("connected", () => part("#connection").replaceChildren());
  client.on("disconnected", () => part("#connection").replaceChildren("Reconnecting…"));
  addEventListener("hashchange", () => route());
  addEventListener("online", () => client.wake());
  document.addEventListener("visibilitychange", () => document.hidden || client.wake());
  // Another tab has logged in, or changed the username.
  addEventListener("storage", ({ key, newValue }) => key === TOKEN_KEY && newValue && newValue !== client.token && location.reload());
  route();
}

if (location.pathname === "/reset") showReset();
else if (location.pathname === "/confirm") showConfirm();
else void start();
