// The page's one client of the hub, and the wording of its errors.
import { Client, PosternError, type ErrorName } from "postern-client";

export const TOKEN_KEY = "postern.token";

/** The token's storage. Merely naming `localStorage` throws where site data is blocked, so it is looked up at each use. */
const storage = {
  getItem: (key: string) => localStorage.getItem(key),
  setItem: (key: string, value: string) => localStorage.setItem(key, value),
  removeItem: (key: string) => localStorage.removeItem(key),
};

export const client = new Client(`${location.origin}/ws`, { storage, storageKey: TOKEN_KEY, timeoutMs: 15_000 });

export function failedWith(error: unknown, kind: ErrorName): error is PosternError {
  return error instanceof PosternError && error.kind === kind;
}

export function describeError(error: unknown): string {
  if (error instanceof DOMException && error.name === "NotAllowedError") return "The passkey prompt was cancelled, or timed out.";
  if (error instanceof DOMException && error.name === "InvalidStateError") return "This device has a passkey for the account already.";
  if (failedWith(error, "UNREACHABLE")) return "The server cannot be reached. Check your connection, and try again.";
  if (failedWith(error, "TOO_MANY_REQUESTS")) {
    const seconds = Math.ceil((error.body?.retryAfterMs ?? 1000) / 1000);
    const [count, unit] = seconds < 90 ? [seconds, "second" as const] : [Math.ceil(seconds / 60), "minute" as const];
    return `Too many attempts. Try again ${new Intl.RelativeTimeFormat("en").format(count, unit)}.`;
  }
  return error instanceof Error ? error.message.replaceAll("`", "") : String(error);
}
