package postern

import postern.conversations.ConversationStore
import postern.conversations.FileConversationStorage
import postern.conversations.SyncStatus
import postern.protocol.AccountLogin
import postern.protocol.ConversationOpenDirect
import java.io.File

/** Ada's app, which keeps its token and conversations in files, and Bob, with whom she has a direct conversation. */
class App(val hub: TestHub, val port: Int) {
    val directory = File(hub.directory, "app")
    val storageErrors = mutableListOf<Throwable>()
    lateinit var client: PosternClient
    lateinit var store: ConversationStore
    lateinit var bob: PosternClient
    lateinit var id: String

    suspend fun start() = apply {
        hub.signUp("ada").close()
        bob = hub.signUp("bob")
        id = bob.call(ConversationOpenDirect("ada")).id
        open()
        client.call(AccountLogin("ada", PASSWORD))
        store.sync()
    }

    fun open() {
        client = hub.client(port) {
            tokenStorage = FileTokenStorage(File(directory, "token"))
            onStorageError = storageErrors::add
        }
        store = ConversationStore(client, FileConversationStorage(File(directory, "chats")), recent = 3)
    }

    suspend fun reopen() {
        client.close()
        open()
        store.reaches { status != SyncStatus.Loading }
    }

    fun savedText() = File(directory, "chats").listFiles().orEmpty().joinToString { it.readText() }
}

fun withApp(test: suspend App.() -> Unit) = withHub { hub -> App(hub, hub.port).start().test() }
