// The public conversation store: what an app draws from, and the few changes that must work offline.
import type { Client } from "../client.js";
import { Emitter } from "../emitter.js";
import { PosternError } from "../error.js";
import type { NamedBlob } from "../files/upload.js";
import type { HubEvents } from "../generated.js";
import { ATTACH } from "../link.js";
import { snapshot } from "../params.js";
import { Presence } from "./presence.js";
import { unreachable } from "./requests.js";
import { Session, type SessionOwner } from "./session.js";
import { memoryStorage, SavedRecords, type ConversationStorage } from "./storage.js";
import { ConversationTimeline, type Timeline, type TimelineOptions } from "./timeline.js";
import type {
  Conversation,
  ConversationMessage,
  FileUrl,
  OutboxMessage,
  SyncStatus,
  User,
  UserPresence,
} from "./types.js";

export interface ConversationStoreOptions {
  /** Where conversations and the outbox are kept between runs. Without it, only in memory. */
  storage?: ConversationStorage;
  /** How many messages a conversation comes with when it is new to this device, from 1 to 100. Default 20. */
  recent?: number;
  /**
   * Keeps only this many of each conversation's newest messages, and 10,000 users, for an app that reads the rest
   * through timelines. Without it, the store grows for as long as it is open.
   */
  maxMessages?: number;
}

export interface SendOptions {
  /** An idempotency key of the app's own, of up to 128 bytes. A second message with the same one is not sent. */
  key?: string;
  /** Up to 10 files, which are uploaded first. The outbox shows their progress, and `discard` cancels them. */
  files?: readonly NamedBlob[];
  /** Leaves the place where a photo was taken in its file. */
  keepsMetadata?: boolean;
  /** The `seq` of the message that it answers. */
  replyTo?: number;
  /** The ids of up to 50 accounts that it mentions. */
  mentions?: readonly string[];
}

export interface ConversationStoreEvents {
  /** Something that the store shows may have changed. Draw again. */
  changed: undefined;
  /** A message has arrived, live or while the store was away. Those of blocked users are left out, and so is the history that a first sync brings. */
  message: { id: string; message: ConversationMessage };
  /** The hub has gone back to an earlier state, so whatever the app has kept of its conversations is void. */
  newEpoch: undefined;
  /** Another member has sent a signal, such as that they are typing. */
  signal: HubEvents["conversation.signal"];
  /** The hub refused to sync. The store tries again on the next connection, or on `sync()`. */
  syncFailed: PosternError;
  /** The storage threw this error. The store goes on in memory. */
  storageFailed: unknown;
}

const MAX_KEY_BYTES = 128;
const MAX_FILES = 10;
const NONE: readonly never[] = Object.freeze([]);
const NOBODY: ReadonlySet<string> = new Set();

/** The conversations of whichever account the client is logged in to, kept equal to the hub's. */
export class ConversationStore extends Emitter<ConversationStoreEvents> {
  /** Resolves once what was saved for the client's session can be drawn. It needs no connection. */
  readonly ready: Promise<void>;
  private readonly context: SessionOwner;
  private readonly removeListeners: (() => void)[];
  private readonly timelines = new Set<ConversationTimeline>();
  /** Events that wait to follow the next `changed`. */
  private readonly dueEvents: (() => void)[] = [];
  private session?: Session;
  private isClosed = false;
  private isChangeDue = false;

  constructor(
    private readonly client: Client,
    { storage = memoryStorage(), recent, maxMessages }: ConversationStoreOptions = {},
  ) {
    super();
    if (recent !== undefined && !(Number.isInteger(recent) && recent >= 1 && recent <= 100))
      throw new RangeError("recent must be a whole number from 1 to 100.");
    if (maxMessages !== undefined && !(Number.isInteger(maxMessages) && maxMessages >= 1))
      throw new RangeError("maxMessages must be a whole number, 1 or more.");
    this.context = {
      link: client[ATTACH]({
        catchUp: () => this.session?.connect(),
        suspend: () => this.session?.disconnect(),
        close: () => this.close(),
      }),
      saved: new SavedRecords(storage, (error) => this.emit("storageFailed", error)),
      recent,
      maxMessages,
      presence: new Presence(() => this.announceChange()),
      rowsChanged: (id, rows) => {
        this.session?.singleMessages.apply(id, rows);
        this.timelinesOf(id).forEach((timeline) => timeline.apply(rows));
      },
      rowsOutdated: (id) => {
        this.session?.singleMessages.forget(id);
        this.timelinesOf(id).forEach((timeline) => timeline.reload());
      },
      arrived: (id, message) => this.dueEvents.push(() => this.emit("message", { id, message })),
      epochChanged: () => this.dueEvents.push(() => this.emit("newEpoch", undefined)),
      token: () => client.token,
      changed: () => this.announceChange(),
      syncFailed: (error) => this.emit("syncFailed", error),
    };
    this.removeListeners = [
      client.on("signedIn", () => this.startSession()),
      client.on("signedOut", () => this.eraseSession()),
      client.on("event", ({ name, data }) => this.session?.syncer?.handleEvent(name, data)),
      client.on("account.presence", (presence) => this.context.presence.learn(presence)),
      client.on("conversation.signal", (signal) => this.emit("signal", signal)),
    ];
    if (client.token) this.startSession();
    this.ready = client.ready.then(() => {
      if (!this.session) this.startSession();
      return this.session?.ready;
    });
  }

  get status(): SyncStatus {
    return this.session?.status ?? "signedOut";
  }

  /** The account's id, once it is known. */
  get account(): string | undefined {
    return this.session?.replica?.account;
  }

  /** Every pending or failed message, oldest first, also those for conversations that the account has left. */
  get outbox(): readonly OutboxMessage[] {
    return this.session?.replica?.outbox.messages ?? NONE;
  }

  /** The ids of the users whom the account has blocked. */
  get blocked(): ReadonlySet<string> {
    return this.session?.replica?.people.blocked ?? NOBODY;
  }

  /** Every conversation, the most recently active first. */
  list(): readonly Conversation[] {
    return this.session?.replica?.list() ?? NONE;
  }

  get(id: string): Conversation | undefined {
    return this.session?.replica?.get(id);
  }

  /** Gives a user, or null for a deleted account. An unknown one is `undefined` until the store has looked them up. */
  user(id: string): User | null | undefined {
    return this.session?.replica?.people.get(id);
  }

  /**
   * Gives the URLs of a file in conversation `id`, or null if it is gone. It is `undefined` until the store has looked
   * it up. Ask each time that you draw, and the store keeps them fresh.
   */
  fileUrl(id: string, file: string): FileUrl | null | undefined {
    return this.session?.fileUrls.get(id, file);
  }

  /**
   * Gives one message from anywhere in a conversation, such as a reply's target or a pin, and follows its edits. It is
   * `undefined` until the store has looked it up, and null if the hub has no such message.
   */
  message(id: string, seq: number): ConversationMessage | null | undefined {
    return this.session?.singleMessages.get(id, seq);
  }

  /** Replaces the list of users whose `presence` the store follows, across connections. Only the first 200 count. */
  watchPresence(accounts: readonly string[]): void {
    this.context.presence.watch(accounts);
  }

  /** Whether a watched user is online. It is `undefined` while offline, or if the account may not see them. */
  presence(id: string): UserPresence | undefined {
    return this.context.presence.get(id);
  }

  /** While it is true, this device does not make the account online. It lasts across connections. */
  setAway(isAway: boolean): void {
    this.context.presence.setAway(isAway);
  }

  /** Opens a bounded window on a conversation's history. Close it when it leaves the screen. */
  openTimeline(id: string, options: TimelineOptions = {}): Timeline {
    const timeline: ConversationTimeline = new ConversationTimeline(id, options, {
      session: () => this.session,
      changed: () => this.announceChange(),
      forget: () => this.timelines.delete(timeline),
    });
    this.timelines.add(timeline);
    return timeline;
  }

  /** Puts a message in the outbox, from which it is sent once and in order. Resolves to its key once the storage has it. */
  async send(id: string, data: unknown, options: SendOptions = {}): Promise<string> {
    const copied = (snapshot({ data }) as { data?: unknown }).data;
    if (copied === undefined || copied === null)
      throw new PosternError("INVALID_CALL", "A message's data must be JSON, and not null.");
    const keyBytes = new TextEncoder().encode(options.key).length;
    if (options.key === "" || keyBytes > MAX_KEY_BYTES)
      throw new PosternError("INVALID_CALL", `A message's key must have from 1 to ${MAX_KEY_BYTES} bytes.`);
    const files = [...(options.files ?? [])];
    if (files.length > MAX_FILES) throw new PosternError("INVALID_CALL", `A message may have ${MAX_FILES} files.`);
    const draft = { ...options, data: copied, files, mentions: options.mentions?.slice() };
    const key = await this.withSession((session) => session.withReplica(({ outbox }) => outbox.add(id, draft)));
    await this.context.saved.flushed();
    return key;
  }

  /** Makes a failed message pending again, at the end of the outbox. */
  retry(key: string): void {
    this.session?.replica?.outbox.retry(key);
  }

  /** Takes a message out of the outbox, and cancels its uploads. A pending one may have reached the hub already. */
  discard(key: string): void {
    this.session?.replica?.outbox.discard(key);
  }

  /** Marks a conversation as read, to its end or up to `seq`. The count falls at once, and the hub is told when it can be. */
  markRead(id: string, seq = Infinity): void {
    const { replica, syncer } = this.session ?? {};
    const copy = replica?.copies.get(id);
    if (!copy) return;
    replica?.updateState(copy, () => copy.markRead(seq));
    syncer?.sendRead(id);
  }

  /** Adds up to 50 older messages to a conversation. Rejects with `UNREACHABLE` unless the status is `live`. */
  async loadOlder(id: string): Promise<void> {
    const { replica, syncer } = this.session ?? {};
    const copy = replica?.copies.get(id);
    if (!copy?.data.hasOlder) return;
    if (!syncer?.isLive) throw unreachable();
    await syncer.loadOlder(copy);
  }

  /** Passes `data` to the other members who are online. With no connection it is dropped, since a late signal would mislead. */
  signal(id: string, data: unknown): void {
    this.session?.requests?.notify("conversation.signal", snapshot({ id, data }));
  }

  /** Blocks or unblocks the user with this id, and updates `blocked`. */
  setBlocked(id: string, isBlocked: boolean): Promise<void> {
    return this.withSession(async (session) => {
      await this.client.call(isBlocked ? "account.blockUser" : "account.unblockUser", { account: id });
      if (session === this.session) session.replica?.people.setBlocked(id, isBlocked);
    });
  }

  /** Resolves once the store has all that happened before this call, waiting for a connection if it must. It also syncs unasked. */
  sync(): Promise<void> {
    return this.withSession((session) => session.sync());
  }

  /** Stops following the client, and keeps what is saved. Resolves once the storage is up to date. Closing the client does this too. */
  close(): Promise<void> {
    this.isClosed = true;
    this.removeListeners.forEach((remove) => remove());
    this.context.link.detach();
    this.endSession("The store was closed.");
    return this.context.saved.flushed();
  }

  private async withSession<Value>(action: (session: Session) => Promise<Value>): Promise<Value> {
    if (!this.session) await this.client.ready;
    if (this.session) return action(this.session);
    throw this.isClosed
      ? new PosternError("CLOSED", "The store was closed.")
      : new PosternError("INVALID_CALL", "The client is not logged in.");
  }

  private timelinesOf(id: string): ConversationTimeline[] {
    return [...this.timelines].filter((timeline) => timeline.id === id);
  }

  private startSession(): void {
    this.endSession("The client has logged in again.");
    if (this.client.token && !this.isClosed) this.session = new Session(this.context, this.client.token);
  }

  private eraseSession(): void {
    const account = this.session?.account;
    this.endSession("The session has ended.");
    this.context.saved.erase(account);
  }

  private endSession(reason: string): void {
    this.session?.end(new PosternError("CLOSED", reason));
    this.session = undefined;
    this.dueEvents.length = 0;
    this.timelines.forEach((timeline) => timeline.reload());
    this.announceChange();
  }

  /** Listeners run after the current step, so that they see a whole change, and a page of many changes draws once. */
  private announceChange(): void {
    if (this.isChangeDue) return;
    this.isChangeDue = true;
    void Promise.resolve().then(() => {
      this.isChangeDue = false;
      this.timelines.forEach((timeline) => timeline.refresh());
      if (!this.isClosed) this.emit("changed", undefined);
      this.dueEvents.splice(0).forEach((emit) => emit());
    });
  }
}
