// The account's unsent messages. Each keeps its key across retries, tabs and restarts, so the hub stores it once.
import { PosternError } from "../error.js";
import type { NamedBlob } from "../files/upload.js";
import { randomKey } from "../params.js";
import { OutboxFiles } from "./outbox-files.js";
import type { Requests } from "./requests.js";
import type { AccountRecords } from "./storage.js";
import type { OutboxFile, OutboxMessage } from "./types.js";

const PREFIX = "outbox";
/** A tab of 152b69d reads only `outbox/`, and would send a message without its files. */
const RECORD_KEY = /^outbox(?:-with-files)?\//;

interface Owner {
  changed(conversation: string): void;
  reachableUrl(url: string): string;
  /** The version of the copy, if there is one. */
  versionOf(conversation: string): number | undefined;
}

export interface Draft {
  data: unknown;
  key?: string;
  files?: readonly NamedBlob[];
  keepsMetadata?: boolean;
  replyTo?: number;
  mentions?: readonly string[];
}

export class Outbox {
  /** Oldest first. Times are distinct, and so keep the order in storage. */
  messages: readonly OutboxMessage[] = [];
  private requests?: Requests;
  /** The message that is on its way, by conversation. The next waits for it, so that a retry cannot change their order. */
  private readonly sending = new Map<string, { key: string; uploads: AbortController | undefined }>();
  /** The `seq` of each message that the hub has stored. It stays here until the copy has it, so that it never leaves the screen. */
  private readonly stored = new Map<string, number>();
  /** The keys that were changed here during a read of the storage, which may return them as they were. */
  private readonly changedDuringReads = new Set<Set<string>>();
  private readonly files: OutboxFiles;

  constructor(
    private readonly records: AccountRecords,
    private readonly owner: Owner,
  ) {
    this.files = new OutboxFiles(records, {
      reachableUrl: owner.reachableUrl,
      find: (key) => this.find(key),
      fileChanged: (key, index, file, needsSaving) => this.replaceFile(key, index, file, needsSaving),
    });
  }

  /** Takes on the messages in storage: those of an earlier run, or of another tab, which may since have closed. */
  async load(): Promise<void> {
    const { saved = [], changedHere } = await this.read();
    const added = saved.filter(({ key }) => !this.find(key) && !changedHere.has(key));
    added.forEach((message) => this.adopt(message.key, message));
  }

  /** Takes on what another tab has added, changed or removed under these keys of the storage. */
  async follow(recordKeys: readonly string[]): Promise<void> {
    const keys = recordKeys.filter((key) => RECORD_KEY.test(key)).map((key) => key.replace(RECORD_KEY, ""));
    if (keys.length === 0) return;
    const { saved, changedHere } = await this.read();
    if (!saved) return;
    const changed = keys.filter((key) => !changedHere.has(key));
    const conversations = changed.flatMap(
      (key) =>
        this.adopt(
          key,
          saved.find((message) => message.key === key),
        ) ?? [],
    );
    conversations.forEach((conversation) => this.sendNext(conversation));
  }

  start(requests: Requests): void {
    this.requests = requests;
    this.files.cancel([], requests);
    new Set(this.messages.map(({ conversation }) => conversation)).forEach((conversation) =>
      this.sendNext(conversation),
    );
  }

  stop(): void {
    this.requests = undefined;
    [...this.sending.keys()].forEach((id) => this.stopSending(id));
    // The hub may be restored from a backup before the next connection, so these are sent again.
    this.stored.clear();
  }

  add(
    conversation: string,
    { data, key = randomKey(), files = [], keepsMetadata, replyTo, mentions = [] }: Draft,
  ): string {
    const held = this.find(key);
    if (held?.conversation === conversation) return key;
    if (held) throw new PosternError("INVALID_CALL", "A message for another conversation has that key.");
    this.append({
      key,
      conversation,
      data,
      ...(files.length > 0 && { files: this.files.keep(key, files, keepsMetadata) }),
      ...(replyTo !== undefined && { replyTo }),
      ...(mentions.length > 0 && { mentions }),
    });
    return key;
  }

  retry(key: string): void {
    const message = this.find(key);
    if (!message) return;
    const { error, ...draft } = message;
    if (!error) return;
    this.messages = this.messages.filter((other) => other !== message);
    this.append(draft);
  }

  discard(key: string): void {
    const files = this.find(key)?.files ?? [];
    this.remove(key);
    this.files.cancel(files, this.requests);
  }

  private append(draft: Omit<OutboxMessage, "time">): void {
    const message = { ...draft, time: Math.max(Date.now(), (this.messages.at(-1)?.time ?? 0) + 1) };
    this.messages = [...this.messages, message];
    this.save(message, message);
    this.sendNext(message.conversation);
  }

  private remove(key: string): void {
    const message = this.find(key);
    if (!message) return;
    this.adopt(key, undefined);
    this.save(message, undefined);
    this.files.forget(message, true);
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

  private async read(): Promise<{ saved?: OutboxMessage[]; changedHere: Set<string> }> {
    const changedHere = new Set<string>();
    this.changedDuringReads.add(changedHere);
    const saved = await this.records.tryRead<OutboxMessage>(PREFIX);
    this.changedDuringReads.delete(changedHere);
    return { saved: saved?.filter(({ key }) => typeof key === "string"), changedHere };
  }

  /** Sets or removes a message in memory alone, and gives its conversation. */
  private adopt(key: string, message: OutboxMessage | undefined): string | undefined {
    const held = this.find(key);
    const conversation = (message ?? held)?.conversation;
    if (conversation === undefined) return undefined;
    const others = this.messages.filter((other) => other.key !== key);
    this.messages = message ? [...others, message].sort((a, b) => a.time - b.time) : others;
    if (!message) this.stored.delete(key);
    if (!message && held) this.files.forget(held, false);
    if (!message && this.sending.get(conversation)?.key === key) this.stopSending(conversation);
    this.owner.changed(conversation);
    return conversation;
  }

  private sendNext(id: string): void {
    const message = this.messages.find(
      ({ conversation, key, error }) => conversation === id && !error && !this.stored.has(key),
    );
    if (!message || !this.requests || this.sending.has(id)) return;
    const { requests } = this;
    const { key, data, replyTo, mentions } = message;
    const attempt = { key, uploads: message.files && new AbortController() };
    const isWanted = () => this.sending.get(id) === attempt;
    const finish = (record: () => void) => {
      if (!isWanted()) return;
      this.sending.delete(id);
      record();
      this.settle(id);
      this.sendNext(id);
    };
    const failed = (error: PosternError) => finish(() => this.fail(key, error));
    const send = (files?: string[]) =>
      requests.send(
        "conversation.send",
        { id, data, key, files, replyTo, mentions: mentions && [...mentions] },
        { isWanted, failed, done: ({ seq }) => finish(() => this.stored.set(key, seq)) },
      );
    this.sending.set(id, attempt);
    if (attempt.uploads) this.files.upload(key, requests, attempt.uploads.signal).then(send, failed);
    else send();
  }

  private stopSending(id: string): void {
    this.sending.get(id)?.uploads?.abort();
    this.sending.delete(id);
  }

  private fail(key: string, { kind, message }: PosternError): void {
    this.replace(key, (failed) => ({ ...failed, error: { kind, message } }), true);
  }

  private replaceFile(key: string, index: number, file: OutboxFile, needsSaving: boolean): void {
    const withFile = (message: OutboxMessage) => ({
      ...message,
      files: message.files?.map((other, place) => (place === index ? file : other)),
    });
    this.replace(key, withFile, needsSaving);
  }

  private replace(key: string, change: (message: OutboxMessage) => OutboxMessage, needsSaving: boolean): void {
    const old = this.find(key);
    if (!old) return;
    const message = change(old);
    this.messages = this.messages.map((other) => (other === old ? message : other));
    if (needsSaving) this.save(message, message);
    else this.owner.changed(message.conversation);
  }

  private find(key: string): OutboxMessage | undefined {
    return this.messages.find((message) => message.key === key);
  }

  private save({ key, conversation, files }: OutboxMessage, value: OutboxMessage | undefined): void {
    this.records.save(`${PREFIX}${files ? "-with-files" : ""}/${key}`, () => value);
    this.changedDuringReads.forEach((changed) => changed.add(key));
    this.owner.changed(conversation);
  }
}
