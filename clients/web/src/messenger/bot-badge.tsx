// The mark beside a bot's name. It is an element, so no name that a person chooses can look like it.
import { useUser } from "postern-client/react";
import type { VNode } from "preact";
import { t } from "../i18n/index.js";

export function BotBadge({ account }: { account: string | null | undefined }): VNode | null {
  return useUser(account)?.isBot ? <span class="badge bot">{t("bot.badge")}</span> : null;
}
