package postern.internal

import kotlinx.coroutines.CoroutineDispatcher
import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.flow.MutableStateFlow
import kotlinx.coroutines.launch
import kotlinx.coroutines.runBlocking
import kotlinx.serialization.Serializable
import kotlinx.serialization.json.JsonElement
import kotlinx.serialization.json.JsonNull
import okhttp3.OkHttpClient
import okhttp3.Request
import okhttp3.Response
import okhttp3.WebSocket
import okhttp3.WebSocketListener
import postern.ClientOptions
import postern.ConnectionState
import postern.protocol.ErrorBody
import postern.protocol.WireJson
import kotlin.time.Duration.Companion.seconds
import kotlin.time.TimeMark
import kotlin.time.TimeSource

/** How long a connection must last to reset the backoff. */
private val STABLE_AFTER = 5.seconds

/** The keepalive request. Any answer, even an error, shows that the connection is alive. */
private const val PROBE = """{"type":"empty"}"""

/** A reply or an event. */
@Serializable
internal class Frame(
    val type: String = "",
    val requestId: Long? = null,
    val event: String = "",
    val data: JsonElement = JsonNull,
    val error: ErrorBody? = null,
)

/** Keeps one socket open for as long as its owner needs one, with keepalive probes and reconnect backoff. */
internal class Connection(
    private val request: Request,
    private val options: ClientOptions,
    private val dispatcher: CoroutineDispatcher,
    private val scope: CoroutineScope,
    private val owner: Owner,
) {
    interface Owner {
        val needsConnection: Boolean

        fun onOpen()

        fun onFrame(frame: Frame)

        fun onLost()
    }

    val state = MutableStateFlow<ConnectionState>(ConnectionState.Idle)
    val isOpen: Boolean get() = openedAt != null

    val http by lazy { options.httpClient ?: OkHttpClient() }
    private val watchdog = Timer(scope)
    private val retry = Timer(scope)
    private var socket: WebSocket? = null
    private var openedAt: TimeMark? = null
    private var failures = 0
    private var isProbing = false

    /** Connects, unless that is done, under way, unwanted or waiting for its turn. */
    fun ensure() {
        if (socket != null || retry.isRunning || !owner.needsConnection) return
        state.value = ConnectionState.Connecting
        socket = http.newWebSocket(request, Listener())
        expectAnswer()
    }

    fun send(text: String) {
        socket?.send(text)
    }

    /** Probes an open socket, or connects without waiting out the backoff. */
    fun wake() {
        retry.cancel()
        if (isOpen) probe() else ensure()
    }

    /** Gives up on this socket, and tries another after a random wait. */
    fun drop(reason: String) {
        if (openedAt?.plus(STABLE_AFTER)?.hasPassedNow() == true) failures = 0
        retry.start(backoff(options.firstBackoff, options.longestBackoff, failures++)) {
            if (owner.needsConnection) ensure() else state.value = ConnectionState.Idle
        }
        release(ConnectionState.Waiting(reason))
    }

    fun close() {
        retry.cancel()
        failures = 0
        release(ConnectionState.Idle)
    }

    /** Ends OkHttp's idle threads, which would keep a desktop JVM alive for a minute. An app's own client is left alone. */
    fun shutDown() {
        close()
        if (options.httpClient == null) http.dispatcher.executorService.shutdown()
    }

    private fun release(next: ConnectionState) {
        watchdog.cancel()
        // A closing handshake with a dead peer would hold the socket for another minute.
        socket?.cancel()
        socket = null
        openedAt = null
        state.value = next
        owner.onLost()
    }

    private fun resetWatchdog() {
        isProbing = false
        watchdog.start(options.probeAfter, ::probe)
    }

    private fun probe() {
        if (isProbing) return
        isProbing = true
        expectAnswer()
        send(PROBE)
    }

    private fun expectAnswer() = watchdog.start(options.answerWithin) { drop("The hub stopped answering.") }

    private inner class Listener : WebSocketListener() {
        override fun onOpen(webSocket: WebSocket, response: Response) = handle(webSocket) {
            openedAt = TimeSource.Monotonic.markNow()
            resetWatchdog()
            owner.onOpen()
        }

        /** OkHttp passes what this throws to [onFailure], so a frame that cannot be read ends the socket. */
        override fun onMessage(webSocket: WebSocket, text: String) {
            val frame = try {
                WireJson.decodeFromString<Frame>(text)
            } catch (_: IllegalArgumentException) {
                // The decoder's own message quotes the frame, which may hold a token.
                error("The hub sent something other than a reply or an event.")
            }
            handle(webSocket) {
                resetWatchdog()
                owner.onFrame(frame)
            }
        }

        override fun onClosing(webSocket: WebSocket, code: Int, reason: String) = handle(webSocket) {
            drop("The socket closed with code $code.")
        }

        /** It must not block: if OkHttp's executor refuses the socket, this is called on the client's own dispatcher. */
        override fun onFailure(webSocket: WebSocket, t: Throwable, response: Response?) {
            scope.launch { if (webSocket === socket) drop(t.message ?: "The connection failed.") }
        }

        /** Blocks OkHttp's reader, so that frames are handled in order and a fast hub cannot fill the heap. */
        private fun handle(webSocket: WebSocket, action: () -> Unit) = runBlocking(dispatcher) { if (webSocket === socket) action() }
    }
}
