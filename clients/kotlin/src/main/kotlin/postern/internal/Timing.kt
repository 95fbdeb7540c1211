package postern.internal

import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.Job
import kotlinx.coroutines.delay
import kotlinx.coroutines.launch
import kotlin.math.pow
import kotlin.random.Random
import kotlin.time.Duration

/**
 * A random wait whose bound doubles with each failure, so that clients which failed together do not return together. With no
 * least wait, a few would spend their short waits during a restart, and then sit out a long one.
 */
internal fun backoff(first: Duration, longest: Duration, failures: Int): Duration =
    minOf(first * 2.0.pow(failures), longest) * Random.nextDouble(0.25, 1.0)

/** One pending action, which the next [start] replaces. */
internal class Timer(private val scope: CoroutineScope) {
    private var job: Job? = null

    val isRunning: Boolean get() = job != null

    fun start(wait: Duration, action: () -> Unit) {
        cancel()
        job = scope.launch {
            delay(wait)
            job = null
            action()
        }
    }

    fun cancel() {
        job?.cancel()
        job = null
    }
}
