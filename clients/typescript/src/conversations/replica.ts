// Everything that this device holds for one account: its copies, outbox and people, kept in step with the storage.
import type { Link } from "../link.js";
import { Copy, type CopyData, type Reader } from "./copy.js";
import { Outbox } from "./outbox.js";
import { People } from "./people.js";
import type { AccountRecords } from "./storage.js";
import type { Change, Conversation, ConversationMessage, Piece, State, SyncPage } from "./types.js";

const PREFIX = "conversation/";
/** Tells a store that has no conversations yet from one that has never synced. */
const EPOCH = "epoch";

interface SavedCopy {
  epoch: string;
  copy?: CopyData;
}

export interface ReplicaOwner {
  /** How many messages each copy keeps, if there is a bound. */
  readonly maxMessages: number | undefined;
  readonly link: Pick<Link, "reachableUrl">;
  changed(): void;
  /** A change has brought these rows, which may lie below the copy's floor. */
  rowsChanged(id: string, rows: readonly ConversationMessage[]): void;
  /** Rows that are held outside the copy can no longer be trusted. */
  rowsOutdated(id: string): void;
  arrived(id: string, message: ConversationMessage): void;
  epochChanged(): void;
}

export class Replica implements Reader {
  readonly copies = new Map<string, Copy>();
  readonly outbox: Outbox;
  readonly people: People;
  epoch?: string;
  private readonly views = new Map<string, Conversation>();
  private sorted?: readonly Conversation[];
  /** Whether a sync is filling an empty replica, so that its messages are history and not news. */
  private isFilling = false;

  constructor(
    readonly account: string,
    private readonly records: AccountRecords,
    private readonly owner: ReplicaOwner,
  ) {
    this.people = new People(records, {
      isBounded: owner.maxMessages !== undefined,
      changed: () => owner.changed(),
      blocksChanged: () => this.redrawAll(),
    });
    this.outbox = new Outbox(records, {
      changed: (id) => this.redraw(id),
      reachableUrl: (url) => owner.link.reachableUrl(url),
      versionOf: (id) => this.copies.get(id)?.data.version,
    });
  }

  async load(): Promise<void> {
    const saved = await this.records.read<SavedCopy>(PREFIX);
    // Two tabs may have written under different epochs. Either will do, since the hub resets what is out of date.
    this.epoch = (saved[0] ?? (await this.records.read<{ epoch: string }>(EPOCH))[0])?.epoch;
    for (const { epoch, copy } of saved) {
      if (!isWhole(copy)) continue;
      if (epoch === this.epoch) this.copies.set(copy.id, new Copy(this, copy));
      else this.touch(copy.id);
    }
    await Promise.all([this.people.load(), this.outbox.load()]);
    for (const { conversation } of this.outbox.messages)
      this.settleOutbox(conversation, this.copies.get(conversation)?.data.messages ?? []);
  }

  /** Takes on what another tab has written under these keys. Its copies are wanted only while this one has no connection. */
  async follow(keys: readonly string[], wantsCopies: () => boolean): Promise<void> {
    for (const key of wantsCopies() ? keys.filter((key) => key.startsWith(PREFIX)) : []) {
      const [saved] = await this.records.read<SavedCopy>(key);
      if (saved?.epoch === this.epoch && isWhole(saved?.copy) && wantsCopies()) this.adopt(saved.copy);
    }
    await this.outbox.follow(keys);
  }

  get(id: string): Conversation | undefined {
    const view =
      this.views.get(id) ??
      this.copies.get(id)?.toConversation(this.outbox.messages.filter(({ conversation }) => conversation === id));
    if (view) this.views.set(id, view);
    return view;
  }

  list(): readonly Conversation[] {
    this.sorted ??= [...this.copies.keys()]
      .flatMap((id) => this.get(id) ?? [])
      .sort((a, b) => b.activeTime - a.activeTime || (a.id < b.id ? 1 : -1));
    return this.sorted;
  }

  hasBlocked(id: string): boolean {
    return this.people.blocked.has(id);
  }

  known(): Record<string, number> {
    return Object.fromEntries([...this.copies].map(([id, copy]) => [id, copy.data.version]));
  }

  /** Applies a page of a sync. Returns false if it did not fit the copies, so that another sync is needed. */
  applyPage({ epoch, changes, gone, users, hasMore, states, blocked }: SyncPage): boolean {
    if (epoch !== this.epoch) this.beginEpoch(epoch);
    if (blocked) this.people.replaceBlocked(blocked);
    gone.forEach((id) => this.drop(id));
    const fits = changes.every(({ id, isReset }) => isReset || this.copies.has(id));
    changes.forEach((change) => this.applyChange(change));
    this.people.learn(users);
    if (hasMore) return fits;
    this.isFilling = false;
    const stateOf = new Map(states?.map((state) => [state.id, state]));
    this.copies.forEach((copy, id) => this.updateState(copy, () => copy.applyState(stateOf.get(id))));
    return fits;
  }

  /** Applies a `changed` event. Returns false if a sync is needed. */
  applyEvent(change: Change): boolean {
    const version = this.copies.get(change.id)?.data.version;
    if (change.isReset) {
      this.applyChange(change);
      // A new member has read everything. A reset of a copy that is held says nothing about its count.
      return version === undefined || change.version <= version;
    }
    return version !== undefined && change.version <= version + 1 && this.applyChange(change);
  }

  /** Applies a `stateChanged` event. Returns false if a sync is needed. */
  applyState(state: State): boolean {
    const copy = this.copies.get(state.id);
    if (!copy || state.version > copy.data.version) return false;
    if (state.version === copy.data.version) this.updateState(copy, () => copy.applyState(state));
    return true;
  }

  /** A piece is drawn, and is not worth a write to the storage. */
  applyPiece(piece: Piece): void {
    const grown = this.copies.get(piece.id)?.applyPiece(piece);
    if (!grown) return;
    this.owner.rowsChanged(piece.id, [grown]);
    this.redraw(piece.id);
  }

  applyGone(id: string, version: number): void {
    if (version > (this.copies.get(id)?.data.version ?? Infinity)) this.drop(id);
  }

  /** Runs a change to the account's state, and saves the copy only if it has made a difference. */
  updateState(copy: Copy, update: () => void): void {
    const { data } = copy;
    const summary = () =>
      [data.read, data.savedRead, data.unread, data.mentions ?? 0, data.isMuted, data.evenMentions].join();
    const before = summary();
    update();
    if (summary() !== before) this.touch(copy.data.id);
  }

  /** Saves and announces a copy that has changed or gone. */
  touch(id: string): void {
    this.records.save(PREFIX + id, () => {
      const copy = this.copies.get(id);
      return copy && { epoch: this.epoch, copy: copy.toSaved() };
    });
    this.redraw(id);
  }

  /** Returns false if the unread count is in doubt. */
  private applyChange(change: Change): boolean {
    const held = this.copies.get(change.id);
    const heldVersion = held?.data.version;
    if (change.version <= (heldVersion ?? -1)) return true;
    const copy = change.isReset && change.conversation ? Copy.fromReset(this, change, change.conversation, held) : held;
    if (!copy) return false;
    const isCounted = copy !== held || copy.apply(change);
    copy.keepNewest(this.owner.maxMessages ?? Infinity);
    this.copies.set(change.id, copy);
    if (copy === held) this.owner.rowsChanged(change.id, change.messages);
    else this.owner.rowsOutdated(change.id);
    this.announceArrivals(change, heldVersion ?? (this.isFilling ? Infinity : copy.data.read));
    // A member may have left because the account was deleted.
    for (const { account, hasLeft } of change.members) if (hasLeft) this.people.markStale(account);
    this.touch(change.id);
    this.settleOutbox(change.id, change.messages);
    return isCounted;
  }

  private announceArrivals({ id, messages }: Change, knownUpTo: number): void {
    for (const message of messages) {
      if (message.seq > knownUpTo && !message.isDeleted && !this.hasBlocked(message.from ?? ""))
        this.owner.arrived(id, message);
    }
  }

  private beginEpoch(epoch: string): void {
    [...this.copies.keys()].forEach((id) => this.drop(id));
    if (this.epoch !== undefined) this.owner.epochChanged();
    this.epoch = epoch;
    this.records.save(EPOCH, () => ({ epoch }));
    this.isFilling = true;
  }

  private adopt(data: CopyData): void {
    const held = this.copies.get(data.id);
    if (held && held.data.version >= data.version) return;
    const copy = new Copy(this, data);
    copy.markRead(held?.data.read ?? 0);
    this.copies.set(data.id, copy);
    this.owner.rowsOutdated(data.id);
    this.redraw(data.id);
  }

  private settleOutbox(id: string, messages: Change["messages"]): void {
    // Keys are visible to other members, who could reuse one.
    this.outbox.settle(
      id,
      messages.filter(({ from }) => from === this.account).map(({ key }) => key),
    );
  }

  private drop(id: string): void {
    if (!this.copies.delete(id)) return;
    this.owner.rowsOutdated(id);
    this.touch(id);
    this.outbox.settle(id);
  }

  private redraw(id: string): void {
    this.views.delete(id);
    this.sorted = undefined;
    this.owner.changed();
  }

  private redrawAll(): void {
    this.views.clear();
    this.sorted = undefined;
    // Only a group hides the messages of blocked users.
    for (const [id, copy] of this.copies) if (copy.data.row.kind === "group") this.owner.rowsOutdated(id);
  }
}

function isWhole(copy: CopyData | undefined): copy is CopyData {
  return Boolean(copy?.row) && Array.isArray(copy?.messages) && Array.isArray(copy.members);
}
