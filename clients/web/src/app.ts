// The entry point: picks the screen to show from the URL and the session.
import { showAccount } from "./account/page.js";
import { showCodeLogin } from "./code-login.js";
import { h, requireElement, toast } from "./dom.js";
import { button } from "./forms.js";
import { BASE, client } from "./hub.js";
import { store } from "./store.js";
import { showConfirm, showForgot, showReset } from "./email-links.js";
import { showLogin } from "./login.js";
import { isChatRoute, showMessenger } from "./messenger/screen.js";
import { followNotifications } from "./notifications.js";
import { followProviderReturn } from "./provider-return.js";
import { findHoldUp } from "./second-factor-rule.js";
import { followSession } from "./session.js";
import { showSignUp } from "./sign-up.js";

/** The screen that stands in for every other while the hub holds the session back. */
let showHoldUp: (() => void) | undefined;

async function checkForHoldUp(): Promise<void> {
  showHoldUp = client.token ? await findHoldUp() : undefined;
  if (showHoldUp) route();
}

function route(note?: string): void {
  const nav = requireElement("nav");
  requireElement("#connection").hidden = !client.token;
  if (!client.token) {
    nav.replaceChildren();
    if (location.hash === "#sign-up") showSignUp();
    else if (location.hash === "#forgot") showForgot();
    else if (location.hash === "#code") showCodeLogin();
    else showLogin(note);
    return;
  }
  const current = location.hash === "#account" ? "#account" : "#chat";
  history.replaceState(null, "", isChatRoute(location.hash) ? location.hash : current);
  const link = (href: string, label: string) => h("a", { href, "aria-current": href === current && "page" }, label);
  nav.replaceChildren(link("#chat", "Chat"), link("#account", "Account"), button("Log out", () => client.call("account.logout")));
  if (showHoldUp) showHoldUp();
  else if (current === "#account") showAccount();
  else showMessenger();
}

async function start(): Promise<void> {
  await client.ready;
  client.on("signedIn", () => {
    showHoldUp = undefined;
    route();
    void checkForHoldUp();
  });
  followSession(route);
  // Said once, since every later write is likely to fail too.
  const stopWarning = store.on("storageFailed", () => {
    stopWarning();
    toast("This browser is not saving your chats. Keep the page open until your messages have been sent.");
  });
  followNotifications();
  await followProviderReturn(route);
  await checkForHoldUp();
}

const page = location.pathname.replace(/\/$/, "");
if ([`${BASE}/reset`, "/reset"].includes(page)) showReset();
else if ([`${BASE}/confirm`, "/confirm"].includes(page)) showConfirm();
else void start();
