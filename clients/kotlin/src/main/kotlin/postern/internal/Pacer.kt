package postern.internal

import kotlin.time.Duration
import kotlin.time.Duration.Companion.milliseconds
import kotlin.time.TimeSource

/** The hub's one-second window, plus a margin for requests that the network bunches together. */
private val WINDOW = 1050.milliseconds

/** Keeps requests under the hub's sliding-window rate limit. */
internal class Pacer(private val perSecond: Int, clock: TimeSource = TimeSource.Monotonic) {
    private val start = clock.markNow()
    private val sent = ArrayDeque<Duration>()
    private var pausedUntil = Duration.ZERO

    /** How long the next request must wait. It is zero or less if it may go now. */
    fun waitTime(): Duration {
        val windowEnd = sent.firstOrNull()?.takeIf { sent.size >= perSecond }?.plus(WINDOW) ?: Duration.ZERO
        return maxOf(pausedUntil, windowEnd) - start.elapsedNow()
    }

    fun record() {
        sent.addLast(start.elapsedNow())
        if (sent.size > perSecond) sent.removeFirst()
    }

    fun pause(duration: Duration) {
        pausedUntil = maxOf(pausedUntil, start.elapsedNow() + duration)
    }
}
