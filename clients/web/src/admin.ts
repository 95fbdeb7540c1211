// The admin console's entry point: picks the screen to show from the URL and the session's rights.
import { checkAccess, currentAccess, forgetAccess, onAccessChange } from "./admin/access.js";
import { showAuditLog } from "./admin/audit-log.js";
import { logOut } from "./admin/log-out.js";
import { showReports } from "./admin/reports.js";
import { startSampling } from "./admin/samples.js";
import { showTraffic } from "./admin/traffic.js";
import { showUsers } from "./admin/users.js";
import { showCodeLogin } from "./code-login.js";
import { h, requireElement, show, userText } from "./dom.js";
import { button } from "./forms.js";
import { client } from "./hub.js";
import { showLogin } from "./login.js";
import { icon } from "./messenger/pictures.js";
import { followProviderReturn } from "./provider-return.js";
import { followSession } from "./session.js";

const SCREENS = [
  { hash: "#users", label: "Users", glyph: "group", open: showUsers },
  { hash: "#reports", label: "Reports", glyph: "flag", open: showReports },
  { hash: "#audit", label: "Audit log", glyph: "list", open: showAuditLog },
  { hash: "#traffic", label: "Traffic", glyph: "pulse", open: showTraffic },
] as const;

function route(note?: string): void {
  const [nav, who] = [requireElement("nav"), requireElement("#who")];
  requireElement("#connection").hidden = !client.token;
  nav.replaceChildren();
  who.replaceChildren();
  if (!client.token) {
    forgetAccess();
    return location.hash === "#code" ? showCodeLogin() : showLogin(note);
  }
  const access = currentAccess();
  who.append(h("span", {}, access?.username && userText(access.username)), button("Log out", logOut));
  if (!access) {
    show("Loading", h("p", { class: "state", role: "status" }, "Loading…"));
    return void checkAccess();
  }
  if (access.showObstacle) return access.showObstacle();
  const current = SCREENS.find(({ hash }) => hash === location.hash) ?? SCREENS[0];
  history.replaceState(null, "", current.hash);
  nav.append(...SCREENS.map(({ hash, label, glyph }) => h("a", { href: hash, "aria-current": hash === current.hash && "page" }, icon(glyph), label)));
  current.open();
}

async function start(): Promise<void> {
  await client.ready;
  client.on("signedIn", () => {
    forgetAccess();
    route();
  });
  onAccessChange(route);
  followSession(route);
  startSampling();
  await followProviderReturn(route);
}

void start();
