package postern

import kotlinx.coroutines.NonCancellable
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.StateFlow
import kotlinx.coroutines.flow.asSharedFlow
import kotlinx.coroutines.flow.asStateFlow
import kotlinx.coroutines.job
import kotlinx.coroutines.launch
import kotlinx.coroutines.withContext
import kotlinx.serialization.json.JsonElement
import kotlinx.serialization.json.JsonObject
import postern.internal.Call
import postern.internal.Engine
import postern.internal.OnLoss
import postern.protocol.ChannelPublish
import postern.protocol.Codec
import postern.protocol.ConversationCreateGroup
import postern.protocol.ConversationSend
import postern.protocol.Event
import postern.protocol.Method
import postern.protocol.Request
import postern.protocol.encodeParams

/**
 * One socket to a hub, kept open while there is a session or a call to make. Make one for the whole app; any thread may use it.
 *
 * [url] is the hub's, as `ws://`, `wss://`, `http://` or `https://`.
 */
public class PosternClient(url: String, configure: ClientOptions.() -> Unit = {}) {
    internal val engine = Engine(okhttp3.Request.Builder().url(url).build(), ClientOptions().apply(configure).apply { validate() })

    public val session: StateFlow<SessionState> = engine.sessionState.asStateFlow()

    public val connection: StateFlow<ConnectionState> = engine.connection.state.asStateFlow()

    /** The hub's events, from the time of collection. A collector that falls 1,024 behind misses the oldest. */
    public val events: Flow<Event> = engine.events.asSharedFlow()

    /** Calls a built-in method. Cancelling withdraws a call that has not been sent. Throws a [PosternException]. */
    public suspend fun <R> call(request: Request<R>): R = withContext(engine.dispatcher) {
        val onLoss = if (request.method.isReadOnly || request.hasIdempotencyKey()) OnLoss.REPEAT else OnLoss.FAIL
        engine.perform(Call(request.method, request.codec(), onLoss, coroutineContext.job))
    }

    /** Calls one of the app's own methods. Only one that [isRepeatable] is sent again after a lost connection. */
    public suspend fun callApp(method: String, params: JsonObject = JsonObject(emptyMap()), isRepeatable: Boolean = false): JsonElement =
        withContext(engine.dispatcher) {
            val onLoss = if (isRepeatable) OnLoss.REPEAT else OnLoss.FAIL
            val call = Call(Method(method), Codec(encodeParams(params), JsonElement.serializer()), onLoss, coroutineContext.job)
            engine.perform(call.apply { blocksQueue = false })
        }

    /** Closes the socket once the calls under way have ended. Call it when the app goes to the background. A later call still works. */
    public fun pause() {
        engine.scope.launch { engine.setPaused(true) }
    }

    /** Reconnects at once, and catches up. Call it when the app comes to the foreground. */
    public fun resume() {
        engine.scope.launch { engine.setPaused(false) }
    }

    /** Probes the socket, or reconnects without waiting. Call it when the network changes. It does not end a pause. */
    public fun wake() {
        engine.scope.launch { engine.connection.wake() }
    }

    /** Signs out on this device alone, for when `AccountLogout` cannot reach the hub. The session and its pushes go on there. */
    public suspend fun forgetSession(): Unit = withContext(engine.dispatcher) { engine.forgetSession() }

    /** Closes the socket for good; the session lives on. Returns once the storage is up to date. */
    public suspend fun close(): Unit = withContext(engine.dispatcher + NonCancellable) { engine.close() }
}

private fun Request<*>.hasIdempotencyKey(): Boolean = when (this) {
    is ChannelPublish -> key != null
    is ConversationSend -> key != null
    is ConversationCreateGroup -> key != null
    else -> false
}
