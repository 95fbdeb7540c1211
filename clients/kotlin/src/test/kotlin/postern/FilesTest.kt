package postern

import postern.conversations.SendOptions
import postern.protocol.AccountGetFileLimits
import postern.protocol.ConversationGetHistory
import java.io.ByteArrayOutputStream
import java.io.File
import kotlin.random.Random
import kotlin.test.Test
import kotlin.test.assertContentEquals
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertTrue

class FilesTest {
    private fun App.file(name: String, size: Int) = File(hub.directory, name).apply { writeBytes(Random(size).nextBytes(size)) }

    private fun App.storedFiles() = File(hub.directory, "data/files").walk().filter { it.isFile }.toList()

    @Test
    fun `a file outlasts a killed hub and the app, keeps its place, and comes down through a cut link`() = withApp {
        val large = file("отчёт.bin", 60 shl 20)
        store.send(id, text("first"), SendOptions(files = listOf(LocalFile(large), LocalFile(file("empty", 0)))))
        store.send(id, text("second"))
        store.reaches { (outbox.first().files.first().progress?.done ?: 0) > 9 shl 20 }
        hub.stop()
        val begun = storedFiles().single { "part" in it.name && it.name.startsWith("1-") }.parentFile.name
        reopen()
        hub.start()
        assertEquals(listOf("first", "second"), store.reaches { outbox.isEmpty() }.texts(id))

        val files = bob.call(ConversationGetHistory(id)).messages.first().files.orEmpty()
        assertEquals(listOf("отчёт.bin", "empty"), files.map { it.name })
        assertEquals(begun, files.first().id)
        Relay(hub).use { relay ->
            val reader = hub.client(relay.port) { token = bob.engine.token }
            val saved = ByteArrayOutputStream()
            var isCut = false
            reader.download(id, files.first(), saved) {
                if (it.done > 1 shl 20 && !isCut) relay.apply { cut() }.mend().also { isCut = true }
            }
            assertContentEquals(large.readBytes(), saved.toByteArray())
        }
    }

    @Test
    fun `a file that cannot be read fails its message alone, and discarding gives the room back`() = withApp {
        val room = client.call(AccountGetFileLimits).bytesLeft
        val missing = LocalFile(File(hub.directory, "missing"))
        val key = store.send(id, text("lost"), SendOptions(files = listOf(LocalFile(file("small", 10)), missing)))
        store.send(id, text("plain"))
        val state = store.reaches { texts(id) == listOf("plain") }
        assertTrue("cannot be read" in state.outbox.first().failure?.detail.orEmpty())
        assertTrue(client.call(AccountGetFileLimits).bytesLeft < room)
        store.discard(key)
        eventually { client.call(AccountGetFileLimits).takeIf { it.bytesLeft == room } }
        assertFailsWith<PosternException.InvalidCall> { client.upload(missing) }
    }
}
