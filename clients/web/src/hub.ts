// The page's one client of the hub, and the wording of its errors.
import { Client, PosternError, type ErrorName } from "postern-client";

/** The path under which the hub is served, such as `/chat`, or nothing. */
export const BASE = document.documentElement.dataset.base ?? "";
/** The hub's `http.public_url`, to which its passkeys belong. */
const PUBLIC_URL = document.documentElement.dataset.url ?? "";
/** Whether this page is the admin console, which shares the login screens. */
export const IS_CONSOLE = document.documentElement.dataset.page === "admin";
/** The console has a session of its own, so that a login or a logout on one page leaves the other alone. */
export const TOKEN_KEY = IS_CONSOLE ? "postern.admin.token" : "postern.token";

/** The token's storage. Merely naming `localStorage` throws where site data is blocked, so it is looked up at each use. */
const storage = {
  getItem: (key: string) => localStorage.getItem(key),
  setItem: (key: string, value: string) => localStorage.setItem(key, value),
  removeItem: (key: string) => localStorage.removeItem(key),
};

export const client = new Client(`${location.origin}${BASE}/ws`, { storage, storageKey: TOKEN_KEY, timeoutMs: 15_000 });

export function failedWith(error: unknown, kind: ErrorName): error is PosternError {
  return error instanceof PosternError && error.kind === kind;
}

function explainPasskeyHost(): string {
  const isAddress = /^[\d.]+$|^\[/.test(new URL(PUBLIC_URL).hostname);
  if (isAddress) return "Passkeys need a host name, and this service is set up at an IP address.";
  if (new URL(PUBLIC_URL).origin === location.origin) return "Passkeys need https, with a certificate that this browser trusts.";
  return `Passkeys work only at ${PUBLIC_URL}, and not at ${location.hostname}. Open that address to use one.`;
}

export function describeError(error: unknown): string {
  if (error instanceof DOMException && error.name === "NotAllowedError") return "The passkey prompt was cancelled, or timed out.";
  if (error instanceof DOMException && error.name === "InvalidStateError") return "This device has a passkey for the account already.";
  if (error instanceof DOMException && error.name === "SecurityError") return explainPasskeyHost();
  if (failedWith(error, "SESSION_TOO_NEW")) {
    const until = new Date(Date.now() + (error.body?.retryAfterMs ?? 0) + 59_999).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
    const otherWay = IS_CONSOLE ? "On the server, the command “postern user”" : "A device that has been logged in for longer";
    return `You logged in here only recently. So that someone who has stolen a password cannot lock its owner out, this change has to wait until ${until}. ${otherWay} can make it now.`;
  }
  if (failedWith(error, "UNREACHABLE")) return "The server cannot be reached. Check your connection, and try again.";
  if (failedWith(error, "TOO_MANY_REQUESTS")) {
    const seconds = Math.ceil((error.body?.retryAfterMs ?? 1000) / 1000);
    const [count, unit] = seconds < 90 ? [seconds, "second" as const] : [Math.ceil(seconds / 60), "minute" as const];
    return `Too many attempts. Try again ${new Intl.RelativeTimeFormat("en").format(count, unit)}.`;
  }
  return error instanceof Error ? error.message.replaceAll("`", "") : String(error);
}
