// The section of a user's panel in which an admin changes the account.
import { Fragment, type VNode } from "preact";
import { t } from "../i18n/index.js";
import { Row, Section } from "../ui/section.js";
import { ownProfile } from "./access.js";
import { replaceToken } from "./bot-changes.js";
import {
  deleteUser,
  rename,
  resetPassword,
  resetSecondFactors,
  restore,
  suspend,
  switchProfileLock,
  switchRole,
} from "./user-changes.js";
import type { User } from "./user-facts.js";

interface Change {
  label: string;
  /** Tells like buttons apart for a screen reader. It holds `label`. */
  name?: string;
  isDangerous?: boolean;
  make(): Promise<unknown>;
  /** What to say once it has been made. */
  done: string;
}

export type Action = (change: Change) => VNode;

export function Manage({ user, action }: { user: User; action: Action }): VNode {
  const title = t("user.manage");
  if (user.id === ownProfile.value?.id) return <Section title={title} summary={t("error.FORBIDDEN.ownAccount")} />;
  return (
    <Section title={title} summary={t("user.manageSummary")}>
      <Row title={t("user.status")} detail={user.isSuspended ? t("user.cannotLogIn") : t("user.canLogIn")}>
        {user.isSuspended
          ? action({ label: t("user.restore"), make: () => restore(user), done: t("user.restored") })
          : action({
              label: t("user.suspend"),
              isDangerous: true,
              make: () => suspend(user),
              done: t("user.wasSuspended"),
            })}
      </Row>
      <Row
        title={t("profile.displayName")}
        badge={user.isProfileLocked && t("user.locked")}
        detail={user.isProfileLocked ? t("user.lockedDetail") : t("user.unlockedDetail")}
      >
        {action({
          label: t("change"),
          name: t("profile.changeDisplayName"),
          make: () => rename(user),
          done: t("user.profileChanged"),
        })}
        {action({
          label: user.isProfileLocked ? t("user.unlock") : t("user.lock"),
          make: () => switchProfileLock(user),
          done: t("user.profileChanged"),
        })}
      </Row>
      {user.isBot ? (
        <Row title={t("bots.token")} detail={t("bots.tokenDetail")}>
          {action({ label: t("bots.replaceToken"), make: () => replaceToken(user), done: t("bots.replaced") })}
        </Row>
      ) : (
        <PersonRows user={user} action={action} />
      )}
      <Row title={t("account.title")} detail={t("user.deleteDetail")}>
        {action({ label: t("delete"), isDangerous: true, make: () => deleteUser(user), done: t("user.deleted") })}
      </Row>
    </Section>
  );
}

/** What a bot does not have. */
function PersonRows({ user, action }: { user: User; action: Action }): VNode {
  const isAdmin = user.role === "admin";
  const reset = t("user.reset");
  return (
    <Fragment>
      <Row title={t("user.role")} detail={isAdmin ? t("user.isAdmin") : t("user.isOrdinary")}>
        {action({
          label: isAdmin ? t("user.makeUser") : t("user.makeAdmin"),
          make: () => switchRole(user),
          done: t("user.roleChanged"),
        })}
      </Row>
      <Row title={t("field.password")} detail={t("user.passwordDetail")}>
        {action({
          label: reset,
          name: t("user.resetPassword"),
          make: () => resetPassword(user),
          done: t("user.passwordReset"),
        })}
      </Row>
      <Row title={t("user.factors")} detail={t("user.factorsDetail")}>
        {action({
          label: reset,
          name: t("user.resetFactors"),
          make: () => resetSecondFactors(user),
          done: t("user.factorsReset"),
        })}
      </Row>
    </Fragment>
  );
}
