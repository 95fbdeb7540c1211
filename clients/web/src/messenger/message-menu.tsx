// What can be done with one message: reacting, replying, pinning, copying, editing, deleting, reporting and blocking its sender.
import type { ConversationMessage } from "postern-client";
import { client } from "../hub.js";
import { t } from "../i18n/index.js";
import { store } from "../store.js";
import { ask, confirm, openDialog } from "../ui/dialogs.js";
import { fields } from "../ui/fields.js";
import { lazy } from "../ui/lazy.js";
import { openMenu, type Choice } from "../ui/menu.js";
import { Dialog } from "../ui/modal.js";
import { UserText } from "../ui/text.js";
import { toast } from "../ui/toast.js";
import { blockChoice } from "./blocking.js";
import type { ComposerHandle } from "./composer.js";
import { showMessage } from "./jump.js";
import { mayPin, setPinned } from "./pins.js";
import { textOf, writtenText } from "./wording.js";

const REACTIONS = ["👍", "❤️", "😂", "😮", "😢", "🎉"];
const MAX_OFFERED = 12;

export function hasReacted({ reactions }: ConversationMessage, reaction: string): boolean {
  return Object.entries(reactions ?? {}).some(
    ([name, accounts]) => name === reaction && accounts.includes(store.account ?? ""),
  );
}

export function toggleReaction(id: string, message: ConversationMessage, reaction: string): Promise<unknown> {
  return client.call("conversation.react", { id, seq: message.seq, reaction, isOn: !hasReacted(message, reaction) });
}

export function isEditable({ from, data }: ConversationMessage): boolean {
  return from === store.account && writtenText(data) !== undefined;
}

/** The clipboard exists only on https and localhost. */
export function copyChoice(data: unknown): Choice | false {
  const action = () => navigator.clipboard.writeText(textOf(data)).then(() => toast(t("copied")));
  return isSecureContext && { label: t("message.copy"), action };
}

export function openMessageMenu(
  anchor: HTMLElement,
  id: string,
  message: ConversationMessage,
  composer: ComposerHandle | undefined,
): Promise<void> {
  const { seq, from, data, replyTo, reactions = {} } = message;
  const conversation = store.get(id);
  const { kind, role, pinned } = conversation ?? {};
  const isPinned = pinned?.includes(seq) ?? false;
  const isOwn = from === store.account;
  const remove = () =>
    confirm(t("message.deleteQuestion"), t("message.deleteConsequence"), t("delete"), () =>
      client.call("conversation.deleteMessage", { id, seq }),
    );
  const choices: (Choice | false)[] = [
    { label: t("emoji.more"), action: () => pickReaction(id, message) },
    composer !== undefined && { label: t("message.reply"), action: () => composer.reply(seq) },
    typeof replyTo === "number" && { label: t("message.showOriginal"), action: () => showMessage(id, replyTo) },
    copyChoice(data),
    isEditable(message) && composer !== undefined && { label: t("message.edit"), action: () => composer.edit(message) },
    conversation !== undefined &&
      mayPin(conversation) && {
        label: isPinned ? t("pins.unpin") : t("pins.pin"),
        action: () => setPinned(id, seq, !isPinned),
      },
    !isOwn && { label: t("report.submit"), action: () => report(id, seq) },
    !isOwn && typeof from === "string" && blockChoice(from),
    (isOwn || (kind === "group" && role === "admin")) && { label: t("delete"), isDangerous: true, action: remove },
  ];
  const givenByOthers = Object.entries(reactions).filter(([, accounts]) =>
    accounts.some((account) => !store.blocked.has(account)),
  );
  const offered = [...new Set([...REACTIONS, ...givenByOthers.map(([reaction]) => reaction)])].slice(0, MAX_OFFERED);
  const shortcuts = offered.map((reaction) => ({
    label: <UserText text={reaction} />,
    isPressed: hasReacted(message, reaction),
    action: () => toggleReaction(id, message, reaction),
  }));
  return openMenu(anchor, t("message.menu"), choices, shortcuts);
}

const EmojiPicker = lazy(async () => (await import("./emoji-picker.js")).EmojiPicker);

async function pickReaction(id: string, message: ConversationMessage): Promise<void> {
  const reaction = await openDialog<string>((close) => (
    <Dialog title={t("emoji.title")} onDismiss={() => close()}>
      <EmojiPicker onPick={close} />
    </Dialog>
  ));
  if (reaction) await toggleReaction(id, message, reaction);
}

async function report(id: string, seq: number): Promise<void> {
  const sent = await ask({
    title: t("report.title"),
    intro: t("report.intro"),
    inputs: { reason: fields.text(t("report.reason")) },
    submitLabel: t("report.submit"),
    submit: ({ reason }) => client.call("conversation.report", { id, seq, reason }),
  });
  if (sent) toast(t("report.sent"));
}
