package postern.internal

import kotlinx.coroutines.Job
import kotlinx.coroutines.NonCancellable
import kotlinx.coroutines.channels.Channel
import kotlinx.coroutines.currentCoroutineContext
import kotlinx.coroutines.flow.FlowCollector
import kotlinx.coroutines.withContext
import postern.ChannelUpdate
import postern.PosternException
import postern.protocol.ChannelJoined
import postern.protocol.ChannelLeft
import postern.protocol.ChannelMessage
import postern.protocol.ChannelSubscribe
import postern.protocol.ChannelUnsubscribe
import postern.protocol.ChannelUnsubscribed
import postern.protocol.Event
import postern.protocol.Position
import postern.protocol.Subscribed

/** How many events may wait for the collector. Past that, the subscription goes back to reading pages. */
private const val BACKLOG = 1024

/** One collection of a channel's flow. [run] is in the collector's context, and steps into the engine's for each request. */
internal class Subscription(
    private val engine: Engine,
    private val channel: String,
    private var position: Position?,
    private val collector: FlowCollector<ChannelUpdate>,
) {
    private var session: Session? = null
    private var collecting: Job? = null
    private val released = Job()
    private var stopListening: () -> Unit = {}

    suspend fun run() {
        collecting = currentCoroutineContext()[Job]
        try {
            val current = withContext(engine.dispatcher) { claim() }
            while (true) {
                val inbox = Channel<Event>(BACKLOG)
                val page = withContext(engine.dispatcher) { requestPage(current.awaitBinding(), inbox) } ?: continue
                deliver(page)
                if (!page.hasMore) for (event in inbox) deliver(event)
            }
        } finally {
            withContext(engine.dispatcher + NonCancellable) { release() }
        }
    }

    private suspend fun claim(): Session {
        // A collector that has just been cancelled may not have let go yet.
        engine.subscriptions[channel]?.takeIf { it.collecting?.isCancelled == true }?.released?.join()
        val current = engine.requireSession()
        if (channel in engine.subscriptions) throw PosternException.InvalidCall("This client is subscribed to $channel already.")
        engine.subscriptions[channel] = this
        session = current
        return current
    }

    private fun release() {
        stopListening()
        val claimed = session ?: return
        claimed.binding?.send(ChannelUnsubscribe(channel))
        engine.subscriptions -= channel
        released.complete()
    }

    /** Returns null if the connection was lost. The events that follow the last page go to [inbox]. */
    private suspend fun requestPage(binding: Binding, inbox: Channel<Event>): Subscribed? = try {
        stopListening()
        binding.call(ChannelSubscribe(channel, position)) { page -> if (!page.hasMore) listen(binding, inbox) }
    } catch (_: PosternException.Unreachable) {
        null
    }

    private fun listen(binding: Binding, inbox: Channel<Event>) {
        val listener = { event: Event ->
            if (event.channel() == channel && (inbox.trySend(event).isFailure || event is ChannelUnsubscribed)) inbox.close()
            Unit
        }
        binding.listeners += listener
        val handle = binding.lifetime.invokeOnCompletion { inbox.close() }
        stopListening = {
            binding.listeners -= listener
            handle.dispose()
        }
    }

    private suspend fun deliver(page: Subscribed) {
        if (!page.recovered) collector.emit(ChannelUpdate.Gap)
        page.messages.forEach { deliver(it) }
        val reached = Position(page.epoch, page.offset).also { position = it }
        if (!page.hasMore) collector.emit(ChannelUpdate.Live(reached))
    }

    private suspend fun deliver(event: Event) {
        when (event) {
            is ChannelMessage -> collector.emit(ChannelUpdate.Received(event).also { position = it.position })
            is ChannelJoined -> collector.emit(ChannelUpdate.Joined(event.member))
            is ChannelLeft -> collector.emit(ChannelUpdate.Left(event.member))
            is ChannelUnsubscribed -> if (event.reason != "interrupted") throw PosternException.Unsubscribed(event.reason)
        }
    }
}

private fun Event.channel(): String? = when (this) {
    is ChannelMessage -> channel
    is ChannelJoined -> channel
    is ChannelLeft -> channel
    is ChannelUnsubscribed -> channel
    else -> null
}
