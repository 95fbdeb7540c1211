package postern.conversations

import kotlinx.coroutines.NonCancellable
import kotlinx.coroutines.async
import kotlinx.coroutines.cancelAndJoin
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.MutableStateFlow
import kotlinx.coroutines.flow.StateFlow
import kotlinx.coroutines.flow.asSharedFlow
import kotlinx.coroutines.flow.asStateFlow
import kotlinx.coroutines.flow.collectLatest
import kotlinx.coroutines.flow.filterIsInstance
import kotlinx.coroutines.flow.filterNotNull
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.launch
import kotlinx.coroutines.selects.select
import kotlinx.coroutines.withContext
import kotlinx.coroutines.withTimeoutOrNull
import kotlinx.serialization.json.JsonElement
import kotlinx.serialization.json.JsonNull
import postern.PosternClient
import postern.PosternException
import postern.SessionState
import postern.cancelUpload
import postern.internal.Session
import postern.protocol.AccountBlockUser
import postern.protocol.AccountUnblockUser
import postern.protocol.ConversationSend
import postern.protocol.ConversationSignal
import postern.protocol.Signal
import postern.protocol.encodeParams

/** A smaller window could not hold a page beside what is in view. */
private const val MIN_WINDOW = 6
private const val MAX_KEY_BYTES = 128
private const val MAX_FILES = 10
private const val MAX_WATCHED = 200

/**
 * The conversations of whichever account the client is logged in to, kept equal to the hub's. Any thread may use it.
 *
 * [storage] keeps them and the outbox between runs, and is erased when the session ends. [recent] is how many messages a
 * conversation comes with when it is new to this device, from 1 to 100. [maxMessages] is how many of its newest it keeps, for an
 * app that reads the rest through timelines; by default it grows for as long as the store is open.
 */
public class ConversationStore(
    private val client: PosternClient,
    storage: ConversationStorage? = null,
    private val recent: Int = 20,
    maxMessages: Int = Int.MAX_VALUE,
) {
    private val engine = client.engine
    private val records = Records(storage, engine.scope, engine.options.onStorageError)
    private val current = MutableStateFlow<SessionStore?>(null)
    private val published = MutableStateFlow(StoreState(SyncStatus.Loading))
    private val followers = Followers(maxMessages)
    private val presence = Presence { current.value?.publish() }
    private var isClosed = false

    /** What to draw. */
    public val state: StateFlow<StoreState> = published.asStateFlow()

    /** Other members' signals, such as that they are typing. */
    public val signals: Flow<Signal> = client.events.filterIsInstance()

    /** Each new message, live or from while the store was away. Blocked users' are left out, and so is a first sync's history. */
    public val arrivals: Flow<Arrival> = followers.arrivals.asSharedFlow()

    /** Emits when the hub has gone back to an earlier state, so that whatever the app has kept of its conversations is void. */
    public val newEpochs: Flow<Unit> = followers.newEpochs.asSharedFlow()

    init {
        require(maxMessages >= 1) { "maxMessages must be 1 or more." }
        require(recent in 1..100) { "recent must be from 1 to 100." }
    }

    // Last, since it may run on another thread before the constructor returns.
    private val following = engine.scope.launch {
        engine.beforeClose += ::close
        client.session.first { it != SessionState.Loading }
        engine.session.collectLatest(::follow)
    }

    /** Opens a window of at most [maxMessages] on a conversation's history. Close it when it leaves the screen. */
    public fun openTimeline(id: String, at: TimelinePosition = TimelinePosition.End, maxMessages: Int = 200): Timeline {
        require(maxMessages >= MIN_WINDOW) { "maxMessages must be $MIN_WINDOW or more." }
        val timeline = Timeline(id, at, maxMessages, engine, { current.value }) { followers.timelines -= it }
        engine.scope.launch {
            followers.timelines += timeline
            timeline.refresh()
        }
        return timeline
    }

    /** Puts a message in the outbox, from which it is sent once and in order. Returns its key once the storage has it. */
    public suspend fun send(id: String, data: JsonElement): String = send(id, data, SendOptions())

    /** The same, with options. */
    public suspend fun send(id: String, data: JsonElement, options: SendOptions): String {
        if (options.key != null && options.key.encodeToByteArray().size !in 1..MAX_KEY_BYTES) {
            throw PosternException.InvalidCall("A message's key must have from 1 to $MAX_KEY_BYTES bytes.")
        }
        if (options.files.size > MAX_FILES) throw PosternException.InvalidCall("A message may have $MAX_FILES files.")
        if (data == JsonNull) throw PosternException.InvalidCall("A message's data must not be null.")
        encodeParams(ConversationSend(id, data))
        return withContext(engine.dispatcher) {
            val (store, replica) = withSession { this to awaitReplica() }
            // The save is not raced against a close, since a message that is on disk will be sent.
            replica.outbox.add(id, data, options) { checkOpen(store.session) }.also { store.publish() }
        }
    }

    /** Makes a failed message pending again, at the end of the outbox. */
    public fun retry(key: String): Unit = edit { outbox.retry(key) }

    /** Takes a message out of the outbox, and cancels its uploads. A pending one may have reached the hub already. */
    public fun discard(key: String): Unit = edit { outbox.remove(key)?.files?.mapNotNull { it.upload }?.forEach(client::cancelUpload) }

    /** Marks a conversation as read, to its end or up to [seq]. The count falls at once, and the hub is told when it can be. */
    public fun markRead(id: String, seq: Long? = null): Unit = edit {
        // A push may name a message that has not been synced yet.
        if (seq != null && seq > (copies[id]?.version ?: 0)) withTimeoutOrNull(engine.options.timeout) { sync() }
        update(id) { it.markRead(seq ?: Long.MAX_VALUE) }
    }

    /** Looks a user up again. No event announces a changed profile, which otherwise comes with that user's next message. */
    public fun refreshUser(id: String): Unit = edit { people.want(listOf(id)) }

    /** Adds up to 50 older messages to a conversation. Throws `Unreachable` unless the store is live. */
    public suspend fun loadOlder(id: String): Unit = withSession {
        (syncer ?: throw PosternException.Unreachable("There is no connection to the hub.")).loadOlder(id)
    }

    /** Passes [data] to the other members who are online. With no connection it is dropped, since a late signal would mislead. */
    public fun signal(id: String, data: JsonElement) {
        val request = ConversationSignal(id, data).also { encodeParams(it) }
        engine.scope.launch { current.value?.session?.binding?.send(request) }
    }

    /** Replaces the list of users in [StoreState.presence], across connections. Only the first 200 count. */
    public fun watchPresence(accounts: Collection<String>) {
        presence.watched.value = accounts.take(MAX_WATCHED)
    }

    /** While it is true, this device does not make the account online. It lasts across connections. */
    public fun setAway(isAway: Boolean) {
        presence.isAway.value = isAway
    }

    /** Blocks or unblocks the user with this id, and updates [StoreState.blocked]. */
    public suspend fun setBlocked(id: String, isBlocked: Boolean): Unit = withSession {
        client.call(if (isBlocked) AccountBlockUser(id) else AccountUnblockUser(id))
        replica?.people?.setBlocked(id, isBlocked)
    }

    /** Returns once the store has all that happened before this call. It waits for a connection, and opens one during a pause. */
    public suspend fun sync(): Unit = withSession { sync() }

    /** Stops following the client, and keeps what is saved. Returns once the storage is up to date. Closing the client does this too. */
    public suspend fun close(): Unit = withContext(engine.dispatcher + NonCancellable) {
        // A second close must not erase what another store now keeps in the storage.
        if (isClosed) return@withContext records.flush()
        isClosed = true
        engine.beforeClose -= ::close
        following.cancelAndJoin()
        current.value = null
        // The session may have ended too late for `follow` to see it.
        eraseIfEnded()
        records.flush()
    }

    private suspend fun follow(session: Session?) {
        published.value = StoreState(if (session == null) SyncStatus.SignedOut else SyncStatus.Loading)
        val store = session?.let { SessionStore(it, engine, records, recent, followers, presence, ::publish) }
        current.value = store
        followers.sessionChanged()
        try {
            store?.run() ?: eraseIfEnded()
        } catch (_: PosternException) {
            // The session has ended, and `follow` is about to be called for what comes after it.
        }
    }

    private fun publish(state: StoreState) {
        published.value = state
        followers.statePublished()
    }

    private suspend fun eraseIfEnded() {
        if (engine.isSessionGone) records.erase()
    }

    private fun edit(change: suspend Replica.() -> Unit) {
        engine.scope.launch {
            try {
                withSession { awaitReplica().change() }
            } catch (_: PosternException) {
                // With no session or no replica, there is nothing to change.
            }
        }
    }

    private fun checkOpen(session: Session) {
        if (!following.isActive) throw PosternException.Closed()
        if (!session.lifetime.isActive) throw session.endCause()
    }

    /** Runs [action] under the client's present session, and fails if that ends or the store closes first. */
    private suspend fun <T> withSession(action: suspend SessionStore.() -> T): T = withContext(engine.dispatcher) {
        val session = engine.requireSession()
        checkOpen(session)
        val work = async { current.filterNotNull().first { it.session === session }.run { action().also { publish() } } }
        select {
            work.onAwait { it }
            following.onJoin { throw PosternException.Closed() }
            session.lifetime.onJoin { throw session.endCause() }
        }
    }
}
