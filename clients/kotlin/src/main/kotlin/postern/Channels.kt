package postern

import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.flow
import kotlinx.serialization.json.JsonElement
import postern.internal.Subscription
import postern.protocol.ChannelMessage
import postern.protocol.ChannelPublish
import postern.protocol.Member
import postern.protocol.Position
import postern.protocol.Published
import java.util.UUID

public sealed interface ChannelUpdate {
    /** Each message comes once, and in order. */
    public data class Received(val message: ChannelMessage) : ChannelUpdate {
        /** Save it, and pass it as `since` at the next start. */
        val position: Position get() = Position(message.epoch, message.offset)
    }

    /** Messages were lost just before those that come next. */
    public data object Gap : ChannelUpdate

    /** The subscription has caught up, at first and after each reconnection. Joins and leaves in between were missed. */
    public data class Live(val position: Position) : ChannelUpdate

    public data class Joined(val member: Member) : ChannelUpdate

    public data class Left(val member: Member) : ChannelUpdate
}

/**
 * Follows a channel across reconnections, for as long as the flow is collected. A slow collector catches up from the channel's history.
 * A channel takes one collector at a time, so share the flow with `shareIn`.
 *
 * The flow fails with `Refused` or `Unsubscribed` if its access ends, and with `SignedOut` if its session does.
 */
public fun PosternClient.subscribe(channel: String, since: Position? = null): Flow<ChannelUpdate> =
    flow { Subscription(engine, channel, since, this).run() }

/** Publishes under an idempotency key, so that a lost connection neither loses nor doubles the message. */
public suspend fun PosternClient.publish(channel: String, data: JsonElement): Published =
    call(ChannelPublish(channel, data, key = UUID.randomUUID().toString()))
