package postern

import kotlinx.coroutines.CompletableDeferred
import kotlinx.coroutines.async
import kotlinx.coroutines.coroutineScope
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.launch
import postern.conversations.ConversationStorage
import postern.conversations.ConversationStore
import postern.conversations.SyncStatus
import postern.protocol.AccountLogin
import postern.protocol.AccountLogout
import java.io.File
import java.io.IOException
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertTrue

private class FaultyStorage : ConversationStorage {
    var onRead: suspend () -> Unit = {}
    var onWrite: suspend (Set<String>) -> Unit = {}

    override suspend fun read() = emptyMap<String, String>().also { onRead() }

    override suspend fun write(records: Map<String, String?>) = onWrite(records.keys)
}

class StorageTest {
    @Test
    fun `no message is taken while the storage cannot be read or written`() = withApp {
        val storage = FaultyStorage().apply { onRead = { throw IOException("locked") } }
        val other = ConversationStore(hub.logIn("ada") { onStorageError = {} }, storage)
        assertEquals("locked", assertFailsWith<PosternException.Storage> { other.send(id, text("lost")) }.cause.message)
        storage.onRead = {}
        storage.onWrite = { throw IOException("full") }
        assertEquals("full", assertFailsWith<PosternException.Storage> { other.send(id, text("lost")) }.cause.message)
        other.sync()
        assertTrue(other.state.value.run { outbox.isEmpty() && texts(id) == emptyList<String>() })
    }

    @Test
    fun `a send that a close meets in mid-save succeeds`() = withApp {
        val (isSaving, maySave) = List(2) { CompletableDeferred<Unit>() }
        val storage = FaultyStorage()
        storage.onWrite = { keys -> if (keys.any { "outbox" in it } && isSaving.complete(Unit)) maySave.await() }
        val phone = hub.logIn("ada")
        val other = ConversationStore(phone, storage)
        coroutineScope {
            val key = async { other.send(id, text("kept")) }
            isSaving.await()
            launch { phone.close() }
            phone.connection.first { it == ConnectionState.Idle }
            maySave.complete(Unit)
            assertEquals(36, key.await().length)
        }
    }

    @Test
    fun `a closed store writes nothing more`() = withApp {
        store.close()
        val witness = ConversationStore(client).apply { sync() }
        bob.say(id, "afterwards")
        witness.reaches { texts(id) == listOf("afterwards") }
        store.close()
        assertTrue("afterwards" !in savedText())
    }

    @Test
    fun `a damaged record is reported, and fetched again`() = withApp {
        bob.say(id, "private")
        store.sync()
        client.close()
        File(directory, "chats").listFiles()!!.single { id in it.name }.run { writeText(readText().dropLast(9)) }
        reopen()
        assertEquals(listOf("private"), store.reaches { status == SyncStatus.Live }.texts(id))
        assertTrue("private" !in storageErrors.single().toString())
    }

    @Test
    fun `what is saved goes with the session, and is never shown as another account's`() = withApp {
        bob.say(id, "secret")
        store.sync()
        hub.signUp("cyd")
        client.call(AccountLogin("cyd", PASSWORD))
        store.sync()
        assertEquals(emptyList(), store.state.value.conversations)
        reopen()
        assertTrue("secret" !in savedText())

        client.call(AccountLogin("ada", PASSWORD))
        store.sync()
        reopen()
        assertTrue("secret" in savedText())
        client.call(AccountLogout)
        assertFailsWith<PosternException.SignedOut> { store.send(id, text("late")) }
        client.close()
        assertEquals("", savedText())
    }

    @Test
    fun `a logout that no store saw is made up for at the next start`() = withApp {
        store.close()
        client.call(AccountLogout)
        assertTrue(savedText().isNotEmpty())
        reopen()
        client.close()
        assertEquals("", savedText())
    }
}
