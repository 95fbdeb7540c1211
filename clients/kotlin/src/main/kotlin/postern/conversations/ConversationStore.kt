package postern.conversations

import kotlinx.coroutines.NonCancellable
import kotlinx.coroutines.async
import kotlinx.coroutines.cancelAndJoin
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.MutableStateFlow
import kotlinx.coroutines.flow.StateFlow
import kotlinx.coroutines.flow.asStateFlow
import kotlinx.coroutines.flow.collectLatest
import kotlinx.coroutines.flow.filterIsInstance
import kotlinx.coroutines.flow.filterNotNull
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.launch
import kotlinx.coroutines.selects.select
import kotlinx.coroutines.withContext
import kotlinx.serialization.json.JsonElement
import kotlinx.serialization.json.JsonNull
import postern.PosternClient
import postern.PosternException
import postern.SessionState
import postern.internal.Session
import postern.protocol.AccountBlockUser
import postern.protocol.AccountUnblockUser
import postern.protocol.ConversationSignal
import postern.protocol.Signal

/**
 * The conversations of whichever account the client is logged in to, kept equal to the hub's. Any thread may use it.
 *
 * [storage] keeps them and the outbox between runs, and is erased when the session ends. [recent] is how many messages a
 * conversation comes with when it is new to this device, from 1 to 100.
 */
public class ConversationStore(private val client: PosternClient, storage: ConversationStorage? = null, private val recent: Int = 20) {
    private val engine = client.engine
    private val records = Records(storage, engine.scope, engine.options.onStorageError)
    private val current = MutableStateFlow<SessionStore?>(null)
    private val published = MutableStateFlow(StoreState(SyncStatus.Loading))

    /** What to draw. */
    public val state: StateFlow<StoreState> = published.asStateFlow()

    /** Other members' signals, such as that they are typing. */
    public val signals: Flow<Signal> = client.events.filterIsInstance()

    init {
        require(recent in 1..100) { "recent must be from 1 to 100." }
    }

    // Last, since it may run on another thread before the constructor returns.
    private val following = engine.scope.launch {
        engine.beforeClose += ::close
        client.session.first { it != SessionState.Loading }
        engine.session.collectLatest(::follow)
    }

    /** Puts a message in the outbox, from which it is sent once and in order. Returns its key once the storage has it. */
    public suspend fun send(id: String, data: JsonElement): String {
        if (data == JsonNull) throw PosternException.InvalidCall("A message's data must not be null.")
        return withSession { awaitReplica().outbox.add(id, data) }
    }

    /** Makes a failed message pending again, at the end of the outbox. */
    public fun retry(key: String): Unit = edit { outbox.retry(key) }

    /** Takes a message out of the outbox. A pending one may have reached the hub already. */
    public fun discard(key: String): Unit = edit { outbox.remove(key) }

    /** Marks a conversation as read, to its end or up to [seq]. The count falls at once, and the hub is told when it can be. */
    public fun markRead(id: String, seq: Long = Long.MAX_VALUE): Unit = edit { update(id) { it.markRead(seq) } }

    /** Looks a user up again. No event announces a changed profile, which otherwise comes with that user's next message. */
    public fun refreshUser(id: String): Unit = edit { people.want(listOf(id)) }

    /** Adds up to 50 older messages to a conversation. Throws `Unreachable` unless the store is live. */
    public suspend fun loadOlder(id: String): Unit = withSession {
        (syncer ?: throw PosternException.Unreachable("There is no connection to the hub.")).loadOlder(id)
    }

    /** Passes [data] to the other members who are online. With no connection it is dropped, since a late signal would mislead. */
    public fun signal(id: String, data: JsonElement) {
        engine.scope.launch { current.value?.session?.binding?.send(ConversationSignal(id, data)) }
    }

    /** Blocks or unblocks the user with this id, and updates [StoreState.blocked]. */
    public suspend fun setBlocked(id: String, isBlocked: Boolean): Unit = withSession {
        client.call(if (isBlocked) AccountBlockUser(id) else AccountUnblockUser(id))
        replica?.people?.run { blocked = if (isBlocked) blocked + id else blocked - id }
    }

    /** Returns once the store has all that happened before this call. It waits for a connection, and opens one during a pause. */
    public suspend fun sync(): Unit = withSession { sync() }

    /** Stops following the client, and keeps what is saved. Returns once the storage is up to date. Closing the client does this too. */
    public suspend fun close(): Unit = withContext(engine.dispatcher + NonCancellable) {
        engine.beforeClose -= ::close
        following.cancelAndJoin()
        // The session may have ended too late for `follow` to see it.
        eraseIfEnded()
        records.flush()
    }

    private suspend fun follow(session: Session?) {
        published.value = StoreState(if (session == null) SyncStatus.SignedOut else SyncStatus.Loading)
        val store = session?.let { SessionStore(it, engine, records, recent) { state -> published.value = state } }
        current.value = store
        try {
            store?.run() ?: eraseIfEnded()
        } catch (_: PosternException) {
            // The session has ended, and `follow` is about to be called for what comes after it.
        }
    }

    /** A token that merely could not be read is no reason to lose the outbox. */
    private suspend fun eraseIfEnded() {
        if ((client.session.value as? SessionState.SignedOut)?.reason != null) records.erase()
    }

    private fun edit(change: Replica.() -> Unit) {
        engine.scope.launch { current.value?.replica?.change() }
    }

    /** Runs [action] under the client's present session, and fails if that ends or the store closes first. */
    private suspend fun <T> withSession(action: suspend SessionStore.() -> T): T = withContext(engine.dispatcher) {
        val session = engine.requireSession()
        if (!following.isActive) throw PosternException.Closed()
        val work = async { current.filterNotNull().first { it.session === session }.run { action().also { publish() } } }
        select {
            work.onAwait { it }
            following.onJoin { throw PosternException.Closed() }
            session.lifetime.onJoin { throw session.endCause() }
        }
    }
}
