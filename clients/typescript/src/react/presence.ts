// The hook that follows whether a user is online.
import { useEffect } from "react";
import type { ConversationStore } from "../conversations/store.js";
import type { UserPresence } from "../conversations/types.js";
import { useStore } from "./context.js";
import { useStoreValue } from "./store.js";

/** Lets the components of one screen come and go before the hub is told. */
const SETTLE_MS = 100;

/** The users that a store's components show, each with how many show them. */
class WatchList {
  private readonly counts = new Map<string, number>();
  private timer?: ReturnType<typeof setTimeout>;

  constructor(private readonly store: ConversationStore) {}

  count(account: string, change: number): void {
    const count = (this.counts.get(account) ?? 0) + change;
    if (count > 0) this.counts.set(account, count);
    else this.counts.delete(account);
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      // If there are too many, those that came last are the likeliest to be in view.
      this.store.watchPresence([...this.counts.keys()].reverse());
    }, SETTLE_MS);
  }
}

const lists = new WeakMap<ConversationStore, WatchList>();

/** Watches a user for as long as the component is drawn. It sets the store's list, so do not call `watchPresence` too. */
export function usePresence(account: string | null | undefined): UserPresence | undefined {
  const store = useStore();
  useEffect(() => {
    if (!account) return undefined;
    const list = lists.get(store) ?? new WatchList(store);
    lists.set(store, list);
    list.count(account, 1);
    return () => list.count(account, -1);
  }, [store, account]);
  return useStoreValue(() => (account ? store.presence(account) : undefined));
}
