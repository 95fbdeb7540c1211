// The account page's section on names, the password and blocks.
import { useStoreValue } from "postern-client/react";
import type { VNode } from "preact";
import { client } from "../hub.js";
import { rich, t } from "../i18n/index.js";
import { changePassword } from "../login/first-steps.js";
import { withReauth } from "../login/reauth.js";
import { showBlocked } from "../messenger/blocking.js";
import { ask } from "../ui/dialogs.js";
import { fields } from "../ui/fields.js";
import { Row, Section } from "../ui/section.js";
import { UserText } from "../ui/text.js";
import { Time } from "../ui/time.js";
import { toast } from "../ui/toast.js";
import { PictureRow } from "./files.js";
import { Action, type View } from "./view.js";

export function Profile({ view }: { view: View }): VNode {
  const { displayName, username, createdTime, hasPassword, isProfileLocked, hidesPresence } = view.account.profile;
  const hasConversations = useStoreValue(({ status }) => status !== "disabled");
  const change = t("change");
  const passwordFrom = view.allowedFrom("passwordMs");
  return (
    <Section title={t("profile.title")} summary={t("profile.summary")}>
      <PictureRow view={view} />
      <Row
        title={t("profile.displayName")}
        badge={isProfileLocked && t("profile.locked")}
        detail={displayName ? <UserText text={displayName} /> : t("profile.noDisplayName")}
      >
        {!isProfileLocked && (
          <Action
            view={view}
            label={change}
            name={t("profile.changeDisplayName")}
            change={() => askDisplayName(displayName ?? "")}
          />
        )}
      </Row>
      <Row
        title={<UserText text={username} />}
        detail={rich("profile.joined", { date: <Time millis={createdTime} format="longDate" /> })}
      >
        <Action
          view={view}
          label={change}
          name={t("profile.changeUsername")}
          waitsFor="usernameMs"
          change={askUsername}
        />
      </Row>
      {hasPassword ? (
        <Row
          title={t("field.password")}
          detail={
            passwordFrom > Date.now()
              ? rich("password.from", { time: <Time millis={passwordFrom + 59_999} /> })
              : t("password.consequence")
          }
        >
          <Action
            view={view}
            label={change}
            name={t("password.change")}
            waitsFor="passwordMs"
            change={askNewPassword}
          />
        </Row>
      ) : (
        <Row title={t("field.password")} detail={t("password.none")}>
          <Action
            view={view}
            label={t("password.setShort")}
            name={t("password.set")}
            waitsFor="factorsMs"
            change={askFirstPassword}
          />
        </Row>
      )}
      {hasConversations && (
        <Row title={t("presence.setting")} detail={hidesPresence ? t("presence.isHidden") : t("presence.isShown")}>
          <Action
            view={view}
            label={hidesPresence ? t("presence.show") : t("presence.hide")}
            name={hidesPresence ? t("presence.showStatus") : t("presence.hideStatus")}
            change={() => client.call("account.setProfile", { hidesPresence: !hidesPresence })}
          />
        </Row>
      )}
      {hasConversations && (
        <Row title={t("block.list")} detail={t("block.summary")}>
          <Action view={view} label={t("block.manageShort")} name={t("block.manage")} change={showBlocked} />
        </Row>
      )}
    </Section>
  );
}

function askDisplayName(current: string): Promise<unknown> {
  return ask({
    title: t("profile.changeDisplayName"),
    inputs: {
      displayName: {
        ...fields.text(t("profile.displayName"), current),
        isOptional: true,
        hint: t("profile.displayNameHint"),
      },
    },
    submitLabel: t("save"),
    submit: ({ displayName }) => client.call("account.setProfile", { displayName: displayName.trim() }),
  });
}

function askUsername(): Promise<unknown> {
  return ask({
    title: t("profile.changeUsername"),
    intro: t("profile.usernameConsequence"),
    inputs: { username: fields.username(t("profile.newUsername")) },
    submitLabel: t("profile.changeUsername"),
    submit: ({ username }) => withReauth(() => client.call("account.changeUsername", { username: username.trim() })),
  });
}

function askNewPassword(): Promise<unknown> {
  return ask({
    title: t("password.change"),
    inputs: { oldPassword: fields.password(t("password.current")), newPassword: fields.newPassword() },
    submitLabel: t("password.change"),
    submit: changePassword,
  });
}

async function askFirstPassword(): Promise<void> {
  const set = await ask({
    title: t("password.setTitle"),
    intro: t("password.setConsequence"),
    inputs: { newPassword: fields.newPassword() },
    submitLabel: t("password.set"),
    submit: (values) => withReauth(() => client.call("account.setPassword", values)),
  });
  if (set) toast(t("password.wasSet"));
}
