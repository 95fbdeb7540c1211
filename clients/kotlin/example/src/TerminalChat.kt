// A direct chat in a terminal. It keeps its session and its messages, so it also starts, and takes messages, while the hub is away.
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.flow.distinctUntilChanged
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.flow.map
import kotlinx.coroutines.launch
import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.withContext
import kotlinx.coroutines.withTimeoutOrNull
import kotlinx.serialization.json.JsonObject
import kotlinx.serialization.json.JsonPrimitive
import kotlinx.serialization.json.buildJsonObject
import kotlinx.serialization.json.put
import postern.FileTokenStorage
import postern.LocalFile
import postern.PosternClient
import postern.PosternException
import postern.SessionState
import postern.conversations.ConversationStore
import postern.conversations.FileConversationStorage
import postern.conversations.SendOptions
import postern.conversations.SyncStatus
import postern.download
import postern.protocol.AccountLogin
import postern.protocol.AccountLoginWithCode
import postern.protocol.ConversationKind
import postern.protocol.ConversationOpenDirect
import java.io.File
import kotlin.system.exitProcess
import kotlin.time.Duration.Companion.seconds

fun main(args: Array<String>): Unit = runBlocking {
    if (args.size != 3) fail("Usage: terminal-chat HUB_URL DIRECTORY OTHER_USERNAME")
    val (url, directory, other) = args
    try {
        val client = PosternClient(url) { tokenStorage = FileTokenStorage(File(directory, "token")) }
        if (client.session.first { it != SessionState.Loading } is SessionState.SignedOut) logIn(client)
        val store = ConversationStore(client, FileConversationStorage(File(directory, "conversations")))
        val id = findSaved(store, other) ?: client.call(ConversationOpenDirect(other)).id

        launch { showStatus(store) }
        launch { showMessages(store, id) }
        launch { saveFiles(client, store, File(directory, "files")) }
        while (true) {
            val text = readInput() ?: break
            if (text.startsWith("/file ")) {
                val file = LocalFile(File(text.removePrefix("/file ")))
                store.send(id, buildJsonObject { put("text", "") }, SendOptions(files = listOf(file)))
            } else if (text.isNotBlank()) {
                store.send(id, buildJsonObject { put("text", text) })
            }
        }
        // What is still unsent after this goes at the next start.
        withTimeoutOrNull(5.seconds) { store.state.first { it.outbox.isEmpty() } }
        client.close()
        exitProcess(0)
    } catch (error: PosternException) {
        fail(error.message.orEmpty())
    } catch (error: IllegalArgumentException) {
        fail(error.message.orEmpty())
    }
}

private suspend fun logIn(client: PosternClient) {
    val username = ask("Username")
    val password = System.console()?.readPassword("Password: ")?.concatToString() ?: ask("Password")
    try {
        client.call(AccountLogin(username, password, device = "Terminal chat"))
    } catch (refusal: PosternException.Refused) {
        client.call(AccountLoginWithCode(refusal.body.ticket ?: throw refusal, ask("Code")))
    }
}

private suspend fun findSaved(store: ConversationStore, username: String): String? {
    val state = store.state.first { it.status != SyncStatus.Loading }
    return state.conversations.find { chat ->
        val others = chat.members.filter { it.account != state.account }.map { state.users[it.account]?.username }
        chat.info.kind == ConversationKind.DIRECT && others.any { username.equals(it, ignoreCase = true) }
    }?.id
}

private suspend fun showStatus(store: ConversationStore) = store.state.map { it.status }.distinctUntilChanged().collect { status ->
    when (status) {
        SyncStatus.Live -> println("-- online")
        SyncStatus.Offline -> println("-- offline")
        SyncStatus.SignedOut -> fail("The session has ended.")
        is SyncStatus.Failed -> fail(status.error.message.orEmpty())
        else -> Unit
    }
}

private suspend fun showMessages(store: ConversationStore, id: String) {
    var shown = 0L
    store.state.collect { state ->
        val chat = state[id] ?: return@collect
        for (message in chat.messages.filter { it.seq > shown && !it.isDeleted }) {
            val text = ((message.data as? JsonObject)?.get("text") as? JsonPrimitive)?.content.orEmpty()
            println(printable("${state.users[message.from]?.username ?: "?"}: $text"))
            shown = message.seq
        }
        if (chat.unread > 0) store.markRead(id, shown)
        for (message in chat.outbox) {
            println(printable("-- not sent: ${(message.failure ?: continue).detail}"))
            store.discard(message.key)
        }
    }
}

/** A file is saved under its id, since its name is another user's text. */
private suspend fun saveFiles(client: PosternClient, store: ConversationStore, directory: File) = store.arrivals.collect { (id, message) ->
    for (file in message.files.orEmpty()) {
        val target = File(directory.apply { mkdirs() }, file.id)
        val saving = runCatching { target.outputStream().use { client.download(id, file, it) } }
        println(printable(saving.fold({ "-- saved ${file.name} as $target" }, { "-- cannot save ${file.name}: ${it.message}" })))
    }
}

/** Another user's text must not reach the terminal as an escape sequence, a new line or a change of direction. */
private fun printable(text: String) = text.replace(Regex("[\\p{Cc}\\u2028-\\u202E\\u2066-\\u2069]"), "\uFFFD")

private suspend fun readInput(): String? = withContext(Dispatchers.IO) { readlnOrNull() }

private suspend fun ask(label: String): String {
    print("$label: ")
    return readInput() ?: fail("No $label was given.")
}

private fun fail(message: String): Nothing {
    System.err.println(printable(message))
    exitProcess(1)
}
