package postern

import okhttp3.OkHttpClient
import kotlin.time.Duration
import kotlin.time.Duration.Companion.seconds

/** The settings of a [PosternClient], which reads them once. */
public class ClientOptions internal constructor() {
    /** Where the session's token is kept between runs. Without it, only in memory. */
    public var tokenStorage: TokenStorage? = null

    /** A session to resume, in place of the stored one. */
    public var token: String? = null

    /** The app's own client, for its proxy, certificates and pins. */
    public var httpClient: OkHttpClient? = null

    /** How long a call may take, including its wait for a connection and for its turn. */
    public var timeout: Duration = 30.seconds

    /** The hub's `limits.requests_per_second`; 0 turns pacing off. */
    public var requestsPerSecond: Int = 10

    /** The hub's `limits.message_bytes`. */
    public var messageBytes: Int = 65_536

    /** The bound on the random wait before reconnecting. It doubles with each failure, up to [longestBackoff]. */
    public var firstBackoff: Duration = 1.seconds
    public var longestBackoff: Duration = 15.seconds

    /** How long the connection may be silent before it is probed. */
    public var probeAfter: Duration = 25.seconds

    /** How long a probe or a handshake may go unanswered. */
    public var answerWithin: Duration = 10.seconds

    /** Gets what a token or conversation storage throws. The client goes on in memory. */
    public var onStorageError: (Throwable) -> Unit = Throwable::printStackTrace

    internal fun validate() {
        require(requestsPerSecond >= 0) { "requestsPerSecond must not be negative." }
        require(messageBytes > 0) { "messageBytes must be positive." }
        val durations = mapOf(
            "timeout" to timeout,
            "firstBackoff" to firstBackoff,
            "longestBackoff" to longestBackoff,
            "probeAfter" to probeAfter,
            "answerWithin" to answerWithin,
        )
        for ((name, duration) in durations) require(duration.isPositive() && duration.isFinite()) { "$name must be positive and finite." }
    }
}
