package postern.conversations

import kotlinx.coroutines.CompletableDeferred
import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.awaitCancellation
import kotlinx.coroutines.channels.Channel
import kotlinx.coroutines.coroutineScope
import kotlinx.coroutines.flow.MutableStateFlow
import kotlinx.coroutines.flow.collectLatest
import kotlinx.coroutines.flow.distinctUntilChanged
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.flow.map
import kotlinx.coroutines.launch
import kotlinx.coroutines.withTimeoutOrNull
import postern.PosternException
import postern.internal.Binding
import postern.internal.Engine
import postern.internal.Session
import postern.protocol.AccountGetProfile

/** The store's life under one login: finds out whose it is, opens that account's replica, and syncs it on each connection. */
internal class SessionStore(
    val session: Session,
    private val engine: Engine,
    private val records: Records,
    private val recent: Int,
    private val owner: ReplicaOwner,
    private val presence: Presence,
    private val onState: (StoreState) -> Unit,
) {
    var replica: Replica? = null
        private set

    /** Present once a sync has finished on this connection. */
    var syncer: Syncer? = null
        private set

    private val status = MutableStateFlow<SyncStatus>(SyncStatus.Loading)
    private val syncWanted = Channel<Unit>(Channel.CONFLATED)
    private val awaitingSync = mutableListOf<CompletableDeferred<Unit>>()

    /** Throws once the session has ended. */
    suspend fun run(): Unit = coroutineScope {
        try {
            records.accountOf(session.token)?.let { open(it) }
        } catch (_: PosternException.Storage) {
            // It has been reported, and the first sync tries again.
        }
        while (true) {
            setStatus(SyncStatus.Offline)
            val binding = session.awaitBinding()
            setStatus(SyncStatus.Syncing)
            binding.whileBound { follow(binding, sessionScope = this@coroutineScope) }
            syncer = null
        }
    }

    fun publish() {
        if (session.lifetime.isActive) onState(replica?.toState(status.value)?.copy(presence = presence.known) ?: StoreState(status.value))
    }

    /** Waits until the account is known, which takes a connection only the first time after a login. */
    suspend fun awaitReplica(): Replica {
        status.first { it != SyncStatus.Loading }
        if (replica == null) withTimeoutOrNull(engine.options.timeout) { sync() }
        return replica ?: throw PosternException.Unreachable("The hub has not yet said whose session this is.")
    }

    suspend fun sync() = engine.keepingConnected {
        val done = CompletableDeferred<Unit>()
        awaitingSync += done
        syncWanted.trySend(Unit)
        try {
            done.await()
        } finally {
            awaitingSync -= done
        }
    }

    private suspend fun CoroutineScope.follow(binding: Binding, sessionScope: CoroutineScope) {
        var current: Syncer? = null
        presence.follow(binding, this)
        while (true) {
            syncWanted.tryReceive()
            val waiters = awaitingSync.toList()
            try {
                val opened = replica ?: sessionScope.open(binding.call(AccountGetProfile).id)
                if (current == null) records.claim(opened.account, session.token)
                current = current ?: Syncer(opened, binding, engine.transfers, this, recent, onGap = { syncWanted.trySend(Unit) })
                // Blocks come first, so that a blocked user's messages are not drawn before they are known to be hidden.
                if (syncer == null || waiters.isNotEmpty()) current.fetchBlocked()
                current.sync()
                if (syncer == null) current.startSending()
                syncer = current
                setStatus(SyncStatus.Live)
                waiters.forEach { it.complete(Unit) }
            } catch (error: PosternException) {
                if (!binding.lifetime.isActive) return
                setStatus(SyncStatus.Failed(error))
                waiters.forEach { it.completeExceptionally(error) }
            }
            syncWanted.receive()
        }
    }

    private suspend fun CoroutineScope.open(account: String): Replica {
        val opened = Replica(account, records.open(account), owner)
        replica = opened
        launch { opened.revision.collect { publish() } }
        launch { stayConnectedToSend(opened) }
        return opened
    }

    /** Lets a message or a read mark go out during a pause, as one made just before it or from a notification must. */
    private suspend fun stayConnectedToSend(replica: Replica) {
        replica.revision
            .map { replica.outbox.messages.filter { it.failure == null } + replica.unsentMarks() }
            .distinctUntilChanged()
            .collectLatest { unsent ->
                if (unsent.isNotEmpty()) withTimeoutOrNull(engine.options.timeout) { engine.keepingConnected { awaitCancellation() } }
            }
    }

    private fun setStatus(next: SyncStatus) {
        status.value = next
        publish()
    }
}
