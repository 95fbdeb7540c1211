// How a streamed piece changes a partial message.
import { isRecord } from "../types.js";
import type { ConversationMessage, Piece } from "./types.js";

/** Gives the message with the piece in its text, or nothing if that makes no difference. */
export function withPiece(message: ConversationMessage, { offset, append }: Piece): ConversationMessage | undefined {
  const data = isRecord(message.data) ? message.data : {};
  const text = typeof data.text === "string" ? data.text : "";
  // After a gap, the hub's next repeat brings all that is missing.
  if (!message.isPartial || offset > text.length || text.startsWith(append, offset)) return undefined;
  return { ...message, data: { ...data, text: text.slice(0, offset) + append } };
}
