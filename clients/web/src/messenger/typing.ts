// Who is typing, by way of signals.
import type { Conversation } from "postern-client";
import { isolate } from "../dom.js";
import { client } from "../hub.js";
import { store } from "../store.js";
import { redraw } from "./redraw.js";
import { listOf, nameOf } from "./wording.js";

const REPEAT_MS = 3000;
const SHOWN_MS = 5000;

/** By conversation, the timer that ends each typist's turn. */
const typists = new Map<string, Map<string, number>>();
let lastSent = { id: "", time: 0 };

function setTyping(id: string, account: string, isTyping: boolean): void {
  const timers = typists.get(id) ?? new Map<string, number>();
  if (!isTyping && !timers.has(account)) return;
  clearTimeout(timers.get(account));
  if (isTyping) timers.set(account, setTimeout(() => setTyping(id, account, false), SHOWN_MS));
  else timers.delete(account);
  if (timers.size > 0) typists.set(id, timers);
  else typists.delete(id);
  redraw();
}

store.on("signal", ({ id, from, data }) => {
  const typing = (data as { typing?: unknown } | null)?.typing;
  if (typeof typing === "boolean" && from !== store.account) setTyping(id, from, typing);
});
client.on("conversation.changed", ({ id, version, messages }) => {
  for (const { seq, from } of messages) if (from && seq === version) setTyping(id, from, false);
});

export function describeTyping({ id, kind }: Conversation): string | undefined {
  const accounts = [...(typists.get(id)?.keys() ?? [])].filter((account) => !store.blocked.has(account));
  if (accounts.length === 0) return undefined;
  if (kind === "direct") return "typing…";
  return `${listOf(accounts.map((account) => isolate(nameOf(account))))} ${accounts.length === 1 ? "is" : "are"} typing…`;
}

/** Tells the others that this user is typing, or has stopped. A large group, whose members are not listed, is spared. */
export function reportTyping(id: string, typing: boolean): void {
  const isShown = lastSent.id === id && Date.now() - lastSent.time < (typing ? REPEAT_MS : SHOWN_MS);
  if (typing === isShown || (store.get(id)?.members.length ?? 0) < 2) return;
  lastSent = { id: typing ? id : "", time: Date.now() };
  store.signal(id, { typing });
}

/** A sent message ends the indicator by itself, so no signal is needed. */
export function forgetTyping(): void {
  lastSent = { id: "", time: 0 };
}
