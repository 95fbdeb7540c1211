// The work that every JavaScript peer does: look a token up, and answer.
import { readFileSync } from "node:fs";

/** @typedef {{ type?: string, requestId?: number, token?: string, channel: string, data?: unknown }} Request */
/** @typedef {{ subscribe(channel: string): unknown, publish(channel: string, event: object): unknown }} Broker */

const tokens = readFileSync(process.argv[2] ?? "", "utf8").split("\n");
/** @type {Map<string | undefined, number>} */
const sessions = new Map(tokens.map((token) => [token, 1]));
// The same fields as the hub sends, so that the frames are the same size.
const SENDER = { id: "0".repeat(26), username: "user-1000" };
let offset = 0;

/**
 * @param {Request} request
 * @param {Broker} broker
 * @returns {object}
 */
export function answer({ type, requestId, token, channel, data }, broker) {
  const count = sessions.get(token);
  if (count !== undefined && type === "channel.subscribe") broker.subscribe(channel);
  if (count !== undefined && type === "channel.publish") {
    const message = { channel, epoch: "0123456789abcdef", offset: ++offset, time: Date.now(), from: SENDER, data };
    broker.publish(channel, { type: "event", event: "channel.message", data: message });
  }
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
