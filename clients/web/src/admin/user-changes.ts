// The dialogs in which an admin creates and changes accounts. Each resolves to nothing if the admin backs out.
import type { Result } from "postern-client";
import { h, userText } from "../dom.js";
import { ask, copyButton, fields, openDialog } from "../forms.js";
import { client } from "../hub.js";
import { withReauth } from "../reauth.js";
import { askFirst } from "./layout.js";
import type { User } from "./user-facts.js";

export type Session = Result<"admin.getSessions">["sessions"][number];

export async function createUser(): Promise<User | undefined> {
  // The browser must not offer the admin's own name and address.
  const [name, address] = [fields.username(), fields.email()].map(({ attributes }) => ({ ...attributes, autocomplete: "off" }));
  const created = await ask({
    title: "New user",
    intro: [h("p", { class: "muted" }, "The account gets a provisional password, which you will see next.")],
    inputs: {
      username: { label: "Username", attributes: name },
      email: { label: "Email address", optional: true, hint: "Optional. It counts as verified.", attributes: address },
    },
    submitLabel: "Create",
    submit: ({ username, email }) => withReauth((password) => client.call("admin.createUser", { username: username.trim(), email: email.trim() || undefined, password })),
  });
  return showPassword(created);
}

export async function resetPassword({ id: account, username }: User): Promise<User | undefined> {
  const reset = await askFirst({
    question: ["Reset the password of ", userText(username), "?"],
    consequence: "Their password stops working, and their sessions end. You will see a provisional one to pass on.",
    label: "Reset password",
    make: (password) => client.call("admin.setPassword", { account, password }),
  });
  return showPassword(reset);
}

async function showPassword(result?: Result<"admin.createUser">): Promise<User | undefined> {
  if (!result?.password) return result?.user;
  const dialog = openDialog(
    "Provisional password",
    "Done",
    h("p", { class: "muted" }, "Pass this on to ", userText(result.user.username), ". It is not shown again."),
    h("div", { class: "key secret" }, h("code", {}, result.password), copyButton("Copy", result.password)),
  );
  await new Promise((resolve) => dialog.addEventListener("close", resolve));
  return result.user;
}

export function resetSecondFactors({ id: account, username }: User) {
  return askFirst({
    question: ["Reset the second factors of ", userText(username), "?"],
    consequence: "Their passkeys, authenticator app and recovery codes are removed, and their sessions end. The password alone will then open the account, so be sure who is asking.",
    label: "Reset second factors",
    make: (password) => client.call("admin.resetSecondFactors", { account, password }),
  });
}

export function switchRole({ id: account, username, role }: User) {
  const isAdmin = role === "admin";
  return askFirst({
    question: ["Make ", userText(username), isAdmin ? " an ordinary user?" : " an admin?"],
    consequence: isAdmin
      ? "They lose this console and the admin methods at once."
      : "They will be able to see, change and delete every other account. Undoing this takes an older session, or the server's command line.",
    label: isAdmin ? "Make user" : "Make admin",
    make: (password) => client.call("admin.setRole", { account, role: isAdmin ? "user" : "admin", password }),
  });
}

export function suspend({ id: account, username }: User) {
  return askFirst({
    question: ["Suspend ", userText(username), "?"],
    consequence: "Their sessions end at once, and they cannot log in until an admin restores the account.",
    label: "Suspend",
    make: (password) => client.call("admin.suspendUser", { account, password }),
  });
}

export function restore({ id: account, username }: User) {
  return askFirst({
    question: ["Restore ", userText(username), "?"],
    consequence: "They will be able to log in again.",
    label: "Restore",
    isHarmless: true,
    make: (password) => client.call("admin.restoreUser", { account, password }),
  });
}

export function deleteUser({ id: account, username }: User) {
  return askFirst({
    question: ["Delete ", userText(username), "?"],
    consequence: "The account goes for good, with its sessions and activity, and its username becomes free. This cannot be undone.",
    label: "Delete for good",
    make: (password) => client.call("admin.deleteUser", { account, password }),
  });
}

/** Without a session, it ends them all. */
export function endSessions({ id: account, username }: User, session?: Session) {
  return askFirst({
    question: session
      ? ["End the session of ", userText(username), " on ", userText(session.device || "an unnamed device"), "?"]
      : ["End every session of ", userText(username), "?"],
    consequence: session?.isCurrent ? "This is the session that you are using, so you will be logged out." : "They will have to log in again.",
    label: session ? "End session" : "End all sessions",
    make: () => client.call("admin.endSessions", { account, id: session?.id }),
  });
}
