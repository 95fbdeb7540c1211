package postern.conversations

import kotlinx.serialization.json.JsonObject
import kotlinx.serialization.json.JsonPrimitive
import postern.protocol.Message
import postern.protocol.Streamed

/** The message with a streamed piece in its text, or null if that makes no difference. It keeps its version. */
internal fun Message.withPiece(piece: Streamed): Message? {
    val fields = (data as? JsonObject).orEmpty()
    val text = (fields["text"] as? JsonPrimitive)?.takeIf { it.isString }?.content.orEmpty()
    // After a gap, the hub's next repeat brings all that is missing.
    if (!isPartial || piece.offset !in 0..text.length) return null
    val offset = piece.offset.toInt()
    if (text.startsWith(piece.append, offset)) return null
    return copy(data = JsonObject(fields + ("text" to JsonPrimitive(text.take(offset) + piece.append))))
}
