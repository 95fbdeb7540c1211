// Whether someone is online, as a dot and in words.
import { usePresence } from "postern-client/react";
import type { ComponentChildren, VNode } from "preact";
import { daysBefore, formatDate } from "../i18n/dates.js";
import { t } from "../i18n/index.js";
import { useToday } from "../ui/time.js";

/** Its child is an avatar. */
export function WithOnlineDot({
  account,
  children,
}: {
  account: string | undefined;
  children: ComponentChildren;
}): VNode {
  const isOnline = usePresence(account)?.isOnline;
  return (
    <span class="with-dot">
      {children}
      {isOnline && <span class="online-dot" role="img" aria-label={t("presence.online")} />}
    </span>
  );
}

export function usePresenceInWords(account: string | undefined): string | undefined {
  const { isOnline, lastSeenTime } = usePresence(account) ?? {};
  const today = useToday();
  if (isOnline) return t("presence.online");
  if (!lastSeenTime) return undefined;
  const time = formatDate(lastSeenTime, "time");
  const days = daysBefore(today, lastSeenTime);
  if (days < 1) return t("presence.seenToday", { time });
  if (days < 2) return t("presence.seenYesterday", { time });
  return t("presence.seenOn", { date: formatDate(lastSeenTime, "date") });
}
