package postern.protocol

import kotlinx.serialization.json.JsonElement

/** Something that the hub sends unasked. Later versions add kinds, so give a `when` an `else`. */
public interface Event

/** An event of the app's own, or one that this version cannot read. */
public data class UnknownEvent(val name: String, val data: JsonElement) : Event

internal fun decodeEvent(name: String, data: JsonElement): Event = try {
    EVENT_SERIALIZERS[name]?.let { WireJson.decodeFromJsonElement(it, data) } ?: UnknownEvent(name, data)
} catch (_: IllegalArgumentException) {
    UnknownEvent(name, data)
}
