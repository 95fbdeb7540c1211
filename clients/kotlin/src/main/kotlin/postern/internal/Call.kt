package postern.internal

import kotlinx.coroutines.CompletableDeferred
import kotlinx.coroutines.Job
import kotlinx.serialization.json.JsonElement
import postern.PosternException
import postern.protocol.Codec
import postern.protocol.Method

/** What a lost connection does to a call. */
internal enum class OnLoss {
    /** It is sent again, since a repeat does no harm. */
    REPEAT,

    /** It fails if it has been sent. */
    FAIL,

    /** It belongs to one socket, and fails with it. */
    ABANDON,
}

/** One request, from its place in the queue to its outcome. */
internal class Call<R>(
    val method: Method,
    val codec: Codec<R>,
    val onLoss: OnLoss,
    /** A call whose caller has been cancelled is not sent. */
    val caller: Job? = null,
    /** Runs before the next frame is read, which the code after a suspension might not. */
    private val onResult: (R) -> Unit = {},
) {
    val outcome = CompletableDeferred<R>()
    var id = 0L

    /** The session that it was made under. It is not sent under a later one, which may be another account's. */
    var session: Session? = null
    var sentToken: String? = null
    var losses = 0
    var deadline: Timer? = null

    val isWanted: Boolean get() = outcome.isActive && caller?.isCancelled != true

    /** Whether later calls wait for its reply. A built-in change may replace the token, and if throttled it must not be overtaken. */
    var blocksQueue = !method.isReadOnly || method.name == "channel.subscribe" || method.name == "channel.unsubscribe"

    fun succeed(data: JsonElement) {
        val result = try {
            codec.decode(data)
        } catch (_: IllegalArgumentException) {
            return fail(PosternException.OutcomeUnknown("The reply to ${method.name} is not in the form that this client expects."))
        }
        deadline?.cancel()
        if (outcome.isActive) onResult(result)
        outcome.complete(result)
    }

    fun fail(error: PosternException) {
        deadline?.cancel()
        outcome.completeExceptionally(error)
    }

    /** Fails with [ifHarmless], unless the request may have changed something. */
    fun giveUp(ifHarmless: PosternException) {
        val isHarmless = losses == 0 || method.isReadOnly
        fail(if (isHarmless) ifHarmless else PosternException.OutcomeUnknown("${ifHarmless.message} The request may have taken effect."))
    }
}
