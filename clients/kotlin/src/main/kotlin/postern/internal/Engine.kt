package postern.internal

import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.SupervisorJob
import kotlinx.coroutines.cancel
import kotlinx.coroutines.channels.BufferOverflow
import kotlinx.coroutines.flow.MutableSharedFlow
import kotlinx.coroutines.flow.MutableStateFlow
import kotlinx.coroutines.launch
import kotlinx.serialization.json.JsonObject
import kotlinx.serialization.json.JsonPrimitive
import okhttp3.Request
import postern.ClientOptions
import postern.ConnectionState
import postern.PosternException
import postern.SessionState
import postern.protocol.Empty
import postern.protocol.ErrorName
import postern.protocol.Event
import postern.protocol.SessionEnded
import postern.protocol.decodeEvent

/** Ties the connection and the calls to the session. All of the client's state is confined to [dispatcher], so none needs a lock. */
internal class Engine(request: Request, val options: ClientOptions) :
    Connection.Owner,
    CallQueue.Owner {
    val dispatcher = Dispatchers.Default.limitedParallelism(1)
    val scope = CoroutineScope(SupervisorJob() + dispatcher)
    val connection = Connection(request, options, dispatcher, scope, this)
    val transfers = Transfers(request.url, options.timeout) { connection.http }
    val sessionState = MutableStateFlow<SessionState>(SessionState.Loading)
    val session = MutableStateFlow<Session?>(null)
    val events = MutableSharedFlow<Event>(extraBufferCapacity = 1024, onBufferOverflow = BufferOverflow.DROP_OLDEST)
    val subscriptions = HashMap<String, Subscription>()

    /** What must finish before the client closes, such as a store's last write. */
    val beforeClose = LinkedHashSet<suspend () -> Unit>()

    private val queue = CallQueue(connection, options, scope, this)
    private val saved = SavedToken(options, scope)
    private var isPaused = false
    private var isClosed = false

    /** The session that the hub has refused to bind, for a cause that trying again cannot cure. */
    private var refused: Session? = null

    /** How many callers need a socket, even while the client is paused. */
    private var holds = 0

    // Last, since it may run on another thread before the constructor returns.
    private val loading = scope.launch {
        val token = options.token ?: saved.load()
        if (token == null) sessionState.value = SessionState.SignedOut(null) else startSession(token)
        connection.ensure()
    }

    override val token: String? get() = session.value?.token
    override val needsConnection: Boolean get() = !isClosed && (holds > 0 || (!isPaused && token != null && session.value !== refused))

    /** A token that merely could not be read, or was never kept, is not known to be gone. */
    val isSessionGone: Boolean get() = (sessionState.value as? SessionState.SignedOut)?.let { it.reason != null || saved.wasEmpty } == true

    suspend fun awaitLoaded() {
        loading.join()
        if (isClosed) throw PosternException.Closed()
    }

    suspend fun requireSession(): Session {
        awaitLoaded()
        return session.value ?: throw PosternException.SignedOut()
    }

    suspend fun <R> perform(call: Call<R>): R {
        awaitLoaded()
        if (!call.method.isOpen) call.session = session.value
        return keepingConnected {
            queue.add(call)
            // A login or logout is on disk by the time that it returns.
            call.outcome.await().also { saved.flush() }
        }
    }

    suspend fun <T> keepingConnected(block: suspend () -> T): T {
        holds++
        connection.ensure()
        try {
            return block()
        } finally {
            holds--
            // Later, so that a caller's next call, or a store's next message, finds the socket still open.
            if (isPaused) scope.launch { closeIfPaused() }
        }
    }

    fun setPaused(paused: Boolean) {
        isPaused = paused
        refused = null
        if (paused) closeIfPaused() else connection.wake()
    }

    suspend fun forgetSession() {
        awaitLoaded()
        signOut("forgotten")
        // The socket is still bound, and would answer as that session.
        connection.close()
        connection.ensure()
        saved.flush()
    }

    suspend fun close() {
        loading.join()
        isClosed = true
        session.value?.end(PosternException.Closed())
        queue.close()
        connection.shutDown()
        beforeClose.toList().forEach { it() }
        saved.flush()
        scope.cancel()
    }

    override fun onOpen() {
        if (token == null) connection.state.value = ConnectionState.Connected else bind()
        queue.pump()
    }

    override fun onFrame(frame: Frame) {
        if (frame.type == "ok" || frame.type == "error") return queue.onReply(frame)
        // A later hub may send frames of other types.
        if (frame.type != "event") return
        val event = decodeEvent(frame.event, frame.data)
        if (event is SessionEnded) signOut(event.reason)
        session.value?.binding?.listeners?.toList()?.forEach { it(event) }
        events.tryEmit(event)
    }

    override fun onLost() {
        session.value?.unbind()
        queue.onLost()
    }

    override fun onReply(call: Call<*>, reply: Frame) {
        val name = call.method.name
        // A sign-up with no address to verify logs in too.
        val isLogin = call.method.isLogin || name == "account.signUp"
        val issued = ((reply.data as? JsonObject)?.get("token") as? JsonPrimitive)?.takeIf { it.isString }?.content
        val error = reply.error?.message?.let(::ErrorName)
        // A login that gives no token may have unbound the socket from the session that it had, so that is bound again.
        when {
            issued != null && isLogin -> adopt(startSession(issued), issued)
            issued != null && name == "account.changeUsername" -> session.value?.let { adopt(it, issued) }
            isLogin -> bind()
            error == ErrorName.TOKEN_INVALID && call.sentToken == token -> signOut("invalid")
            error == ErrorName.TOKEN_EXPIRED && call.sentToken == token -> signOut("expired")
            error == null && name == "account.logout" -> signOut("logout")
            error == null && name == "account.delete" -> signOut("accountDeleted")
        }
    }

    private fun closeIfPaused() {
        if (isPaused && !needsConnection) connection.close()
    }

    private fun startSession(token: String): Session = Session(token).also {
        session.value?.end(PosternException.SignedOut())
        session.value = it
        sessionState.value = SessionState.SignedIn(token)
    }

    /** Takes a token that the hub has just issued, and bound this socket to. */
    private fun adopt(current: Session, token: String) {
        current.token = token
        sessionState.value = SessionState.SignedIn(token)
        saved.save(token)
        markBound(current)
    }

    /** Binds the socket to the session, with a request that carries the token and does nothing else. */
    private fun bind() {
        val current = session.value ?: return
        current.unbind()
        val call = Call(Empty.method, Empty.codec(), OnLoss.ABANDON) { if (current === session.value) markBound(current) }
        call.outcome.invokeOnCompletion { error ->
            if (error != null && connection.isOpen && current === session.value && !isClosed) onBindFailed(current, error)
        }
        queue.add(call)
    }

    private fun onBindFailed(current: Session, error: Throwable) {
        val code = (error as? PosternException.Refused)?.body?.code
        val isPermanent = error is PosternException.InvalidCall || (code != null && code != 429L && code < 500)
        // The hub binds before it checks the session's scope, and an older one applies that to `empty` too.
        // After a passing fault the socket is dropped, since an unbound one would never hear that its session has ended.
        when {
            code == 403L -> markBound(current)
            isPermanent -> giveUpBinding(current, error)
            else -> connection.drop(error.message.orEmpty())
        }
    }

    /** Stores and subscriptions still get a binding, so that they fail with the hub's answer and do not wait for ever. */
    private fun giveUpBinding(current: Session, error: Throwable) {
        refused = current
        current.bind(Binding(queue))
        connection.state.value = ConnectionState.Waiting("The session cannot be resumed: ${error.message}")
    }

    private fun markBound(current: Session) {
        refused = null
        current.bind(Binding(queue))
        connection.state.value = ConnectionState.Connected
    }

    private fun signOut(reason: String) {
        val ended = session.value ?: return
        sessionState.value = SessionState.SignedOut(reason)
        session.value = null
        ended.end(PosternException.SignedOut())
        saved.save(null)
        connection.state.value = ConnectionState.Connected
    }
}
