package postern.internal

import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.Job
import kotlinx.coroutines.ensureActive
import kotlinx.coroutines.launch
import postern.ClientOptions

/** The token in the app's storage. Writes run in order, however slow each is, and a failure is reported and not thrown. */
internal class SavedToken(private val options: ClientOptions, private val scope: CoroutineScope) {
    private var lastWrite: Job? = null

    /** Whether the storage was read, and held no token. */
    var wasEmpty = false
        private set

    suspend fun load(): String? = reporting { options.tokenStorage?.run { load().also { wasEmpty = it == null } } }

    fun save(token: String?) {
        val previous = lastWrite
        lastWrite = scope.launch {
            previous?.join()
            reporting { options.tokenStorage?.save(token) }
        }
    }

    suspend fun flush() {
        lastWrite?.join()
    }

    private inline fun <T> reporting(step: () -> T): T? = try {
        step()
    } catch (error: Exception) {
        scope.ensureActive()
        options.onStorageError(error)
        null
    }
}
