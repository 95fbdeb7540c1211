// The work that every JavaScript peer does: look a token up, and answer.
import { readFileSync } from "node:fs";

/** @typedef {{ requestId?: number, token?: string }} Request */

const tokens = readFileSync(process.argv[2] ?? "", "utf8").split("\n");
/** @type {Map<string | undefined, number>} */
const sessions = new Map(tokens.map((token) => [token, 1]));

/**
 * @param {Request} request
 * @returns {object}
 */
export function answer({ requestId, token }) {
  const count = sessions.get(token);
  return count === undefined
    ? { type: "error", requestId, error: { code: 401, message: "TOKEN_INVALID" } }
    : { type: "ok", requestId, data: { sessions: count } };
}

/**
 * @param {import("node:net").AddressInfo | string | null} address
 * @returns {void}
 */
export function announce(address) {
  if (address && typeof address === "object") console.log(`listening on ws://127.0.0.1:${address.port}`);
}
