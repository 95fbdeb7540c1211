// How people, conversations and messages are put into words. Call these through `useStoreValue`, since names arrive later.
import type { Conversation } from "postern-client";
import { formatList, t } from "../i18n/index.js";
import { store } from "../store.js";
import { kindOf } from "../ui/files.js";
import { isolate, shorten } from "../ui/text.js";

const MAX_JSON_SHOWN = 300;
const MAX_NAMED = 3;

export function nameOf(account: string | null | undefined): string {
  if (!account) return t("chat.theApp");
  const user = store.user(account);
  if (user === null) return t("chat.deletedAccount");
  return user ? user.displayName?.trim() || user.username : "…";
}

/** The username, which tells apart people who have chosen the same display name. */
export function handleOf(account: string | undefined): string {
  const user = account && store.user(account);
  return user ? `@${user.username}` : "";
}

/** Only those who are named are looked up. */
export function namesOf(accounts: readonly string[]): string {
  const named = accounts.slice(0, accounts.length > MAX_NAMED ? MAX_NAMED - 1 : MAX_NAMED);
  const count = accounts.length - named.length;
  const others = count > 0 ? [t("chat.others", { count })] : [];
  return formatList([...named.map((account) => isolate(nameOf(account))), ...others]);
}

/** The other person in a direct conversation. */
export function peerOf({ kind, members }: Conversation): string | undefined {
  return kind === "direct" ? members.find(({ account }) => account !== store.account)?.account : undefined;
}

export function titleOf(conversation: Conversation): string {
  if (conversation.kind !== "direct") return conversation.title?.trim() || t("chat.untitledGroup");
  const peer = peerOf(conversation);
  return peer ? nameOf(peer) : t("chat.deletedAccount");
}

export function subtitleOf(conversation: Conversation): string {
  return conversation.kind === "direct"
    ? handleOf(peerOf(conversation))
    : t("chat.members", { count: conversation.memberCount });
}

/** What a person wrote, if the data has that. Other apps may send any JSON. */
export function writtenText(data: unknown): string | undefined {
  const text = (data as { text?: unknown } | null | undefined)?.text;
  return typeof text === "string" ? text : undefined;
}

export function textOf(data: unknown): string {
  return writtenText(data) ?? shorten(JSON.stringify(data ?? null), MAX_JSON_SHOWN);
}

interface Content {
  data?: unknown;
  files?: readonly { name: string; mediaType?: string | null }[] | null;
}

/** A message with files needs no text, so other data is not shown in its place. */
export function captionOf({ data, files }: Content): string {
  return files?.length ? (writtenText(data) ?? "") : textOf(data);
}

/** Stands for a message in one line. */
export function summaryOf(message: Content): string {
  const files = message.files ?? [];
  const [first] = files;
  const caption = captionOf(message);
  if (!first || caption.trim()) return caption;
  const count = files.length;
  if (files.every((file) => kindOf(file) === "image")) return t("files.photos", { count });
  return count === 1 ? first.name : t("files.count", { count });
}
