// Whom the app watches, and whether it is away. The hub forgets both with the socket, so they are sent on each.
import type { Requests } from "./requests.js";
import type { UserPresence } from "./types.js";

const MAX_WATCHED = 200;

export class Presence {
  private watched: readonly string[] = [];
  private known = new Map<string, UserPresence>();
  private isAway = false;
  private requests?: Requests;
  /** The request for the list that is on its way. A later list waits for it, so that a retry cannot overtake that. */
  private isWatching = false;

  constructor(private readonly changed: () => void) {}

  get(id: string): UserPresence | undefined {
    return this.known.get(id);
  }

  /** Call it before the connection's first sync, which would make the account online. */
  start(requests: Requests): void {
    this.requests = requests;
    if (this.isAway) this.sendAway();
    if (this.watched.length > 0) this.sendList();
  }

  stop(): void {
    this.requests = undefined;
    this.replace([]);
  }

  watch(accounts: readonly string[]): void {
    const watched = accounts.slice(0, MAX_WATCHED);
    if (watched.join() === this.watched.join()) return;
    this.watched = watched;
    this.replace([...this.known.values()]);
    this.sendList();
  }

  setAway(isAway: boolean): void {
    if (isAway === this.isAway) return;
    this.isAway = isAway;
    this.sendAway();
  }

  learn(presence: UserPresence): void {
    if (!this.requests || !this.watched.includes(presence.account)) return;
    this.known.set(presence.account, presence);
    this.changed();
  }

  private sendAway(): void {
    const { isAway } = this;
    this.requests?.send(
      "account.setAway",
      { isAway },
      { done: () => undefined, isWanted: () => isAway === this.isAway },
    );
  }

  /** A hub on which presence is off refuses, and then nobody's is known. */
  private sendList(): void {
    if (!this.requests || this.isWatching) return;
    const { watched } = this;
    const finish = (list: readonly UserPresence[]) => {
      this.isWatching = false;
      this.replace(list);
      if (watched !== this.watched) this.sendList();
    };
    this.isWatching = true;
    this.requests.send(
      "account.watchPresence",
      { accounts: [...watched] },
      { done: ({ presence }) => finish(presence), failed: () => finish([]) },
    );
  }

  private replace(list: readonly UserPresence[]): void {
    const kept = list.filter(({ account }) => this.watched.includes(account));
    if (kept.length + this.known.size === 0) return;
    this.known = new Map(kept.map((presence) => [presence.account, presence]));
    this.changed();
  }
}
