package postern.conversations

import kotlinx.coroutines.NonCancellable
import kotlinx.coroutines.sync.Mutex
import kotlinx.coroutines.sync.withLock
import kotlinx.coroutines.withContext
import kotlinx.serialization.json.JsonElement
import postern.PosternException
import java.util.UUID

private const val KIND = "outbox/"

/** The account's unsent messages. Each keeps its key across retries and restarts, so the hub stores it once. */
internal class Outbox(private val records: AccountRecords, private val changed: (conversation: String) -> Unit) {
    /** Oldest first. Times are distinct, and so keep the order in storage. */
    var messages: List<OutboxMessage> = records.load<OutboxMessage>(KIND).sortedBy { it.time }
        private set

    /** The `seq` of each message that the hub has stored. It stays here until the copy has it, so that it never leaves the screen. */
    private val stored = HashMap<String, Long>()
    private val adding = Mutex()

    /** The first unsent message of each conversation. The next waits for it, so that a retry cannot change their order. */
    fun heads(): Set<Attempt> = messages
        .filter { it.failure == null && it.key !in stored }
        .distinctBy { it.conversation }
        .mapTo(LinkedHashSet()) { Attempt(it.key, it.time) }

    /** Names a message until it is retried, while its files' progress changes. */
    data class Attempt(val key: String, val time: Long)

    fun find(attempt: Attempt): OutboxMessage? = messages.find { it.key == attempt.key && it.time == attempt.time }

    /** Only a new upload is saved, and not its progress. */
    fun changeFile(attempt: Attempt, index: Int, change: (OutboxFile) -> OutboxFile) {
        val old = find(attempt) ?: return
        val new = old.copy(files = old.files.mapIndexed { place, file -> if (place == index) change(file) else file })
        if (new.files[index].upload != old.files[index].upload) return replace(old, new)
        messages = messages.map { if (it === old) new else it }
        changed(old.conversation)
    }

    /** [checkOpen] runs when the message's turn has come, and may refuse it. */
    suspend fun add(conversation: String, data: JsonElement, options: SendOptions, checkOpen: () -> Unit): String = adding.withLock {
        val key = options.key
        checkOpen()
        val held = messages.find { it.key == key }
        if (held?.conversation == conversation) return held.key
        if (held != null) throw PosternException.InvalidCall("A message for another conversation has that key.")
        // Once it is being saved, it will be sent, whether in this run or the next.
        withContext(NonCancellable) {
            val files = options.files.map { OutboxFile(it) }
            val message =
                OutboxMessage(
                    key ?: UUID.randomUUID().toString(),
                    conversation,
                    data,
                    nextTime(),
                    files = files,
                    replyTo = options.replyTo,
                    mentions = options.mentions.toList(),
                )
            runCatching { records.saveNow(KIND + message.key, message) }.onFailure { throw PosternException.Storage(it) }
            messages += message
            changed(conversation)
            message.key
        }
    }

    fun retry(key: String) {
        val failed = messages.find { it.key == key && it.failure != null } ?: return
        replace(failed, failed.copy(failure = null, time = nextTime()))
    }

    fun remove(key: String): OutboxMessage? = messages.find { it.key == key }?.also { replace(it, null) }

    fun fail(attempt: Attempt, error: PosternException) {
        val failure = OutboxMessage.Failure((error as? PosternException.Refused)?.name, error.message.orEmpty())
        find(attempt)?.let { replace(it, it.copy(failure = failure)) }
    }

    fun markStored(attempt: Attempt, seq: Long) {
        val message = find(attempt) ?: return
        stored[message.key] = seq
        changed(message.conversation)
    }

    /** The hub may be restored from a backup before the next connection, so what the copies lack is sent again. */
    fun forgetStored() = stored.clear()

    /** Removes the messages that a copy at [version] has caught up with. [ownKeys] are those of the account's messages in a change. */
    fun settle(conversation: String, version: Long, ownKeys: Collection<String> = emptyList()) = messages
        .filter { it.conversation == conversation && (it.key in ownKeys || stored[it.key]?.let { seq -> seq <= version } == true) }
        .forEach { replace(it, null) }

    private fun replace(old: OutboxMessage, new: OutboxMessage?) {
        messages = (messages - old + listOfNotNull(new)).sortedBy { it.time }
        stored -= old.key
        records.save(KIND + old.key) { new }
        changed(old.conversation)
    }

    private fun nextTime() = maxOf(System.currentTimeMillis(), (messages.lastOrNull()?.time ?: 0) + 1)
}
