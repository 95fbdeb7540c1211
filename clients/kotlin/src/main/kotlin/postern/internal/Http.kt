package postern.internal

import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.async
import kotlinx.coroutines.coroutineScope
import kotlinx.coroutines.delay
import kotlinx.serialization.Serializable
import okhttp3.OkHttpClient
import okhttp3.Request
import okhttp3.Response
import postern.PosternException
import postern.protocol.ErrorBody
import postern.protocol.WireJson
import java.io.IOException
import kotlin.time.Duration
import kotlin.time.Duration.Companion.milliseconds
import kotlin.time.Duration.Companion.seconds
import kotlin.time.TimeMark
import kotlin.time.TimeSource

@Serializable
private class Refusal(val error: ErrorBody)

/** Makes a transfer's request, and has [read] take a successful response. Cancelling stops both. */
internal suspend fun <T> OkHttpClient.exchange(request: Request, read: (Response) -> T): T = coroutineScope {
    val call = newCall(request)
    val work = async(Dispatchers.IO) {
        runCatching { call.execute().use { if (it.isSuccessful) read(it) else throw PosternException.Refused(errorIn(it)) } }
    }
    try {
        // The exception's own message may hold the URL, which is a credential.
        work.await().getOrElse { throw if (it is IOException) PosternException.Unreachable("The transfer's connection was lost.") else it }
    } finally {
        call.cancel()
    }
}

/** A proxy's refusal, and any answer to HEAD, has only its status. */
private fun errorIn(response: Response): ErrorBody {
    val name = when (response.code) {
        404 -> "NOT_FOUND"
        413 -> "REQUEST_TOO_LARGE"
        429 -> "TOO_MANY_REQUESTS"
        in 500..599 -> "UNAVAILABLE"
        else -> "INVALID_REQUEST"
    }
    return runCatching { WireJson.decodeFromString<Refusal>(response.body?.string().orEmpty()).error }
        .getOrDefault(ErrorBody(response.code.toLong(), name, "The file's URL answered with HTTP status ${response.code}."))
}

/** Lets a transfer go on through failures, until it has got no further for [timeout]. */
internal class Patience(private val timeout: Duration) {
    private var best = 0L
    private var failures = 0
    private var failingSince: TimeMark? = null

    /** Waits for the next try, or throws the error. */
    suspend fun after(error: PosternException, done: Long) {
        if (done > best) {
            best = done
            failures = 0
            failingSince = null
        }
        val body = (error as? PosternException.Refused)?.body
        val isTransient = when (body) {
            null -> error is PosternException.Unreachable || error is PosternException.OutcomeUnknown
            else -> body.code >= 500 || body.code == 429L || body.message == "UPLOAD_CONFLICT"
        }
        val wait = (body?.retryAfterMs ?: 0).milliseconds + backoff(250.milliseconds, 15.seconds, failures++)
        val since = failingSince ?: TimeSource.Monotonic.markNow().also { failingSince = it }
        if (!isTransient || since.elapsedNow() + wait > timeout) throw error
        delay(wait)
    }
}
