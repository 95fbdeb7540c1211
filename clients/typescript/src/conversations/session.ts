// The store's life under one login: finds out whose it is, opens that account's replica, and syncs it on each connection.
import type { PosternError } from "../error.js";
import type { Link } from "../link.js";
import { FileUrls } from "./file-urls.js";
import type { Presence } from "./presence.js";
import { Replica, type ReplicaOwner } from "./replica.js";
import { Requests } from "./requests.js";
import { SingleMessages } from "./single-messages.js";
import type { SavedRecords } from "./storage.js";
import { Syncer } from "./syncer.js";
import type { SyncStatus } from "./types.js";

export interface SessionOwner extends ReplicaOwner {
  readonly link: Link;
  readonly saved: SavedRecords;
  readonly presence: Presence;
  readonly recent: number | undefined;
  token(): string | undefined;
  syncFailed(error: PosternError): void;
}

interface Waiter {
  resolve(): void;
  reject(error: PosternError): void;
}

export class Session {
  /** Resolves once the saved replica has been opened, or found missing. */
  readonly ready: Promise<void>;
  readonly fileUrls = new FileUrls({
    requests: () => this.requests,
    reachableUrl: (url) => this.owner.link.reachableUrl(url),
    changed: () => this.owner.changed(),
  });
  readonly singleMessages = new SingleMessages({
    replica: () => this.replica,
    requests: () => (this.syncer?.isLive ? this.requests : undefined),
    changed: () => this.owner.changed(),
  });
  account?: string;
  replica?: Replica;
  requests?: Requests;
  syncer?: Syncer;
  private failure?: PosternError;
  /** The token that the storage knows this account by. A change of username replaces it. */
  private claimedToken?: string;
  private hasReadStorage = false;
  private hasEnded = false;
  private stopWatching?: () => void;
  private readonly awaitingReplica: Waiter[] = [];
  private readonly awaitingSync: Waiter[] = [];

  constructor(
    private readonly owner: SessionOwner,
    token: string,
  ) {
    this.ready = owner.saved.accountOf(token).then(async (account) => {
      this.hasReadStorage = true;
      if (account === undefined) return this.connect();
      this.claimedToken = token;
      await this.open(account);
    });
  }

  get status(): SyncStatus {
    if (this.failure?.kind === "INVALID_REQUEST_TYPE") return "disabled";
    if (this.failure || !this.owner.link.isOpen()) return "offline";
    return this.syncer?.isLive ? "live" : "syncing";
  }

  /** Starts again on the current socket. */
  connect(): void {
    this.disconnect();
    const token = this.owner.token();
    if (this.hasEnded || !this.hasReadStorage || !this.owner.link.isOpen() || token === undefined) return;
    const requests = (this.requests = new Requests(this.owner.link));
    if (this.account === undefined) {
      return requests.send(
        "account.getProfile",
        {},
        { done: ({ id }) => void this.open(id), failed: (error) => this.requests && this.fail(error) },
      );
    }
    if (!this.replica) return;
    if (token !== this.claimedToken) this.owner.saved.claim(this.account, (this.claimedToken = token));
    this.owner.presence.start(requests);
    this.syncer = new Syncer(this.replica, requests, this.owner.recent, {
      synced: () => this.synced(),
      wentLive: () => this.owner.changed(),
      failed: (error) => this.fail(error),
    });
    this.syncer.start();
    this.fileUrls.lookUp();
  }

  disconnect(): void {
    this.owner.presence.stop();
    const { requests } = this;
    this.syncer?.stop();
    this.syncer = this.requests = undefined;
    requests?.cancel();
    this.owner.changed();
  }

  end(reason: PosternError): void {
    this.hasEnded = true;
    this.stopWatching?.();
    this.disconnect();
    [...this.awaitingReplica.splice(0), ...this.awaitingSync.splice(0)].forEach(({ reject }) => reject(reason));
  }

  /** Runs `action` as soon as the replica is open. Actions run in the order of these calls. */
  withReplica<Value>(action: (replica: Replica) => Value): Promise<Value> {
    return new Promise((resolve, reject) => {
      const run = () => resolve(new Promise<Value>((done) => this.replica && done(action(this.replica))));
      if (this.replica) run();
      else this.awaitingReplica.push({ resolve: run, reject });
    });
  }

  sync(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.awaitingSync.push({ resolve, reject });
      if (this.syncer?.isLive) this.replica?.people.fetchBlocked();
      if (this.syncer) this.syncer.sync();
      else if (this.failure) this.connect();
    });
  }

  private async open(account: string): Promise<void> {
    if (this.hasEnded) return;
    this.account = account;
    const records = this.owner.saved.of(account);
    const replica = new Replica(account, records, this.owner);
    this.stopWatching = records.watch((keys) => void replica.follow(keys, () => !this.syncer));
    await replica.load();
    if (this.hasEnded) return;
    this.replica = replica;
    this.connect();
    this.awaitingReplica.splice(0).forEach(({ resolve }) => resolve());
  }

  private synced(): void {
    this.failure = undefined;
    this.awaitingSync.splice(0).forEach(({ resolve }) => resolve());
    this.owner.changed();
  }

  private fail(error: PosternError): void {
    this.failure = error;
    this.awaitingSync.splice(0).forEach(({ reject }) => reject(error));
    this.owner.changed();
    if (this.status !== "disabled") this.owner.syncFailed(error);
  }
}
