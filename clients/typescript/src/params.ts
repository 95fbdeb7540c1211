// Helpers that prepare a call's parameters.
import { PosternError } from "./error.js";
import { isRecord } from "./types.js";

/** Checks and copies a call's parameters, since the call may wait in the queue while its caller reuses the object. */
export function snapshot(params: object): object {
  const reserved = ["type", "requestId", "token"].find((name) => isRecord(params) && name in params);
  if (reserved) throw new PosternError("INVALID_CALL", `A parameter cannot be named ${reserved}.`);
  try {
    return JSON.parse(JSON.stringify(params)) as object;
  } catch (error) {
    throw new PosternError("INVALID_CALL", `The parameters are not JSON: ${String(error)}`);
  }
}

/** An idempotency key. It need only be unique, not secret, and React Native has no `crypto`. */
export function randomKey(): string {
  return [Date.now(), Math.random(), Math.random()].map((part) => part.toString(36)).join("-");
}
