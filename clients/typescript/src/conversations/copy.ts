// This device's copy of one conversation, and the rules by which changes, history and states are merged into it. It does no I/O.
import type { Result } from "../types.js";
import { merge } from "./merge.js";
import { withPiece } from "./streaming.js";
import type {
  Change,
  Conversation,
  ConversationMember,
  ConversationMessage,
  ConversationRow,
  OutboxMessage,
  Piece,
  State,
} from "./types.js";

const MAX_UNREAD = 100;
/** The largest group whose members and read marks all reach every member. */
const SMALL_GROUP = 32;
const SAVED_MESSAGES = 50;

/** All of a copy, as plain JSON. */
export interface CopyData {
  id: string;
  version: number;
  row: ConversationRow;
  members: ConversationMember[];
  messages: ConversationMessage[];
  /** The lower bound: `messages` has every message from this `seq` on. */
  floor: number;
  hasOlder: boolean;
  read: number;
  /** The highest `read` that the hub is known to have. It is lower than `read` while a mark waits to be sent. */
  savedRead: number;
  unread: number;
  /** A copy that 152b69d saved has none. */
  mentions?: number;
  isMuted: boolean;
  evenMentions?: boolean;
  /** The newest message that is not hidden, kept for when hidden ones have pushed it out of `messages`. */
  lastShown?: ConversationMessage;
  /** Its time, which outlasts a reset. */
  shownTime?: number;
}

/** The account whose unread messages are counted. */
export interface Reader {
  readonly account: string;
  hasBlocked(id: string): boolean;
}

export class Copy {
  /** Rows below the floor that changed while a page of history was on its way, since that page may hold older versions of them. */
  private overtaken?: ConversationMessage[];

  constructor(
    private readonly reader: Reader,
    readonly data: CopyData,
  ) {}

  /** Starts afresh from a reset. Only the account's own state carries over from the `old` copy. */
  static fromReset(reader: Reader, change: Change, row: ConversationRow, old: Copy | undefined): Copy {
    const { read = 0, savedRead = 0, isMuted = false, evenMentions, shownTime } = old?.data ?? {};
    const floor = change.messages[0]?.seq ?? change.version + 1;
    const copy = new Copy(reader, {
      id: change.id,
      version: 0,
      row,
      members: [],
      messages: [],
      floor,
      hasOlder: true,
      read,
      savedRead,
      unread: 0,
      isMuted,
      evenMentions,
      shownTime,
    });
    copy.apply(change);
    return copy;
  }

  get newestSeq(): number {
    return this.data.messages.at(-1)?.seq ?? this.data.floor - 1;
  }

  /** Merges a change. Returns false if only the hub can now tell the unread count. */
  apply(change: Change): boolean {
    const { data } = this;
    const { mentions = 0, row } = data;
    const heldBefore = this.heldMentions();
    const isCounted = this.merge(change);
    if (this.holdsAllUnread()) return isCounted;
    data.mentions = Math.max(0, Math.min(mentions + this.heldMentions() - heldBefore, MAX_UNREAD));
    const mayHaveChanged = (message: ConversationMessage) =>
      message.seq > data.read &&
      message.seq < data.floor &&
      (this.isMention(message) || (mentions > 0 && Boolean(message.isDeleted ?? message.editedTime)));
    const hasLostSome = mentions > 0 && data.row.firstSeq !== row.firstSeq;
    return isCounted && !hasLostSome && !change.messages.some(mayHaveChanged);
  }

  private merge({ version, conversation, members, messages }: Change): boolean {
    const { data } = this;
    const before = { version: data.version, read: data.read, firstSeq: data.row.firstSeq };
    data.version = version;
    data.row = conversation ?? data.row;
    this.mergeMembers(members);
    this.overtaken?.push(...messages.filter(({ seq }) => seq < data.floor));
    this.mergeMessages(messages);
    this.updateLastShown(messages);
    this.confirmRead(members.find(({ account }) => account === this.reader.account)?.read ?? 0);
    for (const { from, seq } of messages) if (from === this.reader.account) this.confirmRead(seq);

    if (this.recount()) return true;
    const arrived = messages.filter((message) => message.seq > before.version && this.isUnread(message));
    data.unread = Math.min(data.unread + arrived.length, MAX_UNREAD);
    const lostUnread = messages.some(({ seq, isDeleted }) => isDeleted && seq > data.read);
    return !lostUnread && data.read === before.read && data.row.firstSeq === before.firstSeq;
  }

  /** Gives the row that a streamed piece has changed, if any. It keeps its version, so any later row replaces it. */
  applyPiece(piece: Piece): ConversationMessage | undefined {
    const held = this.data.messages.find(({ seq }) => seq === piece.seq);
    const grown = held && withPiece(held, piece);
    if (grown) this.mergeMessages([grown]);
    return grown;
  }

  /** Takes the hub's count. Without a state, the conversation is read to its end and not muted. */
  applyState(state: State | undefined): void {
    this.confirmRead(state?.read ?? this.newestSeq);
    this.data.isMuted = state?.isMuted ?? false;
    this.data.evenMentions = state?.evenMentions;
    this.data.unread = state?.unread ?? 0;
    this.data.mentions = state?.mentions ?? 0;
    if (this.data.read > this.data.savedRead) this.recount();
  }

  /** Reads up to `seq` on this device, before the hub has been told. */
  markRead(seq: number): void {
    this.data.read = Math.max(this.data.read, Math.min(seq, this.newestSeq));
    this.recount();
  }

  confirmRead(seq: number): void {
    this.data.savedRead = Math.max(this.data.savedRead, seq);
    this.data.read = Math.max(this.data.read, seq);
  }

  /** The hub still delivers a blocked user's messages in a group. */
  hides({ from }: ConversationMessage): boolean {
    return this.data.row.kind === "group" && this.reader.hasBlocked(from ?? "");
  }

  /** Lets go of all but the newest messages, unless a page is on its way to join the oldest. */
  keepNewest(count: number): void {
    if (!this.overtaken) Object.assign(this.data, this.withNewest(count));
  }

  expectHistory(): void {
    this.overtaken = [];
  }

  /** Lowers the floor by the page that `expectHistory` announced. With no page, the request has failed. */
  applyHistory(page?: Result<"conversation.getHistory">): void {
    const overtaken = this.overtaken ?? [];
    this.overtaken = undefined;
    if (!page) return;
    this.data.floor = Math.min(this.data.floor, page.messages[0]?.seq ?? Infinity);
    this.data.hasOlder = page.hasMore;
    this.mergeMessages([...page.messages, ...overtaken]);
  }

  /** The copy with only its newest messages, which bounds the size of a write and the time to start. */
  toSaved(): CopyData {
    return this.withNewest(SAVED_MESSAGES);
  }

  toConversation(outbox: readonly OutboxMessage[]): Conversation {
    const {
      id,
      row,
      members,
      messages,
      hasOlder,
      read,
      unread,
      mentions = 0,
      isMuted,
      evenMentions = false,
      shownTime,
    } = this.data;
    const lastMessage = this.findLastShown();
    return {
      ...row,
      id,
      role: members.find(({ account }) => account === this.reader.account)?.role ?? "member",
      members: row.memberCount > SMALL_GROUP ? [] : members.filter(({ hasLeft }) => !hasLeft || row.kind === "direct"),
      messages,
      hasOlder,
      outbox,
      read,
      unread,
      mentions,
      isMuted,
      evenMentions,
      lastMessage,
      activeTime: Math.max(lastMessage?.time ?? shownTime ?? row.createdTime, outbox.at(-1)?.time ?? 0),
    };
  }

  private withNewest(count: number): CopyData {
    if (this.data.messages.length <= count) return this.data;
    const messages = this.data.messages.slice(-count);
    return { ...this.data, messages, floor: messages[0]?.seq ?? this.data.floor, hasOlder: true };
  }

  private findLastShown(): ConversationMessage | undefined {
    const { lastShown, messages } = this.data;
    return [lastShown ?? [], messages]
      .flat()
      .filter((message) => !this.hides(message))
      .at(-1);
  }

  private updateLastShown(changed: ConversationMessage[]): void {
    const { data } = this;
    data.lastShown = changed.find(({ seq }) => seq === data.lastShown?.seq) ?? data.lastShown;
    if (data.lastShown && data.lastShown.seq < (data.row.firstSeq ?? 0)) data.lastShown = undefined;
    data.lastShown = this.findLastShown();
    data.shownTime = data.lastShown?.time ?? data.shownTime;
  }

  /** A large group's other members are not kept. The hub sends them all when it becomes small again. */
  private mergeMembers(incoming: ConversationMember[]): void {
    const { data } = this;
    if (incoming.length > 0) data.members = merge(data.members, incoming, (member) => member.account);
    if (data.row.memberCount > SMALL_GROUP)
      data.members = data.members.filter(({ account }) => account === this.reader.account);
  }

  private mergeMessages(incoming: ConversationMessage[]): void {
    const { data } = this;
    const firstSeq = data.row.firstSeq ?? 0;
    if (firstSeq >= data.floor) Object.assign(data, { floor: firstSeq, hasOlder: false });
    if (incoming.length === 0 && (data.messages[0]?.seq ?? Infinity) >= data.floor) return;
    data.messages = merge(data.messages, incoming, (message) => message.seq).filter(({ seq }) => seq >= data.floor);
  }

  /** Counts the unread messages, if the copy holds enough of them to tell. */
  private recount(): boolean {
    const { data } = this;
    const count = data.messages.filter((message) => this.isUnread(message)).length;
    if (this.holdsAllUnread()) data.mentions = Math.min(this.heldMentions(), MAX_UNREAD);
    else if (count < MAX_UNREAD) return false;
    data.unread = Math.min(count, MAX_UNREAD);
    return true;
  }

  private holdsAllUnread(): boolean {
    return !this.data.hasOlder || this.data.floor <= this.data.read + 1;
  }

  private heldMentions(): number {
    return this.data.messages.filter((message) => this.isMention(message)).length;
  }

  private isMention(message: ConversationMessage): boolean {
    return this.isUnread(message) && Boolean(message.mentions?.includes(this.reader.account));
  }

  private isUnread({ seq, from, isDeleted }: ConversationMessage): boolean {
    return (
      seq > this.data.read && from !== this.reader.account && !isDeleted && !(from && this.reader.hasBlocked(from))
    );
  }
}
