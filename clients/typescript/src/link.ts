// The client's private interface to the conversation store, which must see replies and events in the order of their arrival.
import type { Outcome } from "./types.js";

export const ATTACH = Symbol("attach");

export interface Follower {
  /** The socket is new, or has been bound again, so events may have been missed. */
  catchUp(): void;
  /** The socket was lost. Requests sent through the link will never settle. */
  suspend(): void;
  close(): Promise<void>;
}

export interface Link {
  isOpen(): boolean;
  /** `settle` runs before the next frame is read. `isWanted` is asked just before the request leaves the queue. */
  send(type: string, params: object, settle: (outcome: Outcome) => void, isWanted: () => boolean): void;
  reachableUrl(url: string): string;
  detach(): void;
}
