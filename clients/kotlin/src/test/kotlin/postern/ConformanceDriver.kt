package postern

import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.cancelChildren
import kotlinx.coroutines.flow.catch
import kotlinx.coroutines.launch
import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.withContext
import kotlinx.serialization.json.Json
import kotlinx.serialization.json.JsonElement
import kotlinx.serialization.json.JsonObjectBuilder
import kotlinx.serialization.json.add
import kotlinx.serialization.json.addJsonObject
import kotlinx.serialization.json.buildJsonObject
import kotlinx.serialization.json.jsonObject
import kotlinx.serialization.json.jsonPrimitive
import kotlinx.serialization.json.put
import kotlinx.serialization.json.putJsonArray
import kotlinx.serialization.serializer
import postern.conversations.ConversationStore
import postern.conversations.StoreState
import postern.protocol.Request
import kotlin.time.Duration.Companion.milliseconds

/** The driver that protocol/conformance runs. */
fun main(args: Array<String>) = runBlocking {
    val client = PosternClient(args[0]) {
        token = args.getOrNull(1)
        firstBackoff = 10.milliseconds
        longestBackoff = 100.milliseconds
    }
    val store by lazy { ConversationStore(client) }
    launch { client.session.collect { if (it is SessionState.SignedOut && it.reason != null) report("signedOut") } }
    while (true) {
        val command = Json.parseToJsonElement(withContext(Dispatchers.IO) { readlnOrNull() } ?: break).jsonObject
        fun field(name: String) = command.getValue(name).jsonPrimitive.content
        when (field("do")) {
            "call" -> launch { call(client, command.getValue("id"), requestOf(field("method"), command.getValue("params"))) }
            "subscribe" -> launch { client.subscribe(field("channel")).catch { }.collect(::reportUpdate) }
            "openStore" -> launch { store.state.collect(::reportConversations) }
            "send" -> store.send(field("conversation"), text(field("text")))
        }
    }
    coroutineContext.cancelChildren()
    client.close()
}

private fun requestOf(method: String, params: JsonElement): Request<*> {
    val type = Class.forName("postern.protocol." + method.split('.').joinToString("") { it.replaceFirstChar(Char::uppercase) })
    return Json.decodeFromJsonElement(serializer(type), params) as Request<*>
}

private suspend fun call(client: PosternClient, id: JsonElement, request: Request<*>) {
    val outcome = when (val error = runCatching { client.call(request) }.exceptionOrNull()) {
        null -> "ok"
        is PosternException.Refused -> error.name.value
        is PosternException.OutcomeUnknown -> "OUTCOME_UNKNOWN"
        else -> error.toString()
    }
    report("outcome") {
        put("id", id)
        put("outcome", outcome)
    }
}

private fun reportUpdate(update: ChannelUpdate) {
    if (update is ChannelUpdate.Received) report("message") { put("data", update.message.data) }
    if (update is ChannelUpdate.Gap) report("gap")
}

private fun reportConversations(state: StoreState) = report("conversations") {
    putJsonArray("list") {
        for (conversation in state.conversations) {
            addJsonObject {
                putJsonArray("texts") { conversation.messages.forEach { add(textOf(it.data)) } }
                putJsonArray("pending") { conversation.outbox.forEach { add(textOf(it.data)) } }
                put("unread", conversation.unread)
            }
        }
    }
}

private fun report(name: String, fields: JsonObjectBuilder.() -> Unit = {}) {
    val line = buildJsonObject {
        put("report", name)
        fields()
    }
    println(line)
}
