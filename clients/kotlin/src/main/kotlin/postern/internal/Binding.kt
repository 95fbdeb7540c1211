package postern.internal

import kotlinx.coroutines.CancellationException
import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.Job
import kotlinx.coroutines.coroutineScope
import kotlinx.coroutines.currentCoroutineContext
import kotlinx.coroutines.job
import kotlinx.coroutines.launch
import kotlinx.coroutines.withTimeoutOrNull
import postern.PosternException
import postern.protocol.Event
import postern.protocol.Request
import kotlin.time.Duration.Companion.milliseconds
import kotlin.time.Duration.Companion.seconds

private val FIRST_RETRY = 500.milliseconds
private val LONGEST_RETRY = 15.seconds

/** The time in which one socket is bound to one session. No request made through it is sent under a later session's token. */
internal class Binding(private val queue: CallQueue) {
    /** Completes when the binding ends. */
    val lifetime = Job()
    val listeners = LinkedHashSet<(Event) -> Unit>()

    /** Makes a request that is safe to repeat, and waits out rate limits and faults of the hub. Throws `Unreachable` if the binding ends. */
    suspend fun <R> call(request: Request<R>, onResult: (R) -> Unit = {}): R {
        var failures = 0
        while (true) {
            try {
                return send(request, currentCoroutineContext().job, onResult).outcome.await()
            } catch (refusal: PosternException.Refused) {
                if (refusal.body.code != 429L && refusal.body.code < 500) throw refusal
                val wait = (refusal.body.retryAfterMs ?: 0).milliseconds + backoff(FIRST_RETRY, LONGEST_RETRY, failures++)
                withTimeoutOrNull(wait) { lifetime.join() }
            }
        }
    }

    /** Queues a request once. */
    fun <R> send(request: Request<R>, caller: Job? = null, onResult: (R) -> Unit = {}): Call<R> {
        val call = Call(request.method, request.codec(), OnLoss.ABANDON, caller, onResult)
        val handle = lifetime.invokeOnCompletion { call.fail(PosternException.Unreachable("The connection was lost.")) }
        call.outcome.invokeOnCompletion { handle.dispose() }
        if (call.isWanted) queue.add(call)
        return call
    }

    /** Runs [block], and cancels it as the binding ends. */
    suspend fun whileBound(block: suspend CoroutineScope.() -> Unit) = coroutineScope {
        val work = launch(block = block)
        val handle = lifetime.invokeOnCompletion { work.cancel(CancellationException("The connection was lost.")) }
        work.invokeOnCompletion { handle.dispose() }
        work.join()
    }
}
