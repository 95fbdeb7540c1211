// How a user's name, standing, addresses and second factors are shown, in the list and in the panel.
import type { Result } from "postern-client";
import { Fragment, type ComponentChildren, type VNode } from "preact";
import { isKey, t } from "../i18n/index.js";
import { Avatar } from "../ui/avatar.js";
import { Line, UserText } from "../ui/text.js";

export type User = Result<"admin.suspendUser">;

/** Its children stand for the username. */
export function Identity({
  user: { id, username, displayName, role, isSuspended, isBot },
  children,
}: {
  user: User;
  children?: ComponentChildren;
}): VNode {
  return (
    <span class="identity">
      <Avatar id={id} name={displayName || username} />
      <span>
        {children ?? <UserText text={username} />}
        {role === "admin" && <span class="badge">{t("role.admin")}</span>}
        {isBot && <span class="badge">{t("bot.badge")}</span>}
        {isSuspended && <SuspendedBadge />}
        {displayName && <Line class="display-name" text={displayName} />}
      </span>
    </span>
  );
}

export function SuspendedBadge(): VNode {
  return <span class="badge alarm">{t("user.suspended")}</span>;
}

export function AddressesOf({ user: { email, phone, unverifiedEmail, unverifiedPhone } }: { user: User }): VNode {
  const line = (address: string | null | undefined, isProved: boolean) =>
    address && (
      <p>
        <UserText text={address} />
        {!isProved && <span class="badge quiet">{t("user.unverified")}</span>}
      </p>
    );
  const lines = [line(email, true), line(phone, true), line(unverifiedEmail, false), line(unverifiedPhone, false)];
  return lines.some(Boolean) ? <Fragment>{lines}</Fragment> : <span class="none">{t("none")}</span>;
}

export function FactorsOf({ user: { secondFactors } }: { user: User }): VNode {
  const names = secondFactors
    .map((factor) => `factor.${factor}`)
    .filter(isKey)
    .map((key) => t(key));
  return names.length > 0 ? <span>{names.join(", ")}</span> : <span class="none">{t("none")}</span>;
}
