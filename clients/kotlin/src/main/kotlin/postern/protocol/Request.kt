package postern.protocol

import kotlinx.serialization.KSerializer
import kotlinx.serialization.SerializationException
import kotlinx.serialization.json.Json
import kotlinx.serialization.json.JsonElement
import kotlinx.serialization.json.JsonObject
import kotlinx.serialization.json.encodeToJsonElement
import kotlinx.serialization.json.jsonObject
import kotlinx.serialization.serializer
import postern.PosternException

/** A call of a built-in method, whose result is an [R]. */
public sealed class Request<R> {
    internal abstract val method: Method

    internal abstract fun codec(): Codec<R>
}

/** What the client must know of a method to send it safely. */
internal class Method(val name: String, val isOpen: Boolean = false, val isLogin: Boolean = false, val isReadOnly: Boolean = false)

/** A request's parameters as JSON, and the way to read its result. */
internal class Codec<R>(val params: JsonObject, val result: KSerializer<R>) {
    fun decode(data: JsonElement): R = WireJson.decodeFromJsonElement(result, data)

    companion object {
        inline fun <reified P, reified R> of(request: P): Codec<R> = Codec(encodeParams(request), serializer())
    }
}

internal inline fun <reified P> encodeParams(params: P): JsonObject = try {
    WireJson.encodeToJsonElement(params).jsonObject
} catch (_: SerializationException) {
    throw PosternException.InvalidCall("The data is not valid JSON. It may hold a NaN or an infinity.")
}

/** A later hub may add fields, and `null` counts as absent. */
internal val WireJson = Json {
    ignoreUnknownKeys = true
    explicitNulls = false
    coerceInputValues = true
}
