// The account's unsent messages. Each keeps its key across retries, tabs and restarts, so the hub stores it once.
import type { PosternError } from "../error.js";
import { randomKey } from "../params.js";
import type { Requests } from "./requests.js";
import type { AccountRecords } from "./storage.js";
import type { OutboxMessage } from "./types.js";

const PREFIX = "outbox/";

interface Owner {
  changed(conversation: string): void;
  /** The version of the copy, if there is one. */
  versionOf(conversation: string): number | undefined;
}

export class Outbox {
  /** Oldest first. Times are distinct, and so keep the order in storage. */
  messages: readonly OutboxMessage[] = [];
  private requests?: Requests;
  /** The key that is on its way, by conversation. The next waits for it, so that a retry cannot change their order. */
  private readonly sending = new Map<string, string>();
  /** The `seq` of each message that the hub has stored. It stays here until the copy has it, so that it never leaves the screen. */
  private readonly stored = new Map<string, number>();
  /** The keys that were removed during a read of the storage, which may still return them. */
  private readonly removedDuringReads = new Set<Set<string>>();

  constructor(
    private readonly records: AccountRecords,
    private readonly owner: Owner,
  ) {}

  /** Takes on the messages in storage: those of an earlier run, or of another tab, which may since have closed. */
  async load(): Promise<void> {
    const removed = new Set<string>();
    this.removedDuringReads.add(removed);
    const saved = await this.records.read<OutboxMessage>(PREFIX);
    this.removedDuringReads.delete(removed);
    const held = new Set(this.messages.map(({ key }) => key));
    const added = saved.filter(({ key }) => typeof key === "string" && !held.has(key) && !removed.has(key));
    if (added.length === 0) return;
    this.messages = [...this.messages, ...added].sort((a, b) => a.time - b.time);
    added.forEach(({ conversation }) => this.owner.changed(conversation));
  }

  start(requests: Requests): void {
    this.requests = requests;
    new Set(this.messages.map(({ conversation }) => conversation)).forEach((conversation) => this.sendNext(conversation));
  }

  stop(): void {
    this.requests = undefined;
    this.sending.clear();
    // The hub may be restored from a backup before the next connection, so these are sent again.
    this.stored.clear();
  }

  add(conversation: string, data: unknown, key: string = randomKey()): string {
    const message = { key, conversation, data, time: Math.max(Date.now(), (this.messages.at(-1)?.time ?? 0) + 1) };
    this.messages = [...this.messages, message];
    this.save(message, message);
    this.sendNext(conversation);
    return key;
  }

  retry(key: string): void {
    const message = this.find(key);
    if (!message?.error) return;
    this.messages = this.messages.filter((other) => other !== message);
    this.add(message.conversation, message.data, key);
  }

  remove(key: string): void {
    const message = this.find(key);
    if (!message) return;
    this.messages = this.messages.filter((other) => other !== message);
    this.stored.delete(key);
    this.removedDuringReads.forEach((removed) => removed.add(key));
    this.save(message, undefined);
    if (this.sending.get(message.conversation) === key) this.sending.delete(message.conversation);
    this.sendNext(message.conversation);
  }

  /** Removes the messages that the copy has caught up with. `ownKeys` are those of the account's messages in a change. */
  settle(conversation: string, ownKeys: readonly unknown[] = []): void {
    const version = this.owner.versionOf(conversation) ?? Infinity;
    const hasArrived = (key: string) => ownKeys.includes(key) || (this.stored.get(key) ?? NaN) <= version;
    const arrived = this.messages.filter((message) => message.conversation === conversation && hasArrived(message.key));
    // Newest first, or removing one would send the next, which has arrived too.
    arrived.reverse().forEach(({ key }) => this.remove(key));
  }

  private sendNext(id: string): void {
    const message = this.messages.find(({ conversation, key, error }) => conversation === id && !error && !this.stored.has(key));
    if (!message || !this.requests || this.sending.has(id)) return;
    const { key, data } = message;
    const isWanted = () => this.sending.get(id) === key;
    const finish = (record: () => void) => {
      if (!isWanted()) return;
      this.sending.delete(id);
      record();
      this.settle(id);
      this.sendNext(id);
    };
    this.sending.set(id, key);
    this.requests.send("conversation.send", { id, data, key }, {
      isWanted,
      done: ({ seq }) => finish(() => this.stored.set(key, seq)),
      failed: (error) => finish(() => this.fail(message, error)),
    });
  }

  private fail(message: OutboxMessage, error: PosternError): void {
    const failed = { ...message, error: { kind: error.kind, message: error.message } };
    this.messages = this.messages.map((other) => (other === message ? failed : other));
    this.save(message, failed);
  }

  private find(key: string): OutboxMessage | undefined {
    return this.messages.find((message) => message.key === key);
  }

  private save({ key, conversation }: OutboxMessage, value: OutboxMessage | undefined): void {
    this.records.save(PREFIX + key, () => value);
    this.owner.changed(conversation);
  }
}
