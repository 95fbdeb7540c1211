package postern.conversations

import kotlinx.serialization.Serializable
import kotlinx.serialization.Transient
import postern.protocol.Change
import postern.protocol.ConversationInfo
import postern.protocol.ConversationKind
import postern.protocol.ConversationMember
import postern.protocol.ConversationState
import postern.protocol.HistoryPage
import postern.protocol.MemberRole
import postern.protocol.Message

private const val MAX_UNREAD = 100

/** The largest group whose members and read marks all reach every member. */
private const val SMALL_GROUP = 32
private const val SAVED_MESSAGES = 50

/** This device's copy of one conversation, and the rules by which changes, history and states are merged into it. It does no I/O. */
@Serializable
internal data class Copy(
    val id: String,
    val epoch: String,
    val account: String,
    val info: ConversationInfo,
    /** The lower bound: [messages] has every message from this `seq` on. */
    val floor: Long,
    val version: Long = 0,
    val members: List<ConversationMember> = emptyList(),
    val messages: List<Message> = emptyList(),
    val hasOlder: Boolean = true,
    val read: Long = 0,
    /** The highest [read] that the hub is known to have. It is lower while a mark waits to be sent. */
    val savedRead: Long = 0,
    val unread: Int = 0,
    val mentions: Int = 0,
    val isMuted: Boolean = false,
    val evenMentions: Boolean = false,
    /** The time of the newest message that is not hidden, for when the copy holds only hidden ones. */
    val shownTime: Long? = null,
    /** The users whom the account has blocked, whose messages are not unread. */
    @Transient val blocked: Set<String> = emptySet(),
) {
    private val newestSeq: Long get() = messages.lastOrNull()?.seq ?: (floor - 1)

    private val holdsAllUnread: Boolean get() = !hasOlder || floor <= read + 1

    fun after(change: Change): Copy {
        val ownMark = change.members.find { it.account == account }?.read ?: 0
        val ownMessage = change.messages.lastOrNull { it.from == account }?.seq ?: 0
        val merged = copy(
            version = change.version,
            info = change.conversation ?: info,
            members = merge(members, change.members, ConversationMember::account, ConversationMember::version),
        ).withMessages(change.messages).confirmRead(maxOf(ownMark, ownMessage))
        val arrived = change.messages.count { it.seq > version && merged.isUnread(it) }
        val unheldMentions = if (merged.holdsAllUnread) 0 else mentions - heldMentions()
        return merged.copy(
            unread = merged.countUnread() ?: minOf(unread + arrived, MAX_UNREAD),
            mentions = (unheldMentions + merged.heldMentions()).coerceIn(0, MAX_UNREAD),
            shownTime = merged.findShownTime(),
        )
    }

    /** Whether only the hub can tell the counts, now that [change] has turned [before] into this copy. */
    fun isCountInDoubt(before: Copy, change: Change): Boolean = isUnreadInDoubt(before, change) || areMentionsInDoubt(before, change)

    private fun isUnreadInDoubt(before: Copy, change: Change) = countUnread() == null &&
        (read != before.read || info.firstSeq != before.info.firstSeq || change.messages.any { it.isDeleted && it.seq > read })

    private fun areMentionsInDoubt(before: Copy, change: Change): Boolean {
        val unheld = change.messages.filter { it.seq > read && it.seq < floor }
        val mayHaveLost = info.firstSeq != before.info.firstSeq || unheld.any { it.isDeleted || it.editedTime != null }
        return !holdsAllUnread && (unheld.any(::isMention) || (before.mentions > 0 && mayHaveLost))
    }

    /** Takes the hub's count. Without a state, the conversation is read to its end and not muted. */
    fun withState(state: ConversationState?): Copy {
        val taken = confirmRead(state?.read ?: newestSeq).copy(
            isMuted = state?.isMuted ?: false,
            evenMentions = state?.evenMentions ?: false,
            unread = state?.unread?.toInt() ?: 0,
            mentions = state?.mentions?.toInt() ?: 0,
        )
        return if (taken.read > taken.savedRead) taken.recounted() else taken
    }

    /** Reads up to [seq] on this device, before the hub has been told. */
    fun markRead(seq: Long): Copy = copy(read = maxOf(read, minOf(seq, newestSeq))).recounted()

    fun confirmRead(seq: Long): Copy = copy(read = maxOf(read, seq), savedRead = maxOf(savedRead, seq))

    /** Lowers the floor. [overtaken] are the rows that changed while the page was on its way, of which it may hold older versions. */
    fun withHistory(page: HistoryPage, overtaken: List<Message>): Copy =
        copy(floor = minOf(floor, page.messages.firstOrNull()?.seq ?: floor), hasOlder = page.hasMore)
            .withMessages(page.messages + overtaken)

    /** The copy with only its newest messages, which bounds the size of a write and the time to start. */
    fun toSaved(): Copy = withNewest(SAVED_MESSAGES)

    fun withNewest(count: Int): Copy {
        if (messages.size <= count) return this
        val newest = messages.takeLast(count)
        return copy(messages = newest, floor = newest.first().seq, hasOlder = true)
    }

    /** The hub still delivers a blocked user's messages in a group. */
    fun hides(message: Message): Boolean = info.kind == ConversationKind.GROUP && message.from in blocked

    fun toConversation(outbox: List<OutboxMessage>) = Conversation(
        id = id,
        info = info,
        role = members.find { it.account == account }?.role ?: MemberRole.MEMBER,
        members = members.filter { info.memberCount <= SMALL_GROUP && (!it.hasLeft || info.kind == ConversationKind.DIRECT) },
        messages = messages,
        hasOlder = hasOlder,
        outbox = outbox,
        read = read,
        unread = unread,
        isMuted = isMuted,
        shownTime = findShownTime(),
        mentions = mentions,
        evenMentions = evenMentions,
    )

    private fun findShownTime(): Long? = messages.lastOrNull { !hides(it) }?.time ?: shownTime

    private fun withMessages(incoming: List<Message>): Copy {
        val firstSeq = info.firstSeq ?: 0
        val lowest = maxOf(floor, firstSeq)
        val rows = merge(messages, incoming, Message::seq, Message::version).filter { it.seq >= lowest }
        return copy(messages = rows, floor = lowest, hasOlder = hasOlder && firstSeq < floor)
    }

    private fun recounted(): Copy =
        copy(unread = countUnread() ?: unread, mentions = if (holdsAllUnread) minOf(heldMentions(), MAX_UNREAD) else mentions)

    private fun heldMentions() = messages.count(::isMention)

    private fun isMention(message: Message) = isUnread(message) && account in message.mentions

    /** Null if the copy holds too few messages to tell. */
    private fun countUnread(): Int? {
        val count = messages.count(::isUnread)
        return if (!holdsAllUnread && count < MAX_UNREAD) null else minOf(count, MAX_UNREAD)
    }

    private fun isUnread(message: Message) = message.seq > read && message.from != account && !message.isDeleted && message.from !in blocked
}

/** Joins two lists of rows, in order of key. Of two copies of a row, the higher version wins. */
internal fun <Row, Key : Comparable<Key>> merge(
    held: List<Row>,
    incoming: List<Row>,
    key: (Row) -> Key,
    version: (Row) -> Long,
): List<Row> {
    if (incoming.isEmpty()) return held
    val rows = held.associateByTo(LinkedHashMap(), key)
    for (row in incoming) if (version(row) >= (rows[key(row)]?.let(version) ?: 0)) rows[key(row)] = row
    return rows.values.sortedBy(key)
}
