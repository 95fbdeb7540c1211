package postern.conversations

import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.Job
import kotlinx.coroutines.coroutineScope
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.isActive
import kotlinx.coroutines.job
import kotlinx.coroutines.launch
import kotlinx.coroutines.sync.Mutex
import kotlinx.coroutines.sync.withLock
import postern.PosternException
import postern.internal.Binding
import postern.internal.Transfers
import postern.protocol.AccountCancelUpload
import postern.protocol.AccountGetBlockedUsers
import postern.protocol.AccountGetUsers
import postern.protocol.ConversationGetHistory
import postern.protocol.ConversationMarkRead
import postern.protocol.ConversationSend
import postern.protocol.ConversationSync
import postern.protocol.Event
import postern.protocol.HistoryPage
import kotlin.time.Duration

private const val IDS_PER_LOOKUP = 100

/** Keeps a replica equal to the hub over one binding: syncs, applies events, pages back, and sends messages and read marks. */
internal class Syncer(
    private val replica: Replica,
    private val binding: Binding,
    private val transfers: Transfers,
    private val scope: CoroutineScope,
    private val recent: Int,
    private val onGap: () -> Unit,
) {
    private val history = Mutex()
    private val listener = { event: Event -> if (!replica.applyEvent(event)) onGap() }

    init {
        scope.coroutineContext.job.invokeOnCompletion { binding.listeners -= listener }
    }

    suspend fun sync() {
        var isDone = false
        while (!isDone) {
            val known = replica.copies.mapValues { (_, copy) -> copy.version }
            binding.call(ConversationSync(epoch = replica.epoch, known = known, recent = recent.toLong())) { page ->
                // An event before the first page could belong to another epoch, and the sync covers it.
                if (!scope.isActive) return@call
                binding.listeners += listener
                isDone = replica.applyPage(page) && !page.hasMore
            }
        }
    }

    /** Starts sending what waits for the hub. Call it after the first sync. */
    fun startSending() {
        replica.outbox.forgetStored()
        scope.launch { runEach(replica.outbox::heads, ::send) }
        scope.launch { runEach(replica::unsentMarks) { (id, seq) -> sendMark(id, seq) } }
        scope.launch { lookUpUsers() }
    }

    /** Reads the list of blocks, which an older hub's sync lacks, and a newer one's has only on its last page. */
    suspend fun fetchBlocked(): Unit = ignoringRefusal {
        do {
            val before = replica.people.blocked
            val ids = LinkedHashSet<String>()
            do {
                val page = binding.call(AccountGetBlockedUsers(after = ids.lastOrNull()))
                replica.people.learn(page.users)
                page.users.mapTo(ids) { it.id }
            } while (page.hasMore)
            // A block made here in the meantime may be missing from the reply.
            val isCurrent = replica.people.blocked === before
            if (isCurrent) replica.people.blocked = ids
        } while (!isCurrent)
    }

    suspend fun loadOlder(id: String) {
        val floor = replica.copies[id]?.takeIf { it.hasOlder }?.floor ?: return
        history.withLock {
            // A list that asks twice at one scroll position gets one page.
            if (replica.copies[id]?.floor != floor) return
            val apply = replica.expectHistory(id)
            try {
                binding.call(ConversationGetHistory(id, before = floor), apply)
            } finally {
                apply(null)
            }
        }
    }

    suspend fun getHistory(request: ConversationGetHistory, onPage: (HistoryPage) -> Unit) {
        binding.call(request) { page ->
            replica.people.wantMissing(page.messages.mapNotNull { it.from })
            replica.people.learn(page.users)
            onPage(page)
        }
    }

    private suspend fun send(attempt: Outbox.Attempt) {
        val message = replica.outbox.find(attempt) ?: return
        try {
            val files = message.files.mapIndexed { index, file -> upload(attempt, index, file) }.ifEmpty { null }
            val request =
                ConversationSend(
                    message.conversation,
                    message.data,
                    message.key,
                    files = files,
                    replyTo = message.replyTo,
                    mentions = message.mentions.ifEmpty {
                        null
                    },
                )
            binding.call(request) { sent ->
                replica.outbox.markStored(attempt, sent.seq)
                replica.outbox.settle(message.conversation, replica.versionOf(message.conversation))
            }
        } catch (error: PosternException) {
            if (binding.lifetime.isActive) replica.outbox.fail(attempt, error)
        }
    }

    private suspend fun upload(attempt: Outbox.Attempt, index: Int, file: OutboxFile): String = transfers.upload(
        Transfers.UploadJob(
            file.file,
            earlier = file.upload,
            patience = Duration.INFINITE,
            begin = { binding.call(it) },
            cancel = { binding.send(AccountCancelUpload(it.id)) },
            onBegun = { upload -> replica.outbox.changeFile(attempt, index) { it.copy(upload = upload) } },
            // It comes on another thread.
            onProgress = { progress -> scope.launch { replica.outbox.changeFile(attempt, index) { it.copy(progress = progress) } } },
        ),
    )

    private suspend fun sendMark(id: String, seq: Long) = ignoringRefusal {
        binding.call(ConversationMarkRead(id, seq)) { replica.update(id) { it.confirmRead(seq) } }
    }

    private suspend fun lookUpUsers() {
        val people = replica.people
        while (true) {
            replica.revision.first { people.wanted.isNotEmpty() }
            val ids = people.wanted.take(IDS_PER_LOOKUP)
            ignoringRefusal { binding.call(AccountGetUsers(ids)) { people.learn(it.users, askedFor = ids) } }
            // Refused ids go too, or they would spoil every later lookup.
            people.wanted -= ids.toSet()
        }
    }

    /** Runs [work] once for each of the [wanted] items, and cancels it if the item stops being wanted. */
    private suspend fun <T> runEach(wanted: () -> Set<T>, work: suspend (T) -> Unit): Nothing = coroutineScope {
        val jobs = HashMap<T, Job>()
        replica.revision.collect {
            val items = wanted()
            for (item in jobs.keys - items) jobs.remove(item)?.cancel()
            for (item in items - jobs.keys) jobs[item] = launch { work(item) }
        }
    }

    /** For requests that a scoped session may not be allowed, and that the next connection makes again. */
    private inline fun ignoringRefusal(step: () -> Unit) {
        try {
            step()
        } catch (_: PosternException) {
            return
        }
    }
}
