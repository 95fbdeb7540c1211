package postern

import kotlinx.coroutines.CoroutineStart
import kotlinx.coroutines.async
import kotlinx.coroutines.flow.first
import kotlinx.serialization.json.JsonObject
import kotlinx.serialization.json.JsonPrimitive
import postern.conversations.ConversationStore
import postern.conversations.SyncStatus
import postern.protocol.AccountDelete
import postern.protocol.AccountGetProfile
import postern.protocol.ConversationDeleteMessage
import postern.protocol.ConversationEdit
import postern.protocol.ConversationGetHistory
import postern.protocol.ConversationReact
import postern.protocol.ConversationSync
import postern.protocol.ErrorName
import kotlin.random.Random
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertIs
import kotlin.test.assertNull

class StoreTest {
    @Test
    fun `an app opens offline, and its outbox and read mark outlast it`() = withApp {
        bob.say(id, "hello")
        store.reaches { this[id]?.unread == 1 }
        hub.stop()
        store.reaches { status == SyncStatus.Offline }
        store.markRead(id)
        listOf("one", "two").forEach { store.send(id, text(it)) }
        assertFailsWith<PosternException.Unreachable> { store.loadOlder(id) }

        reopen()
        val offline = store.state.value
        assertEquals(listOf("hello") to 0, offline.texts(id) to offline[id]?.unread)
        assertEquals(listOf("one", "two"), offline[id]?.outbox?.map { textOf(it.data) })
        assertEquals(setOf("ada", "bob"), offline.users.values.map { it?.username }.toSet())

        hub.start()
        assertEquals(listOf("hello", "one", "two"), store.reaches { outbox.isEmpty() }.texts(id))
        assertEquals(3, bob.call(ConversationGetHistory(id)).messages.size)
    }

    @Test
    fun `during a pause, a reply and a read mark go out, and sync fetches`() = withApp {
        client.pause()
        store.reaches { status == SyncStatus.Offline }
        bob.say(id, "pushed")
        store.sync()
        assertEquals(listOf("pushed"), store.state.value.texts(id))
        client.connection.first { it == ConnectionState.Idle }

        val laptop = hub.logIn("ada")
        store.markRead(id)
        eventually { laptop.call(ConversationSync()).takeIf { it.states.orEmpty().isEmpty() } }
        store.send(id, text("from a notification"))
        store.reaches { outbox.isEmpty() }
        client.connection.first { it == ConnectionState.Idle }
        assertEquals("from a notification", textOf(bob.call(ConversationGetHistory(id)).messages.last().data))
    }

    @Test
    fun `a refused message holds back no other, and can be retried or discarded`() = withApp {
        val bobs = ConversationStore(bob).apply { sync() }
        val ada = client.call(AccountGetProfile).id
        bobs.setBlocked(ada, true)
        assertEquals(setOf(ada), ConversationStore(hub.logIn("bob")).reaches { status == SyncStatus.Live }.blocked)
        val blocked = store.send(id, text("blocked"))
        val huge = store.send(id, text("x".repeat(70_000)))
        val failed = store.reaches { outbox.all { it.failure != null } }.outbox
        assertEquals(listOf(ErrorName.FORBIDDEN, null), failed.map { it.failure?.name })

        bobs.setBlocked(ada, false)
        store.send(id, text("later"))
        store.retry(blocked)
        store.discard(huge)
        assertEquals(listOf("later", "blocked"), store.reaches { outbox.isEmpty() }.texts(id))
    }

    @Test
    fun `a read mark from a notification works on a cold start`() = withApp {
        client.close()
        val seq = bob.say(id, "pushed")
        open()
        client.pause()
        store.markRead(id, seq)
        val laptop = hub.logIn("ada")
        eventually { laptop.call(ConversationSync()).takeIf { it.states.orEmpty().isEmpty() } }
        assertEquals(seq, store.state.value[id]?.read)
    }

    @Test
    fun `data that is not JSON is refused in its caller`() = withApp {
        val data = JsonObject(mapOf("n" to JsonPrimitive(Double.NaN)))
        assertFailsWith<PosternException.InvalidCall> { store.signal(id, data) }
        assertFailsWith<PosternException.InvalidCall> { store.send(id, data) }
        assertFailsWith<PosternException.InvalidCall> { client.publish("public:x", data) }
        assertFailsWith<PosternException.InvalidCall> { client.callApp("app.x", data) }
    }

    @Test
    fun `signals pass, and a deleted user becomes null`() = withHub { hub ->
        with(App(hub, hub.port).start()) {
            val bobs = ConversationStore(bob).apply { sync() }
            val signal = async(start = CoroutineStart.UNDISPATCHED) { store.signals.first() }
            bobs.signal(id, text("typing"))
            val from = signal.await().from
            assertEquals("bob", store.state.value.users[from]?.username)
            bob.call(AccountDelete(PASSWORD))
            assertNull(store.reaches { users[from] == null }.users.getValue(from))
        }
    }

    @Test
    fun `a hub with conversations off fails the store`() = withHub("conversations.enabled" to "false") { hub ->
        val store = ConversationStore(hub.signUp("ada"))
        assertEquals(ErrorName.INVALID_REQUEST_TYPE, assertFailsWith<PosternException.Refused> { store.sync() }.name)
        assertIs<SyncStatus.Failed>(store.state.value.status)
    }

    @Test
    fun `after random changes, cuts and restarts, the copy equals the hub's`() {
        for (seed in 1..3) withHub { hub -> Relay(hub).use { App(hub, it.port).start().converge(it, Random(seed)) } }
    }
}

private suspend fun App.converge(relay: Relay, random: Random) {
    val bobs = mutableListOf(bob.say(id, "first"))
    val sent = mutableListOf<String>()
    repeat(80) { step ->
        when (random.nextInt(12)) {
            in 0..2 -> bobs += bob.say(id, "bob $step")
            3, 4 -> store.send(id, text("ada $step".also(sent::add)))
            5 -> bob.call(ConversationEdit(id, bobs.random(random), text("edit $step")))
            6 -> bob.call(ConversationReact(id, bobs.random(random), "+", random.nextBoolean()))
            7 -> if (bobs.size > 1) bob.call(ConversationDeleteMessage(id, bobs.removeAt(random.nextInt(bobs.size))))
            8 -> store.markRead(id)
            9 -> relay.cut()
            10 -> relay.mend()
            else -> reopen()
        }
    }
    relay.mend()
    store.reaches { status == SyncStatus.Live && outbox.isEmpty() }
    val history = bob.call(ConversationGetHistory(id, limit = 100)).messages
    assertEquals(sent, history.mapNotNull { textOf(it.data) }.filter { it.startsWith("ada") })

    val fresh = ConversationStore(hub.logIn("ada"), recent = 2).apply { sync() }
    for (device in listOf(store, fresh)) {
        device.sync()
        while (device.state.value[id]!!.hasOlder) device.loadOlder(id)
        assertEquals(history, device.state.value[id]?.messages)
    }
    val expected = store.state.value[id]!!.run { read to unread }
    fresh.reaches { this[id]!!.run { read to unread } == expected }
}
