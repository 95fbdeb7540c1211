package postern.conversations

import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.NonCancellable
import kotlinx.coroutines.launch
import kotlinx.coroutines.sync.Mutex
import kotlinx.coroutines.sync.withLock
import kotlinx.coroutines.withContext
import kotlinx.serialization.Serializable
import okio.ByteString.Companion.encodeUtf8
import postern.PosternException
import postern.protocol.WireJson

/** Keys begin with the format's number, so that a later format can tell these records from its own. */
private const val OWNER = "1/owner"
private const val ACCOUNTS = "1/account/"

/** The account whose records are stored, and a hash of the token that may open them offline. */
@Serializable
private class Owner(val account: String, val session: String)

/** The store's records in the app's storage. The changes that are made during one write are joined into the next. */
internal class Records(
    private val storage: ConversationStorage?,
    private val scope: CoroutineScope,
    private val onError: (Throwable) -> Unit,
) {
    private val lock = Mutex()

    /** A value is built only when it is written, and null deletes the record. */
    private val unsaved = LinkedHashMap<String, () -> String?>()
    private var isFlushDue = false

    /** The stored account, if it was stored under this token. */
    suspend fun accountOf(token: String): String? {
        val owner = read()[OWNER]?.let { text -> decode(text) { WireJson.decodeFromString<Owner>(it) } }
        return owner?.account?.takeIf { owner.session == fingerprint(token) }
    }

    /** Erases what any other account has left, and gives this one's records. */
    suspend fun open(account: String): AccountRecords {
        val prefix = "$ACCOUNTS$account/"
        val (own, others) = read().filterKeys { it.startsWith(ACCOUNTS) }.toList().partition { (key) -> key.startsWith(prefix) }
        others.forEach { (key) -> save(key) { null } }
        return AccountRecords(this, prefix, own.associate { (key, text) -> key.removePrefix(prefix) to text })
    }

    fun claim(account: String, token: String) = save(OWNER) { WireJson.encodeToString(Owner(account, fingerprint(token))) }

    suspend fun erase() {
        unsaved.clear()
        val stored = try {
            read()
        } catch (_: PosternException.Storage) {
            return
        }
        stored.keys.filter { it == OWNER || it.startsWith(ACCOUNTS) }.forEach { save(it) { null } }
    }

    fun save(key: String, build: () -> String?) {
        if (storage == null) return
        unsaved[key] = build
        if (isFlushDue) return
        isFlushDue = true
        scope.launch { flush() }
    }

    /** Writes one record now, and throws if the storage does. */
    suspend fun saveNow(key: String, text: String) = locked { storage?.write(mapOf(key to text)) }

    suspend fun flush() = locked {
        isFlushDue = false
        val batch = unsaved.toMap()
        unsaved.clear()
        try {
            if (batch.isNotEmpty()) storage?.write(batch.mapValues { (_, build) -> build() })
        } catch (error: Exception) {
            // They go with the next write.
            batch.forEach { (key, build) -> unsaved.getOrPut(key) { build } }
            onError(error)
        }
    }

    /** A damaged record is reported and skipped. The hub sends a conversation again. */
    fun <T> decode(text: String, decoder: (String) -> T): T? = try {
        decoder(text)
    } catch (_: IllegalArgumentException) {
        // The decoder's own message quotes the record, which may be a private message.
        onError(IllegalStateException("A record in the conversation storage is damaged, and was skipped."))
        null
    }

    /** A failure is thrown. Going on as if nothing were stored would let new messages overtake those in the outbox. */
    private suspend fun read(): Map<String, String> {
        flush()
        val outcome = locked { runCatching { storage?.read().orEmpty() } }
        return outcome.onFailure(onError).getOrElse { throw PosternException.Storage(it) }
    }

    private suspend fun <T> locked(step: suspend () -> T): T = withContext(NonCancellable) { lock.withLock { step() } }

    private fun fingerprint(token: String) = token.encodeUtf8().sha256().hex()
}

/** One account's part of the [Records], and what was [stored] there when it was opened. */
internal class AccountRecords(val records: Records, val prefix: String, var stored: Map<String, String>) {
    inline fun <reified T> load(kind: String): List<T> =
        stored.filterKeys { it.startsWith(kind) }.values.mapNotNull { text -> records.decode(text) { WireJson.decodeFromString<T>(it) } }

    inline fun <reified T : Any> save(key: String, crossinline build: () -> T?) =
        records.save(prefix + key) { build()?.let { WireJson.encodeToString(it) } }

    suspend inline fun <reified T> saveNow(key: String, value: T) = records.saveNow(prefix + key, WireJson.encodeToString(value))
}
