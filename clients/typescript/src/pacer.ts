// Client-side rate limiting.
/** The hub's one-second rate limit window, plus a margin for requests that the network bunches together. */
const WINDOW_MS = 1050;

/** Keeps requests under the hub's sliding-window rate limit. */
export class Pacer {
  private readonly sent: number[] = [];
  private pausedUntil = 0;

  constructor(private readonly perSecond: number) {}

  waitMs(): number {
    const oldest = this.sent.length >= this.perSecond ? this.sent[0] : undefined;
    return Math.max(this.pausedUntil, oldest === undefined ? 0 : oldest + WINDOW_MS) - performance.now();
  }

  record(): void {
    this.sent.push(performance.now());
    if (this.sent.length > this.perSecond) this.sent.shift();
  }

  pause(ms: number): void {
    this.pausedUntil = Math.max(this.pausedUntil, performance.now() + ms);
  }
}
