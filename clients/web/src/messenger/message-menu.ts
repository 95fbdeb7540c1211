// What can be done with one message: reacting, copying, editing, deleting, reporting and blocking its sender.
import type { ConversationMessage } from "postern-client";
import { h, toast, userText } from "../dom.js";
import { ask } from "../forms.js";
import { client } from "../hub.js";
import { store } from "../store.js";
import { blockChoice } from "./blocking.js";
import { confirm, DANGER, openMenu, type Choice } from "./menu.js";
import { textOf, writtenText } from "./wording.js";

const REACTIONS = ["👍", "❤️", "😂", "😮", "😢", "🎉"];
const MAX_OFFERED = 12;
const MAX_REASON = "1000";

export function hasReacted({ reactions }: ConversationMessage, reaction: string): boolean {
  return Object.entries(reactions ?? {}).some(([name, accounts]) => name === reaction && accounts.includes(store.account ?? ""));
}

export function toggleReaction(id: string, message: ConversationMessage, reaction: string): Promise<unknown> {
  return client.call("conversation.react", { id, seq: message.seq, reaction, isOn: !hasReacted(message, reaction) });
}

export function isEditable({ from, data }: ConversationMessage): boolean {
  return from === store.account && writtenText(data) !== undefined;
}

export function openMessageMenu(anchor: HTMLElement, id: string, message: ConversationMessage, edit: (message: ConversationMessage) => void): void {
  const { seq, from, data, reactions = {} } = message;
  const { kind, role } = store.get(id) ?? {};
  const isOwn = from === store.account;
  const remove = () => confirm("Delete this message?", "It will be deleted for everyone.", "Delete", () => client.call("conversation.deleteMessage", { id, seq }));
  const choices: (Choice | false)[] = [
    // The clipboard exists only on https and localhost.
    "clipboard" in navigator && { label: "Copy text", action: () => navigator.clipboard.writeText(textOf(data)).then(() => toast("Copied")) },
    isEditable(message) && role !== "reader" && { label: "Edit", action: () => edit(message) },
    !isOwn && { label: "Report", action: () => report(id, seq) },
    !isOwn && typeof from === "string" && blockChoice(from),
    (isOwn || (kind === "group" && role === "admin")) && { label: "Delete", attributes: DANGER, action: remove },
  ];
  const shortcuts = [...new Set([...REACTIONS, ...Object.keys(reactions)])].slice(0, MAX_OFFERED).map((reaction) => ({
    label: userText(reaction),
    attributes: { "aria-pressed": String(hasReacted(message, reaction)) },
    action: () => toggleReaction(id, message, reaction),
  }));
  openMenu(anchor, "Message options", choices, shortcuts);
}

async function report(id: string, seq: number): Promise<void> {
  const sent = await ask({
    title: "Report this message",
    intro: [h("p", { class: "muted" }, "The people who run this service will get a copy of it. Its sender is not told.")],
    inputs: { reason: { label: "What is wrong with it?", attributes: { maxlength: MAX_REASON, autocomplete: "off" } } },
    submitLabel: "Report",
    submit: ({ reason }) => client.call("conversation.report", { id, seq, reason }),
  });
  if (sent) toast("Your report has been sent.");
}
