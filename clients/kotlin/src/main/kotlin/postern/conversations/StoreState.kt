package postern.conversations

import kotlinx.serialization.Serializable
import kotlinx.serialization.Transient
import kotlinx.serialization.json.JsonElement
import postern.LocalFile
import postern.PosternException
import postern.Progress
import postern.protocol.ConversationInfo
import postern.protocol.ConversationMember
import postern.protocol.ErrorName
import postern.protocol.MemberRole
import postern.protocol.Message
import postern.protocol.PublicUser
import postern.protocol.Upload
import postern.protocol.UserPresence

/** All that a store holds at one moment. A part that has not changed is the same object in the next state. */
@ConsistentCopyVisibility
public data class StoreState internal constructor(
    val status: SyncStatus,
    /** The account's id, once it is known. */
    val account: String? = null,
    /** The most recently active first. */
    val conversations: List<Conversation> = emptyList(),
    /** Every pending or failed message, oldest first, also those for conversations that the account has left. */
    val outbox: List<OutboxMessage> = emptyList(),
    /** Members and senders, by id. A deleted account maps to null, and one that is being looked up is absent. */
    val users: Map<String, PublicUser?> = emptyMap(),
    /** The ids of the users whom the account has blocked. */
    val blocked: Set<String> = emptySet(),
    /** Whether watched users are online, by id. It is empty while offline, and lacks those whom the account may not see. */
    val presence: Map<String, UserPresence> = emptyMap(),
) {
    public operator fun get(id: String): Conversation? = conversations.find { it.id == id }
}

public sealed interface SyncStatus {
    /** What was saved is being read. */
    public data object Loading : SyncStatus

    public data object SignedOut : SyncStatus

    public data object Offline : SyncStatus

    public data object Syncing : SyncStatus

    public data object Live : SyncStatus

    /** The hub refused to sync, as one with conversations off does. The store tries again on the next connection, or on `sync()`. */
    public data class Failed(val error: PosternException) : SyncStatus
}

@ConsistentCopyVisibility
public data class Conversation internal constructor(
    val id: String,
    val info: ConversationInfo,
    /** The account's own role. */
    val role: MemberRole,
    /** Both people of a direct conversation, or a group's current members. It is empty for a group of more than 32. */
    val members: List<ConversationMember>,
    /** The newest messages, oldest first and with none missing between them. */
    val messages: List<Message>,
    /** Whether `loadOlder` may find more. */
    val hasOlder: Boolean,
    /** The account's pending and failed messages, to be drawn after [messages]. */
    val outbox: List<OutboxMessage>,
    /** No message up to this `seq` is unread. */
    val read: Long,
    /** Other people's undeleted messages past [read], counted up to 100. */
    val unread: Int,
    val isMuted: Boolean,
    private val shownTime: Long?,
    /** How many unread messages mention the account, counted up to 100. */
    val mentions: Int,
    /** Whether the mute also stops the pushes of mentions and replies. */
    val evenMentions: Boolean,
) {
    /** The time of its newest message, sent or not, or else of its creation. Those of blocked users in a group do not count. */
    val activeTime: Long get() = maxOf(shownTime ?: info.createdTime, outbox.lastOrNull()?.time ?: 0)
}

/** One of the account's messages that has not yet taken its place in its conversation. */
@Serializable
@ConsistentCopyVisibility
public data class OutboxMessage internal constructor(
    /** The stored message will have the same `key`. */
    val key: String,
    val conversation: String,
    val data: JsonElement,
    /** When it was written, by this device's clock. */
    val time: Long,
    /** Why it was refused. Without this, it is pending. */
    val failure: Failure? = null,
    /** Its files, which are uploaded first. */
    val files: List<OutboxFile> = emptyList(),
    /** The `seq` of the message that it answers. */
    val replyTo: Long? = null,
    /** The ids of the accounts that it mentions. */
    val mentions: List<String> = emptyList(),
) {
    /** [name] is null if the client itself refused the message, as it does one over `messageBytes`. */
    @Serializable
    public data class Failure(val name: ErrorName?, val detail: String)
}

/** A file of a message in the outbox. */
@Serializable
@ConsistentCopyVisibility
public data class OutboxFile internal constructor(
    val file: LocalFile,
    internal val upload: Upload? = null,
    /** Null until its upload has begun in this run. */
    @Transient val progress: Progress? = null,
)

/** What [ConversationStore.send] takes beside a message's data. */
public class SendOptions(
    /** An idempotency key of the app's own, of up to 128 bytes. A second message with the same one is not sent. */
    public val key: String? = null,
    /** Up to 10 files, which are uploaded first. The outbox shows their progress, and `discard` cancels them. */
    public val files: List<LocalFile> = emptyList(),
    /** The `seq` of the message that it answers. */
    public val replyTo: Long? = null,
    /** The ids of the accounts that it mentions. */
    public val mentions: List<String> = emptyList(),
)

/** A message that is new in the conversation with this [id]. */
@ConsistentCopyVisibility
public data class Arrival internal constructor(val id: String, val message: Message)
