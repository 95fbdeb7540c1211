package postern

import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.cancelChildren
import kotlinx.coroutines.delay
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.withTimeout
import kotlinx.serialization.json.JsonElement
import kotlinx.serialization.json.buildJsonObject
import kotlinx.serialization.json.jsonObject
import kotlinx.serialization.json.jsonPrimitive
import kotlinx.serialization.json.put
import postern.conversations.ConversationStore
import postern.conversations.StoreState
import postern.protocol.AccountLogin
import postern.protocol.AccountSignUp
import postern.protocol.ConversationSend
import java.io.File
import java.nio.file.Files
import kotlin.time.Duration.Companion.milliseconds
import kotlin.time.Duration.Companion.seconds

const val PASSWORD = "plum-anchor-9-violet"
private val BINARY = System.getenv("POSTERN_BIN") ?: "../../target/debug/postern"
private val SETTINGS = mapOf(
    "signup.mode" to "open",
    "sessions.min_age" to "0s",
    "files.min_free_bytes" to "0",
    "limits.requests_per_second" to "1000",
)

/** Runs a test beside a real hub on a loopback port. What the test has launched is cancelled at its end. */
fun withHub(vararg settings: Pair<String, String>, test: suspend CoroutineScope.(TestHub) -> Unit): Unit = runBlocking {
    val hub = TestHub(SETTINGS + settings)
    try {
        hub.start()
        withTimeout(120.seconds) {
            test(hub)
            coroutineContext.cancelChildren()
        }
    } finally {
        hub.close()
    }
}

class TestHub(private val settings: Map<String, String>) {
    val directory: File = Files.createTempDirectory("postern-").toFile()
    var port = 0
    lateinit var adminPassword: String
    private var process: Process? = null
    private val clients = mutableListOf<PosternClient>()

    fun start() {
        check(File(BINARY).canExecute()) { "Cannot run $BINARY. Run `cargo build`, or set POSTERN_BIN." }
        val log = File(directory, "log")
        val sets = settings.flatMap { (key, value) -> listOf("--set", "$key=$value") }
        val command = listOf(BINARY, "serve", "--data", "$directory/data", "--listen", "127.0.0.1:$port") + sets
        val output = ProcessBuilder(command).redirectError(log).start().also { process = it }.inputStream.bufferedReader()
        while (true) {
            val line = output.readLine() ?: error("The hub did not start: ${log.readText()}")
            if ("only once: " in line) adminPassword = line.substringAfter("only once: ").substringBefore(' ')
            if (line.startsWith("listening on")) return run { port = line.substringAfterLast(':').toInt() }
        }
    }

    fun stop() {
        process?.destroyForcibly()?.waitFor()
    }

    fun client(port: Int = this.port, configure: ClientOptions.() -> Unit = {}) = PosternClient("ws://127.0.0.1:$port") {
        firstBackoff = 10.milliseconds
        longestBackoff = 50.milliseconds
        requestsPerSecond = 0
        configure()
    }.also(clients::add)

    suspend fun signUp(name: String, port: Int = this.port, configure: ClientOptions.() -> Unit = {}) =
        client(port, configure).apply { call(AccountSignUp(PASSWORD, username = name)) }

    suspend fun logIn(name: String, configure: ClientOptions.() -> Unit = {}) =
        client(port, configure).apply { call(AccountLogin(name, PASSWORD)) }

    suspend fun close() {
        clients.forEach { it.close() }
        stop()
        directory.deleteRecursively()
    }
}

fun text(text: String) = buildJsonObject { put("text", text) }

fun textOf(data: JsonElement?) = data?.jsonObject?.get("text")?.jsonPrimitive?.content

fun StoreState.texts(id: String) = this[id]?.messages?.map { textOf(it.data) }

suspend fun ConversationStore.reaches(condition: StoreState.() -> Boolean) = state.first(condition)

suspend fun PosternClient.say(id: String, words: String) = call(ConversationSend(id, text(words))).seq

suspend fun <T : Any> eventually(read: suspend () -> T?): T {
    while (true) {
        read()?.let { return it }
        delay(10)
    }
}
