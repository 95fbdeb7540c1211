package postern

import kotlinx.coroutines.CompletableDeferred
import kotlinx.coroutines.async
import kotlinx.coroutines.flow.collect
import kotlinx.coroutines.flow.filterIsInstance
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.flow.map
import kotlinx.coroutines.flow.onEach
import kotlinx.coroutines.flow.produceIn
import kotlinx.coroutines.flow.take
import kotlinx.coroutines.flow.toList
import kotlinx.serialization.json.JsonPrimitive
import postern.protocol.AccountLogout
import postern.protocol.ChannelGetPresence
import postern.protocol.ErrorName
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertIs

private const val LOBBY = "public:lobby"

class ChannelsTest {
    @Test
    fun `a flow starts from a saved position, over several pages, and unsubscribes when it is cancelled`() = withHub { hub ->
        val ada = hub.signUp("ada")
        val start = assertIs<ChannelUpdate.Live>(ada.subscribe(LOBBY).first()).position
        assertEquals(0, ada.call(ChannelGetPresence(LOBBY)).count)

        repeat(12) { ada.publish(LOBBY, JsonPrimitive("x".repeat(50_000))) }
        val updates = ada.subscribe(LOBBY, since = start).take(13).toList()
        assertEquals((1L..12).toList(), updates.dropLast(1).map { assertIs<ChannelUpdate.Received>(it).message.offset })
        assertIs<ChannelUpdate.Live>(updates.last())
    }

    @Test
    fun `a collector that falls far behind misses nothing`() = withHub("channels.history_messages" to "2000") { hub ->
        val ada = hub.signUp("ada")
        val isLive = CompletableDeferred<Unit>()
        val isSent = CompletableDeferred<Unit>()
        val offsets = async {
            val stalled = ada.subscribe(LOBBY).onEach { if (isLive.complete(Unit)) isSent.await() }
            stalled.filterIsInstance<ChannelUpdate.Received>().map { it.message.offset }.take(1100).toList()
        }
        isLive.await()
        repeat(1100) { ada.publish(LOBBY, JsonPrimitive(it)) }
        isSent.complete(Unit)
        assertEquals((1L..1100).toList(), offsets.await())
    }

    @Test
    fun `a flow shows presence, and catches up after a pause`() = withHub { hub ->
        val (ada, bob) = hub.signUp("ada") to hub.signUp("bob")
        val updates = ada.subscribe(LOBBY).produceIn(this)
        assertIs<ChannelUpdate.Live>(updates.receive())
        assertFailsWith<PosternException.InvalidCall> { ada.subscribe(LOBBY).first() }
        bob.subscribe(LOBBY).first()
        assertEquals("bob", assertIs<ChannelUpdate.Joined>(updates.receive()).member.username)
        assertEquals("bob", assertIs<ChannelUpdate.Left>(updates.receive()).member.username)

        ada.pause()
        ada.connection.first { it == ConnectionState.Idle }
        bob.publish(LOBBY, JsonPrimitive("missed"))
        ada.resume()
        assertEquals(JsonPrimitive("missed"), assertIs<ChannelUpdate.Received>(updates.receive()).message.data)
    }

    @Test
    fun `a new collector takes over from one that has just been cancelled`() = withHub { hub ->
        val ada = hub.signUp("ada")
        repeat(10) {
            val old = ada.subscribe(LOBBY).produceIn(this).apply { receive() }
            old.cancel()
            assertIs<ChannelUpdate.Live>(ada.subscribe(LOBBY).first())
        }
    }

    @Test
    fun `a flow fails when it is refused, and when its session ends`() = withHub { hub ->
        val ada = hub.signUp("ada")
        assertEquals(ErrorName.FORBIDDEN, assertFailsWith<PosternException.Refused> { ada.subscribe("private:x").collect() }.name)
        assertFailsWith<PosternException.SignedOut> { ada.subscribe(LOBBY).collect { ada.call(AccountLogout) } }
        assertFailsWith<PosternException.SignedOut> { ada.subscribe(LOBBY).collect() }
    }
}
