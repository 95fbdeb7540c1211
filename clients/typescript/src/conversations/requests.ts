// The store's requests on one connection, with retries of those that fail for a passing reason.
import { isTransient, PosternError } from "../error.js";
import type { Methods } from "../generated.js";
import type { Link } from "../link.js";
import type { Outcome, Params, Result } from "../types.js";

export interface Handlers<Data> {
  /** Runs before the next frame is read. */
  done(data: Data): void;
  /** Gets a final refusal, or `UNREACHABLE` if the connection ended first. */
  failed?(error: PosternError): void;
  /** Asked before each try. If it says no, the request is dropped, and neither of the others runs. */
  isWanted?(): boolean;
}

const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 15_000;

export function unreachable(): PosternError {
  return new PosternError("UNREACHABLE", "There is no connection to the hub.");
}

/** Lasts while one socket is bound to one session, so that no request is ever sent under a later session's token. */
export class Requests {
  private readonly unsettled = new Set<Handlers<never>>();
  private readonly timers = new Set<ReturnType<typeof setTimeout>>();
  private isActive = true;

  constructor(private readonly link: Link) {}

  send<M extends keyof Methods>(type: M, params: Params<M>, handlers: Handlers<Result<M>>): void {
    if (!this.isActive) return handlers.failed?.(unreachable());
    this.unsettled.add(handlers);
    const isWanted = () => {
      if (handlers.isWanted?.() === false) this.unsettled.delete(handlers);
      return this.unsettled.has(handlers);
    };
    const attempt = (failures: number) => {
      const settle = (outcome: Outcome) => {
        if (!this.isActive) return;
        if (outcome.error && isTransient(outcome.error))
          return this.after(retryWaitMs(outcome.error, failures), () => attempt(failures + 1));
        this.unsettled.delete(handlers);
        if (outcome.error) handlers.failed?.(outcome.error);
        else handlers.done(outcome.data as Result<M>);
      };
      this.link.send(type, params, settle, isWanted);
    };
    attempt(0);
  }

  /** Sends a request once, and ignores its outcome. */
  notify(type: keyof Methods, params: object): void {
    this.link.send(
      type,
      params,
      () => undefined,
      () => this.isActive,
    );
  }

  cancel(): void {
    this.isActive = false;
    this.timers.forEach((timer) => clearTimeout(timer));
    const unsettled = [...this.unsettled];
    this.unsettled.clear();
    unsettled.forEach((handlers) => handlers.failed?.(unreachable()));
  }

  private after(ms: number, action: () => void): void {
    const timer = setTimeout(() => {
      this.timers.delete(timer);
      action();
    }, ms);
    this.timers.add(timer);
  }
}

export function retryWaitMs({ body }: PosternError, failures: number): number {
  return (body?.retryAfterMs ?? 0) + Math.random() * Math.min(FIRST_RETRY_MS * 2 ** failures, LONGEST_RETRY_MS);
}
