package postern.conversations

import kotlinx.coroutines.flow.MutableStateFlow
import postern.protocol.BlockChanged
import postern.protocol.Change
import postern.protocol.ConversationChanged
import postern.protocol.ConversationGone
import postern.protocol.ConversationKind
import postern.protocol.ConversationState
import postern.protocol.Event
import postern.protocol.HistoryPage
import postern.protocol.Message
import postern.protocol.ProfileChanged
import postern.protocol.Streamed
import postern.protocol.SyncNeeded
import postern.protocol.SyncPage
import postern.protocol.UnknownEvent

private const val KIND = "conversation/"

/** Tells a store that has no conversations yet from one that has never synced. */
private const val EPOCH = "epoch"

internal interface ReplicaOwner {
    /** How many messages each copy keeps. */
    val maxMessages: Int

    /** A change has brought these rows, which may lie below the copy's floor. */
    fun rowsChanged(id: String, rows: List<Message>)

    /** Rows that are held outside the copy can no longer be trusted. */
    fun rowsOutdated(id: String)

    fun arrived(arrival: Arrival)

    fun epochChanged()
}

/** Everything that this device holds for one account: its copies, outbox and people, kept in step with the storage. */
internal class Replica(val account: String, private val records: AccountRecords, private val owner: ReplicaOwner) {
    /** Rises with every change. Whatever draws or sends from the replica follows it. */
    val revision = MutableStateFlow(0L)
    val people: People = People(records, ::blocksChanged) { revision.value++ }
    val outbox = Outbox(records, ::redraw)
    val copies = records.load<Copy>(KIND).associateByTo(HashMap()) { it.id }
    var epoch: String? = copies.values.firstOrNull()?.epoch ?: records.load<String>(EPOCH).firstOrNull()
        private set

    private val views = HashMap<String, Conversation>()

    /** For each page of history that is on its way, the older rows that have changed meanwhile. A reset withdraws the entry. */
    private val overtaken = HashMap<String, MutableList<Message>>()

    /** Whether a sync is filling an empty replica, so that its messages are history and not news. */
    private var isFilling = false

    init {
        records.stored = emptyMap()
        // A crash may have left copies of two epochs. Either will do, since the hub resets what is out of date.
        copies.values.filter { it.epoch != epoch }.forEach { drop(it.id) }
        copies.values.forEach { noteRows(it, it.messages) }
    }

    fun toState(status: SyncStatus): StoreState {
        val unsent = outbox.messages.groupBy { it.conversation }
        val conversations = copies.values
            .map { views.getOrPut(it.id) { it.copy(blocked = people.blocked).toConversation(unsent[it.id].orEmpty()) } }
            .sortedWith(compareByDescending(Conversation::activeTime).thenByDescending(Conversation::id))
        return StoreState(status, account, conversations, outbox.messages, people.users, people.blocked)
    }

    /** The read marks that the hub lacks, as a conversation's id and a `seq`. */
    fun unsentMarks(): Set<Pair<String, Long>> = copies.values.filter { it.read > it.savedRead }.map { it.id to it.read }.toSet()

    /** Applies a page of a sync. Returns false if it did not fit the copies, so that another sync is needed. */
    fun applyPage(page: SyncPage): Boolean {
        if (page.epoch != epoch) beginEpoch(page.epoch)
        page.blocked?.let { people.blocked = it.toSet() }
        page.gone.forEach(::drop)
        val fits = page.changes.all { it.isReset || it.id in copies }
        page.changes.forEach(::applyChange)
        people.learn(page.users)
        if (!page.hasMore) {
            isFilling = false
            val states = page.states.orEmpty().associateBy { it.id }
            copies.keys.toList().forEach { id -> update(id) { it.withState(states[id]) } }
        }
        return fits
    }

    /** Returns false if a sync is needed. */
    fun applyEvent(event: Event): Boolean = when (event) {
        is ConversationChanged -> applyChanged(event).also { people.learn(event.users) }
        is ConversationState -> applyState(event)
        is ConversationGone -> true.also { if (event.version > versionOf(event.id)) drop(event.id) }
        is Streamed -> true.also { applyPiece(event) }
        is BlockChanged -> false.also { people.setBlocked(event.account, event.isBlocked) }
        is ProfileChanged -> true.also { people.learn(listOf(event.user)) }
        is UnknownEvent -> event.name != "conversation.changed"
        else -> event != SyncNeeded
    }

    /** Call it before asking for a page of history, and give the page to the function that it returns, or null after a failure. */
    fun expectHistory(id: String): (HistoryPage?) -> Unit {
        val rows = mutableListOf<Message>().also { overtaken[id] = it }
        return { page ->
            // After a reset, the page could open a hole in the new copy.
            if (overtaken[id] === rows) {
                overtaken -= id
                if (page != null) {
                    update(id) { it.withHistory(page, rows) }
                    people.wantMissing(page.messages.mapNotNull { it.from })
                    people.learn(page.users)
                }
            }
        }
    }

    fun copyOf(id: String): Copy? = copies[id]?.copy(blocked = people.blocked)

    fun update(id: String, change: (Copy) -> Copy) {
        val old = copyOf(id) ?: return
        change(old).takeIf { it != old }?.let(::put)
    }

    /** A conversation with no copy counts as ahead of every version. */
    fun versionOf(id: String): Long = copies[id]?.version ?: Long.MAX_VALUE

    private fun applyChanged(event: ConversationChanged): Boolean {
        val held = copies[event.id]
        if (held != null && event.version <= held.version) return true
        if (!event.isReset && event.version - 1 != held?.version) return false
        val change = with(event) { Change(id, version, members, messages, conversation, isReset) }
        applyChange(change)
        val copy = copies[event.id] ?: return false
        // A new member has read everything. A reset of a copy that is held says nothing about its count.
        return held == null || (!event.isReset && !copy.isCountInDoubt(held, change))
    }

    /** A piece is drawn, and is not worth a write to the storage. */
    private fun applyPiece(piece: Streamed) {
        val held = copies[piece.id] ?: return
        val grown = held.messages.find { it.seq == piece.seq }?.withPiece(piece) ?: return
        copies[piece.id] = held.copy(messages = held.messages.map { if (it.seq == grown.seq) grown else it })
        owner.rowsChanged(piece.id, listOf(grown))
        redraw(piece.id)
    }

    private fun applyState(state: ConversationState): Boolean {
        val version = copies[state.id]?.version ?: return false
        if (state.version == version) update(state.id) { it.withState(state) }
        return state.version <= version
    }

    private fun applyChange(change: Change) {
        val held = copies[change.id]
        if (held != null && change.version <= held.version) return
        val base = (if (change.isReset) reset(change, held) else held) ?: return
        overtaken[change.id]?.addAll(change.messages.filter { it.seq < base.floor })
        val changed = base.copy(blocked = people.blocked).after(change)
        // A page that is on its way must still join the oldest message.
        put(if (change.id in overtaken) changed else changed.withNewest(owner.maxMessages))
        noteRows(changed, change.messages)
        if (change.isReset) owner.rowsOutdated(change.id) else owner.rowsChanged(change.id, change.messages)
        val knownUpTo = held?.version ?: if (isFilling) Long.MAX_VALUE else changed.read
        val news = change.messages.filter { it.seq > knownUpTo && !it.isDeleted && it.from !in people.blocked }
        news.forEach { owner.arrived(Arrival(change.id, it)) }
        // A member may have left because the account was deleted.
        people.want(change.members.filter { it.hasLeft }.map { it.account })
    }

    /** An empty copy for a reset to fill. Only the account's own state carries over. */
    private fun reset(change: Change, old: Copy?): Copy? {
        overtaken -= change.id
        val floor = change.messages.firstOrNull()?.seq ?: (change.version + 1)
        val fresh = Copy(change.id, epoch.orEmpty(), account, change.conversation ?: return null, floor)
        if (old == null) return fresh
        return fresh.copy(
            read = old.read,
            savedRead = old.savedRead,
            isMuted = old.isMuted,
            evenMentions = old.evenMentions,
            shownTime = old.shownTime,
        )
    }

    private fun beginEpoch(next: String) {
        copies.keys.toList().forEach(::drop)
        if (epoch != null) owner.epochChanged()
        epoch = next
        records.save(EPOCH) { next }
        isFilling = true
        revision.value++
    }

    private fun blocksChanged() {
        views.clear()
        // Only a group hides the messages of blocked users.
        copies.values.filter { it.info.kind == ConversationKind.GROUP }.forEach { owner.rowsOutdated(it.id) }
    }

    private fun noteRows(copy: Copy, messages: List<Message>) {
        // Keys are visible to other members, who could reuse one.
        outbox.settle(copy.id, copy.version, messages.filter { it.from == account }.mapNotNull { it.key })
        people.wantMissing(copy.members.map { it.account } + messages.mapNotNull { it.from })
    }

    private fun put(copy: Copy) {
        copies[copy.id] = copy
        save(copy.id)
    }

    private fun drop(id: String) {
        copies.remove(id) ?: return
        overtaken -= id
        owner.rowsOutdated(id)
        outbox.settle(id, versionOf(id))
        save(id)
    }

    private fun save(id: String) {
        records.save(KIND + id) { copies[id]?.toSaved() }
        redraw(id)
    }

    private fun redraw(id: String) {
        views -= id
        revision.value++
    }
}
