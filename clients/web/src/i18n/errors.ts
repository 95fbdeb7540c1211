// The pages' own sentence for each failure. The hub's English `detail` is never shown, but an app's own is.
import { isBuiltInError, PosternError } from "postern-client";
import { IS_CONSOLE, PUBLIC_URL } from "../hub.js";
import { isolate, shorten } from "../ui/text.js";
import { formatDate } from "./dates.js";
import { formatWait, isKey, t } from "./index.js";

const MAX_APP_DETAIL = 300;

/** A failure that the page has put into words already. */
export class Problem extends Error {}

export function describeError(error: unknown): string {
  if (error instanceof Problem) return error.message;
  if (error instanceof DOMException) return describeBrowserError(error);
  if (!(error instanceof PosternError)) return t("error.unknown");
  const { kind, body } = error;
  if (!isBuiltInError(kind)) return describeAppError(error.message);
  if (kind === "SESSION_TOO_NEW") return describeWait(Date.now() + (body?.retryAfterMs ?? 0));
  const values = { limit: Number(body?.limit), wait: formatWait(body?.retryAfterMs ?? 1000) };
  const details = [body?.cause, body?.paramName, body?.object, ...(body?.missingParameters ?? [])];
  const withLimit = body?.limit === undefined ? [] : ["limit"];
  const keys = [...[...details, ...withLimit].map((detail) => `error.${kind}.${String(detail)}`), `error.${kind}`];
  return t(keys.find(isKey) ?? "error.unknown", values);
}

/** The app's backend has refused, and only it can say why. */
function describeAppError(detail: string): string {
  return isolate(shorten(detail, MAX_APP_DETAIL));
}

/** Why a message is still in an outbox, which keeps only the error's name and detail. */
export function describeUnsent({ kind, message }: { kind: string; message: string }, hasFiles = false): string {
  if (!isBuiltInError(kind)) return t("unsent.byApp", { reason: describeAppError(message) });
  const keys = [hasFiles ? `unsent.${kind}.files` : "", `unsent.${kind}`];
  return t(keys.find(isKey) ?? "unsent.unknown");
}

export function describeWait(until: number): string {
  // Rounded up, since the seconds are not shown.
  const time = formatDate(until + 59_999, "dateAndTime");
  return IS_CONSOLE ? t("error.waitInConsole", { time }) : t("error.wait", { time });
}

function describeBrowserError({ name }: DOMException): string {
  if (name === "NotAllowedError") return t("error.promptCancelled");
  if (name === "InvalidStateError") return t("error.PROOF_INVALID.duplicatePasskey");
  return name === "SecurityError" ? explainPasskeyHost() : t("error.unknown");
}

export function explainPasskeyHost(): string {
  const { hostname, origin } = new URL(PUBLIC_URL);
  if (/^[\d.]+$|^\[/.test(hostname)) return t("error.passkeyAtAddress");
  if (origin === location.origin) return t("error.passkeyNeedsHttps");
  return t("error.passkeyElsewhere", { url: PUBLIC_URL, host: location.hostname });
}
