// Turns a conversation into the rows of its log: days, messages with their reactions and receipts, and the outbox.
import type { Conversation, ConversationMessage, OutboxMessage } from "postern-client";
import { h, isolate, time, userText, withoutControls, type Child } from "../dom.js";
import { button } from "../forms.js";
import { store } from "../store.js";
import { hasReacted, openMessageMenu, toggleReaction } from "./message-menu.js";
import { hueOf, icon } from "./pictures.js";
import type { Row } from "./rows.js";
import { dayOf, handleOf, isHidden, listOf, nameOf, shorten, startOfDay, textOf } from "./wording.js";

export const UNREAD_DIVIDER = "unread";
/** The longest pause within a run of one sender's messages. */
const RUN_MS = 300_000;
const LINK = /(https?:\/\/[^\s<>"]*[^\s<>".,:;!?)\]'])/;

export interface LogOptions {
  /** The `seq` after which the unread messages begin, if there are any. */
  unreadAfter: number | undefined;
  edit(message: ConversationMessage): void;
}

export function logRows(conversation: Conversation, { unreadAfter, edit }: LogOptions): Row[] {
  const messages = conversation.messages.filter((message) => !isHidden(conversation, message));
  const firstUnread = messages.find(({ seq, from }) => seq > (unreadAfter ?? Infinity) && from !== store.account);
  const rows: Row[] = [];
  let previous: { from?: string | null; time: number } | undefined;

  /** Adds the dividers that belong before a message, and tells whether it begins a run. */
  const divide = (next: { from?: string | null; time: number }): boolean => {
    const count = rows.length;
    const day = startOfDay(next.time);
    if (!previous || day > startOfDay(previous.time)) rows.push(divider(`day ${day}`, dayOf(day), "divider"));
    if (next === firstUnread) rows.push(divider(UNREAD_DIVIDER, "New messages", "divider unread"));
    const beginsRun = !previous || rows.length > count || previous.from !== next.from || next.time - previous.time > RUN_MS;
    previous = next;
    return beginsRun;
  };
  for (const message of messages) {
    const beginsRun = divide(message);
    rows.push(messageRow(conversation, message, { beginsRun, isLast: message === messages.at(-1), edit }));
  }
  for (const message of conversation.outbox) {
    const beginsRun = divide({ from: store.account, time: message.time });
    rows.push(outboxRow(message, beginsRun));
  }
  return rows;
}

function divider(key: string, text: string, className: string): Row {
  return { key, inputs: [text], build: () => h("div", { class: className }, text) };
}

function messageRow(conversation: Conversation, message: ConversationMessage, { beginsRun, isLast, edit }: { beginsRun: boolean; isLast: boolean } & Pick<LogOptions, "edit">): Row {
  const { id, kind, members } = conversation;
  const { seq, from, key, data, isDeleted, editedTime } = message;
  const isOwn = from === store.account;
  const sender = isOwn ? "You" : nameOf(from);
  const showsSender = beginsRun && !isOwn && (kind === "group" || !from);
  const readers = isOwn && !isDeleted ? members.filter(({ account, read }) => account !== from && (read ?? 0) >= seq) : [];
  const readBy = () => (kind === "direct" ? "Read" : `Read by ${listOf(readers.map(({ account }) => isolate(nameOf(account))))}`);
  const receipt = isLast && readers.length > 0 && readBy();
  const reactions = visibleReactions(message);

  const build = () => {
    const stamp = [editedTime && !isDeleted ? "edited " : "", time(message.time, { timeStyle: "short" }), isOwn && !isDeleted && (readers.length > 0 ? icon("read", "Read") : icon("sent", "Sent"))];
    const bubble = isDeleted ? h("div", { class: "bubble deleted" }, h("p", {}, "This message was deleted")) : bubbleOf(data, stamp);
    const label = `Options for message from ${isolate(sender)}: ${isolate(shorten(textOf(data), 80))}`;
    const open = () => openMessageMenu(options, id, message, edit);
    // The log is one stop for the Tab key. The arrow keys move between these buttons.
    const options: HTMLElement = button(icon("more"), open, { class: "icon options", tabindex: "-1", "aria-label": label, "aria-haspopup": "dialog" });
    bubble.addEventListener("click", ({ target }) => {
      const isTap = matchMedia("(hover: none)").matches && !(target instanceof HTMLAnchorElement) && getSelection()?.isCollapsed !== false;
      if (isTap && !isDeleted) open();
    });
    const chips = reactions.map(({ reaction, count, names }) =>
      button([userText(reaction), ` ${count}`], () => toggleReaction(id, message, reaction), { tabindex: "-1", title: names, "aria-pressed": String(hasReacted(message, reaction)) }),
    );
    return h(
      "div",
      { class: classOf(isOwn, beginsRun), "data-seq": String(seq) },
      showsSender ? senderLine(from) : h("span", { class: "visually-hidden" }, userText(sender), ": "),
      h("div", { class: "line" }, bubble, !isDeleted && options),
      chips.length > 0 && h("div", { class: "reactions" }, ...chips),
      receipt && h("small", { class: "receipt" }, receipt),
    );
  };
  const inputs = [message, beginsRun, sender, readers.length > 0, receipt, reactions.map(({ names }) => names).join()];
  // A message keeps the row that it had in the outbox.
  return { key: isOwn && key ? `key ${key}` : `seq ${seq}`, inputs, build };
}

function senderLine(from: string | null | undefined): HTMLElement {
  const hasOwnName = from && store.user(from)?.displayName;
  return h("small", { class: "sender" }, h("strong", { class: hueOf(from ?? "") }, userText(nameOf(from))), hasOwnName && " ", hasOwnName && userText(handleOf(from)));
}

function visibleReactions({ reactions = {} }: ConversationMessage): { reaction: string; count: number; names: string }[] {
  return Object.entries(reactions).flatMap(([reaction, all]) => {
    const accounts = all.filter((account) => !store.blocked.has(account));
    // Only those who are named are looked up.
    const names = accounts.map((account, index) => (index < 3 ? isolate(nameOf(account)) : ""));
    return accounts.length > 0 ? [{ reaction, count: accounts.length, names: listOf(names) }] : [];
  });
}

export function outboxRow(message: OutboxMessage, beginsRun: boolean): Row {
  const { key, data, error } = message;
  const build = () =>
    h(
      "div",
      { class: `${classOf(true, beginsRun)} ${error ? "failed" : "pending"}` },
      h("div", { class: "line" }, bubbleOf(data, [time(message.time, { timeStyle: "short" }), !error && icon("pending", "Sending")])),
      error && h("small", { role: "alert" }, `Not sent. ${error.message.replaceAll("`", "")}`),
      error && h("div", { class: "actions" }, button("Retry", () => store.retry(key)), button("Discard", () => store.discard(key), { class: "danger" })),
    );
  return { key: `key ${key}`, inputs: [message, beginsRun], build };
}

function classOf(isOwn: boolean, beginsRun: boolean): string {
  return ["entry", isOwn && "own", beginsRun && "first"].filter(Boolean).join(" ");
}

function bubbleOf(data: unknown, stamp: Child[]): HTMLElement {
  // Splitting on a pattern with one group puts the links at the odd places.
  const parts = withoutControls(textOf(data)).split(LINK);
  const text = parts.map((part, index) => (index % 2 === 1 ? h("a", { href: part, target: "_blank", rel: "noopener noreferrer", dir: "ltr" }, part) : part));
  return h("div", { class: "bubble", dir: "auto" }, h("p", {}, ...text), h("small", { class: "stamp", dir: "ltr" }, ...stamp));
}
