package postern.internal

import kotlinx.coroutines.CoroutineScope
import kotlinx.serialization.json.JsonObject
import kotlinx.serialization.json.JsonPrimitive
import postern.ClientOptions
import postern.PosternException
import postern.protocol.ErrorName
import java.util.TreeMap
import kotlin.time.Duration.Companion.milliseconds

private const val MAX_IN_FLIGHT = 32
private const val MAX_WAITING = 4096
private const val MAX_SENDS = 3
private const val MAX_RETRY_WAIT_MS = 1000

/** Queues, paces and sends calls, and matches replies to them. */
internal class CallQueue(
    private val connection: Connection,
    private val options: ClientOptions,
    private val scope: CoroutineScope,
    private val owner: Owner,
) {
    interface Owner {
        val token: String?

        /** Sees each final reply before its caller does. */
        fun onReply(call: Call<*>, reply: Frame)
    }

    /** By id, so that a call which is put back regains its place. */
    private val waiting = TreeMap<Long, Call<*>>()
    private val inFlight = HashMap<Long, Call<*>>()
    private val pacer = Pacer(options.requestsPerSecond)
    private val pacing = Timer(scope)
    private var lastId = 0L

    fun add(call: Call<*>) {
        call.id = ++lastId
        if (call.onLoss != OnLoss.ABANDON) {
            if (waiting.size >= MAX_WAITING) return call.fail(PosternException.InvalidCall("$MAX_WAITING calls are waiting already."))
            call.deadline = Timer(scope).apply { start(options.timeout) { expire(call) } }
        }
        waiting[call.id] = call
        pump()
    }

    fun pump() {
        pacing.cancel()
        while (connection.isOpen && inFlight.size < MAX_IN_FLIGHT && inFlight.values.none { it.blocksQueue }) {
            val call = waiting.firstEntry()?.value ?: return
            val wait = pacer.waitTime()
            if (wait.isPositive()) return pacing.start(wait, ::pump)
            waiting.remove(call.id)
            when {
                !call.isWanted -> call.fail(PosternException.Unreachable("The call was withdrawn."))
                call.session?.lifetime?.isActive == false -> call.giveUp(PosternException.SignedOut())
                else -> send(call)
            }
        }
    }

    fun onReply(reply: Frame) {
        val call = reply.requestId?.let(inFlight::remove) ?: return
        val error = reply.error
        val wait = error?.retryAfterMs?.takeIf { error.message == ErrorName.TOO_MANY_REQUESTS.value && it <= MAX_RETRY_WAIT_MS }
        if (wait != null) {
            pacer.pause(wait.milliseconds)
            waiting[call.id] = call
        } else {
            owner.onReply(call, reply)
            if (error != null) call.fail(PosternException.Refused(error)) else call.succeed(reply.data)
        }
        pump()
    }

    fun onLost() {
        for (call in takeAll()) {
            val isRepeated = call.onLoss == OnLoss.REPEAT && call.losses < MAX_SENDS
            if (isRepeated || (call.onLoss == OnLoss.FAIL && call.losses == 0)) {
                waiting[call.id] = call
            } else {
                call.giveUp(PosternException.Unreachable("The connection was lost."))
            }
        }
    }

    fun close() = takeAll().forEach { it.giveUp(PosternException.Closed()) }

    private fun takeAll(): List<Call<*>> {
        inFlight.values.forEach { it.losses++ }
        return (inFlight.values + waiting.values).also {
            inFlight.clear()
            waiting.clear()
        }
    }

    private fun send(call: Call<*>) {
        call.sentToken = owner.token.takeUnless { call.method.isOpen }
        val frame = call.codec.params.toMutableMap()
        frame["type"] = JsonPrimitive(call.method.name)
        frame["requestId"] = JsonPrimitive(call.id)
        if (call.sentToken == null) frame -= "token" else frame["token"] = JsonPrimitive(call.sentToken)
        val text = JsonObject(frame).toString()
        // An oversized request would make the hub close the socket, and fail the other calls too.
        if (text.encodeToByteArray().size > options.messageBytes) {
            return call.fail(PosternException.InvalidCall("The request is larger than ${options.messageBytes} bytes."))
        }
        inFlight[call.id] = call
        pacer.record()
        connection.send(text)
    }

    private fun expire(call: Call<*>) {
        waiting.remove(call.id)
        val wasInFlight = inFlight.remove(call.id) != null
        if (wasInFlight) call.losses++
        call.giveUp(PosternException.Unreachable("The hub did not answer in time."))
        // A late login could bind the socket to a session that the client knows nothing of.
        if (wasInFlight && call.blocksQueue) connection.drop("The hub stopped answering.") else pump()
    }
}
