// The error that a failed call rejects with.
import { HUB_ERROR_NAMES, type ErrorBody, type HubErrorName } from "./generated.js";

const LOCAL_ERROR_NAMES = [
  "UNREACHABLE",
  "OUTCOME_UNKNOWN",
  "INVALID_CALL",
  "CLOSED",
  "PROVIDER_CANCELLED",
  "PROVIDER_FAILED",
  "FILE_UNREADABLE",
] as const;

type LocalErrorName = (typeof LOCAL_ERROR_NAMES)[number];

/** The name of an error. Any string is allowed, since an app's methods and later hubs add names of their own. */
export type ErrorName = HubErrorName | LocalErrorName | (string & Record<never, never>);

/** A failed call. `message` is a sentence for a person, and `kind` is for programs. */
export class PosternError extends Error {
  override readonly name = "PosternError";

  constructor(
    readonly kind: ErrorName,
    message: string,
    /** What the hub answered, if it did. */
    readonly body?: ErrorBody,
  ) {
    super(message);
  }
}

/** Whether the hub or this client has an error of that name. Any other is the app's own, or a later hub's. */
export function isBuiltInError(kind: ErrorName): boolean {
  return [...HUB_ERROR_NAMES, ...LOCAL_ERROR_NAMES].some((name) => name === kind);
}

/** Whether the same request may succeed later. */
export function isTransient({ kind, body }: PosternError): boolean {
  return kind === "TOO_MANY_REQUESTS" || kind === "OUTCOME_UNKNOWN" || (body?.code ?? 0) >= 500;
}
