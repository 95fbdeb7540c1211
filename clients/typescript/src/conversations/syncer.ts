// Keeps a replica equal to the hub over one connection: syncs, applies events, pages back and sends read marks.
import { PosternError } from "../error.js";
import type { HubEvents } from "../generated.js";
import type { Copy } from "./copy.js";
import type { Replica } from "./replica.js";
import type { Requests } from "./requests.js";
import type { SyncPage } from "./types.js";

interface Owner {
  /** The copies were equal to the hub's at some moment after the last `sync` call. */
  synced(): void;
  wentLive(): void;
  failed(error: PosternError): void;
}

export class Syncer {
  /** Whether a sync has finished on this connection. */
  isLive = false;
  private isSyncing = false;
  private isWantedAgain = false;
  private isStopped = false;
  /** Whether the epoch has been checked on this connection. An earlier event could belong to another, and the sync covers it. */
  private hasEpoch = false;
  private readonly loading = new Map<Copy, Promise<void>>();
  private readonly marking = new Set<string>();

  constructor(
    private readonly replica: Replica,
    private readonly requests: Requests,
    private readonly recent: number | undefined,
    private readonly owner: Owner,
  ) {}

  start(): void {
    // Blocks are asked for first, so that a blocked user's messages are not drawn before they are known to be hidden.
    this.replica.people.start(this.requests);
    this.sync();
  }

  /** Starts a sync. Any number of calls during one lead to a single further one. */
  sync(): void {
    if (this.isSyncing) this.isWantedAgain = true;
    else this.requestPage();
  }

  stop(): void {
    this.isStopped = true;
    this.replica.outbox.stop();
    this.replica.people.stop();
  }

  handleEvent(name: string, data: unknown): void {
    if (!this.hasEpoch) return;
    const { replica } = this;
    if (name === "conversation.changed") {
      const change = data as HubEvents[typeof name];
      replica.people.learn(change.users);
      if (!replica.applyEvent(change)) this.sync();
    } else if (name === "conversation.stateChanged") {
      if (!replica.applyState(data as HubEvents[typeof name])) this.sync();
    } else if (name === "conversation.streamed") {
      replica.applyPiece(data as HubEvents[typeof name]);
    } else if (name === "conversation.gone") {
      const { id, version } = data as HubEvents[typeof name];
      replica.applyGone(id, version);
    } else if (name === "conversation.blockChanged") {
      const { account, isBlocked } = data as HubEvents[typeof name];
      replica.people.setBlocked(account, isBlocked);
      this.sync();
    } else if (name === "account.profileChanged") {
      replica.people.learn([(data as HubEvents[typeof name]).user]);
    } else if (name === "conversation.syncNeeded") {
      this.sync();
    }
  }

  loadOlder(copy: Copy): Promise<void> {
    const loading = this.loading.get(copy) ?? this.requestHistory(copy).finally(() => this.loading.delete(copy));
    this.loading.set(copy, loading);
    return loading;
  }

  /** Tells the hub of a read mark that it lacks. Marks made while one is on its way become a single further one. */
  sendRead(id: string): void {
    const copy = this.replica.copies.get(id);
    if (!this.isLive || !copy || copy.data.read <= copy.data.savedRead || this.marking.has(id)) return;
    const seq = copy.data.read;
    this.marking.add(id);
    this.requests.send(
      "conversation.markRead",
      { id, seq },
      {
        done: () => {
          this.marking.delete(id);
          this.replica.updateState(copy, () => copy.confirmRead(seq));
          this.sendRead(id);
        },
        failed: () => this.marking.delete(id),
      },
    );
  }

  private requestPage(): void {
    this.isSyncing = true;
    this.isWantedAgain = false;
    this.requests.send(
      "conversation.sync",
      { epoch: this.replica.epoch, known: this.replica.known(), recent: this.recent },
      {
        done: (page) => this.applyPage(page),
        failed: (error) => this.fail(error),
      },
    );
  }

  private applyPage(page: SyncPage): void {
    // An app may have taken the name for a method of its own.
    if (!Array.isArray(page?.changes))
      return this.fail(new PosternError("INVALID_REQUEST_TYPE", "This hub has no built-in conversations."));
    this.hasEpoch = true;
    const fits = this.replica.applyPage(page);
    if (page.hasMore || !fits) return this.requestPage();
    if (!this.isLive) this.goLive();
    if (this.isWantedAgain) return this.requestPage();
    this.isSyncing = false;
    this.owner.synced();
  }

  private goLive(): void {
    const { outbox, copies } = this.replica;
    this.isLive = true;
    this.owner.wentLive();
    void outbox.load().then(() => this.isStopped || outbox.start(this.requests));
    for (const id of copies.keys()) this.sendRead(id);
  }

  private fail(error: PosternError): void {
    this.isSyncing = false;
    if (!this.isStopped) this.owner.failed(error);
  }

  private requestHistory(copy: Copy): Promise<void> {
    const { id, floor } = copy.data;
    copy.expectHistory();
    return new Promise((resolve, reject) => {
      this.requests.send(
        "conversation.getHistory",
        { id, before: floor },
        {
          done: (page) => {
            // After a reset, this is no longer the conversation's copy, so the page cannot open a hole in the new one.
            copy.applyHistory(page);
            this.replica.people.learn(page.users);
            this.replica.touch(id);
            resolve();
          },
          failed: (error) => {
            copy.applyHistory();
            reject(error);
          },
        },
      );
    });
  }
}
