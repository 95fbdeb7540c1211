// The panel that shows one user, with their sessions and all that an admin can do to the account.
import { badge, row, section } from "../account/layout.js";
import { activityRow } from "../account/sessions.js";
import { h, time, toast, userText, type Child } from "../dom.js";
import { button, openDialog } from "../forms.js";
import { client, describeError } from "../hub.js";
import { avatar } from "../messenger/pictures.js";
import { currentAccess, noticeRefusal } from "./access.js";
import { replaceKeepingFocus } from "./pager.js";
import { deleteUser, endSessions, resetPassword, resetSecondFactors, restore, suspend, switchRole, type Session } from "./user-changes.js";
import { addressesOf, badgesOf, factorsOf, type User } from "./user-facts.js";

interface ActionOptions {
  /** What to say once it has been done. */
  done: string;
  /** Stays the same when the label changes, so that the button keeps the focus. */
  key: string;
  /** Tells like buttons apart for a screen reader. */
  subject?: string;
  isDangerous?: boolean;
}

type Action = (label: string, change: () => Promise<unknown>, options: ActionOptions) => HTMLElement;

/** Resolves, once the panel has closed, to whether anything was changed in it. */
export function openUser(id: string): Promise<boolean> {
  const title = h("span", { class: "identity" }, "User");
  const [alert, status] = [h("p", { class: "error", role: "alert" }), h("p", { class: "note", role: "status" })];
  const body = h("div", { class: "stack", tabindex: "-1" }, h("p", { class: "state" }, "Loading…"));
  const panel = openDialog(title, "Close", alert, body, status);
  panel.classList.add("panel");
  let hasChanged = false;

  const action: Action = (label, change, { done, key, subject, isDangerous }) => {
    const act = async () => {
      status.replaceChildren();
      if (!(await change())) return;
      hasChanged = true;
      if (client.token) await refresh(done);
    };
    return button(label, act, { "data-key": key, "aria-label": subject && `${label} ${subject}`, class: isDangerous ? "danger" : undefined });
  };

  async function refresh(done?: string): Promise<void> {
    try {
      const user = (await client.call("admin.searchUsers", { prefix: id })).users.find((found) => found.id === id);
      if (!user) {
        panel.close();
        return toast(done ?? "That account no longer exists.");
      }
      const { sessions } = await client.call("admin.getSessions", { account: id });
      title.replaceChildren(avatar(id, user.username), h("span", {}, userText(user.username), ...badgesOf(user)));
      replaceKeepingFocus(body, facts(user), sessionList(user, sessions, action), manage(user, action));
      alert.replaceChildren();
    } catch (error) {
      noticeRefusal(error);
      alert.textContent = describeError(error);
      replaceKeepingFocus(body, button("Try again", () => refresh()));
    }
    status.textContent = done ?? "";
  }

  void refresh();
  return new Promise((resolve) => panel.addEventListener("close", () => resolve(hasChanged)));
}

function facts(user: User): HTMLElement {
  const fact = (name: string, ...value: Child[]) => [h("dt", {}, name), h("dd", {}, ...value)];
  return h(
    "dl",
    {},
    ...fact("Id", h("code", {}, user.id)),
    ...fact("Address", ...addressesOf(user)),
    ...fact("Second factor", factorsOf(user)),
    ...fact("Created", time(user.createdTime)),
    ...fact("Activity", button("Show logins and changes", () => showActivity(user), { class: "link" })),
  );
}

async function showActivity({ id, username }: User): Promise<void> {
  const { entries } = await client.call("admin.getActivity", { account: id });
  openDialog(h("span", {}, "Recent activity of ", userText(username)), "Close", h("ul", { tabindex: "-1" }, ...entries.map(activityRow)));
}

function sessionList(user: User, sessions: Session[], action: Action): HTMLElement {
  const rows = sessions.map((session) =>
    row(
      [userText(session.device || "Unnamed device"), session.isCurrent && badge("This device")],
      [`${session.ip} · Last used `, time(session.lastUsedTime)],
      action("End", () => endSessions(user, session), { done: "The session has ended.", key: session.id, subject: session.device || "unnamed device", isDangerous: true }),
    ),
  );
  const endAll = rows.length > 1 && action("End all", () => endSessions(user), { done: "The sessions have ended.", key: "end-all", isDangerous: true });
  return section("Sessions", rows.length > 0 ? "Where the account is logged in." : "The account is not logged in anywhere.", endAll, ...rows);
}

function manage(user: User, action: Action): HTMLElement {
  if (user.id === currentAccess()?.id) return section("Manage", "This is your own account. Change it on the account page, or ask another admin.", undefined);
  const isAdmin = user.role === "admin";
  const standing = user.isSuspended
    ? action("Restore", () => restore(user), { done: "The account has been restored.", key: "standing" })
    : action("Suspend", () => suspend(user), { done: "The account has been suspended.", key: "standing", isDangerous: true });
  return section(
    "Manage",
    "Each change goes into the audit log.",
    undefined,
    row(["Status"], [user.isSuspended ? "Cannot log in." : "Can log in."], standing),
    row(["Role"], [isAdmin ? "An admin." : "An ordinary user."], action(isAdmin ? "Make user" : "Make admin", () => switchRole(user), { done: "The role has been changed.", key: "role" })),
    row(["Password"], ["Issue a provisional one."], action("Reset", () => resetPassword(user), { done: "The password has been reset.", key: "password", subject: "password" })),
    row(["Second factors"], ["For a lost device."], action("Reset", () => resetSecondFactors(user), { done: "The second factors have been reset.", key: "factors", subject: "second factors" })),
    row(["Account"], ["Remove it for good."], action("Delete", () => deleteUser(user), { done: "The account has been deleted.", key: "delete", isDangerous: true })),
  );
}
