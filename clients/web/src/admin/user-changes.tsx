// The dialogs in which an admin creates and changes accounts. Each resolves to nothing if the admin backs out.
import type { Result } from "postern-client";
import { Fragment, type VNode } from "preact";
import { deviceOf, type Session } from "../account/rows.js";
import { client } from "../hub.js";
import { rich, t } from "../i18n/index.js";
import { withReauth } from "../login/reauth.js";
import { CopyButton } from "../ui/button.js";
import { ask } from "../ui/dialogs.js";
import { fields } from "../ui/fields.js";
import { showOnce } from "../ui/shown-once.js";
import { UserText } from "../ui/text.js";
import { askFirst } from "./layout.js";
import { refreshLists } from "./pager.js";
import type { User } from "./user-facts.js";

export function named({ username }: User): { name: VNode } {
  return { name: <UserText text={username} /> };
}

export async function createUser(): Promise<User | undefined> {
  const created = await ask({
    title: t("users.new"),
    intro: t("users.newIntro"),
    // The browser must not offer the admin's own name and address.
    inputs: {
      username: { ...fields.username(), autocomplete: "off" },
      email: { ...fields.email(), autocomplete: "off", isOptional: true, hint: t("users.emailHint") },
    },
    submitLabel: t("users.create"),
    submit: ({ username, email }) =>
      withReauth((password) =>
        client.call("admin.createUser", { username: username.trim(), email: email.trim() || undefined, password }),
      ),
  });
  return showPassword(created);
}

export async function resetPassword(user: User): Promise<User | undefined> {
  const reset = await askFirst({
    question: rich("user.resetPasswordQuestion", named(user)),
    consequence: t("user.resetPasswordConsequence"),
    label: t("user.resetPassword"),
    make: (password) => client.call("admin.setPassword", { account: user.id, password }),
  });
  return showPassword(reset);
}

async function showPassword(result: Result<"admin.createUser"> | undefined): Promise<User | undefined> {
  if (!result?.password) return result?.user;
  await showOnce(
    t("user.provisional"),
    t("done"),
    <Fragment>
      <p class="muted">{rich("user.passOn", named(result.user))}</p>
      <div class="key secret">
        <code>{result.password}</code>
        <CopyButton text={result.password} />
      </div>
    </Fragment>,
  );
  return result.user;
}

export async function rename(user: User): Promise<unknown> {
  const renamed = await ask({
    title: t("profile.changeDisplayName"),
    inputs: { displayName: { ...fields.text(t("profile.displayName"), user.displayName ?? ""), isOptional: true } },
    submitLabel: t("save"),
    submit: ({ displayName }) => client.call("admin.setProfile", { account: user.id, displayName }),
  });
  if (renamed) refreshLists();
  return renamed;
}

export function switchProfileLock(user: User): Promise<unknown> {
  return client.call("admin.setProfile", { account: user.id, isLocked: !user.isProfileLocked });
}

export function resetSecondFactors(user: User): Promise<unknown> {
  return askFirst({
    question: rich("user.resetFactorsQuestion", named(user)),
    consequence: t("user.resetFactorsConsequence"),
    label: t("user.resetFactors"),
    make: (password) => client.call("admin.resetSecondFactors", { account: user.id, password }),
  });
}

export function switchRole(user: User): Promise<unknown> {
  const isAdmin = user.role === "admin";
  return askFirst({
    question: isAdmin ? rich("user.makeUserQuestion", named(user)) : rich("user.makeAdminQuestion", named(user)),
    consequence: isAdmin ? t("user.makeUserConsequence") : t("user.makeAdminConsequence"),
    label: isAdmin ? t("user.makeUser") : t("user.makeAdmin"),
    make: (password) => client.call("admin.setRole", { account: user.id, role: isAdmin ? "user" : "admin", password }),
  });
}

export function suspend(user: User): Promise<unknown> {
  return askFirst({
    question: rich("user.suspendQuestion", named(user)),
    consequence: t("user.suspendConsequence"),
    label: t("user.suspend"),
    make: (password) => client.call("admin.suspendUser", { account: user.id, password }),
  });
}

export function restore(user: User): Promise<unknown> {
  return askFirst({
    question: rich("user.restoreQuestion", named(user)),
    consequence: t("user.restoreConsequence"),
    label: t("user.restore"),
    isHarmless: true,
    make: (password) => client.call("admin.restoreUser", { account: user.id, password }),
  });
}

export function deleteUser(user: User): Promise<unknown> {
  return askFirst({
    question: rich("user.deleteQuestion", named(user)),
    consequence: t("user.deleteConsequence"),
    label: t("deleteForGood"),
    make: (password) => client.call("admin.deleteUser", { account: user.id, password }),
  });
}

/** Without a session, it ends them all. */
export function endSessions(user: User, session?: Session): Promise<unknown> {
  return askFirst({
    question: session
      ? rich("user.endQuestion", { ...named(user), device: <UserText text={deviceOf(session)} /> })
      : rich("user.endAllQuestion", named(user)),
    consequence: session?.isCurrent ? t("user.endOwnConsequence") : t("user.endConsequence"),
    label: session ? t("user.endSession") : t("user.endAllSessions"),
    make: () => client.call("admin.endSessions", { account: user.id, id: session?.id }),
  });
}
