// Types and a type guard that the other modules share.
import type { PosternError } from "./error.js";
import type { Methods } from "./generated.js";

export type Params<M extends keyof Methods> = Methods[M]["params"];
export type Result<M extends keyof Methods> = Methods[M]["result"];

export type Outcome = { error: PosternError } | { error?: undefined; data: unknown };

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}
