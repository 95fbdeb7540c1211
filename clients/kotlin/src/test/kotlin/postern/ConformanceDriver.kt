package postern

import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.CoroutineStart.UNDISPATCHED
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
import kotlinx.serialization.json.encodeToJsonElement
import kotlinx.serialization.json.jsonArray
import kotlinx.serialization.json.jsonObject
import kotlinx.serialization.json.jsonPrimitive
import kotlinx.serialization.json.longOrNull
import kotlinx.serialization.json.put
import kotlinx.serialization.json.putJsonArray
import kotlinx.serialization.json.putJsonObject
import kotlinx.serialization.serializer
import postern.conversations.ConversationStore
import postern.conversations.SendOptions
import postern.conversations.StoreState
import postern.conversations.Timeline
import postern.conversations.TimelinePosition
import postern.conversations.TimelineState
import postern.protocol.Request
import kotlin.time.Duration.Companion.milliseconds

/** The driver that protocol/conformance runs. */
fun main(args: Array<String>) = runBlocking {
    val client = PosternClient(args[0]) {
        token = args.getOrNull(1)
        firstBackoff = 10.milliseconds
        longestBackoff = 100.milliseconds
    }
    lateinit var store: ConversationStore
    lateinit var timeline: Timeline
    launch { client.session.collect { if (it is SessionState.SignedOut && it.reason != null) report("signedOut") } }
    while (true) {
        val command = Json.parseToJsonElement(withContext(Dispatchers.IO) { readlnOrNull() } ?: break).jsonObject

        fun field(name: String) = command.getValue(name).jsonPrimitive.content

        fun number(name: String) = command[name]?.jsonPrimitive?.longOrNull

        fun texts(name: String) = command[name]?.jsonArray.orEmpty().map { it.jsonPrimitive.content }
        when (field("do")) {
            "call" -> launch { call(client, command.getValue("id"), requestOf(field("method"), command.getValue("params"))) }

            "subscribe" -> launch { client.subscribe(field("channel")).catch { }.collect(::reportUpdate) }

            "openStore" -> store = openStore(client, number("maxMessages")?.toInt() ?: Int.MAX_VALUE)

            "send" -> store.send(
                field("conversation"),
                text(field("text")),
                SendOptions(command["key"]?.jsonPrimitive?.content, replyTo = number("replyTo"), mentions = texts("mentions")),
            )

            "watch" -> store.watchPresence(texts("accounts"))

            "setAway" -> store.setAway(field("isAway").toBoolean())

            "markRead" -> store.markRead(field("conversation"), number("seq"))

            "loadOlder" -> launch { runCatching { store.loadOlder(field("conversation")) } }

            "openTimeline" -> timeline = openTimeline(store, field("conversation"), field("at"), field("maxMessages").toInt())

            "page" -> launch { runCatching { if (field("direction") == "older") timeline.loadOlder() else timeline.loadNewer() } }

            "jump" -> timeline.jumpTo(positionOf(field("at")))

            "keepInView" -> timeline.keepInView(number("seq"))
        }
        report("done")
    }
    coroutineContext.cancelChildren()
    client.close()
}

private fun CoroutineScope.openStore(client: PosternClient, maxMessages: Int): ConversationStore {
    val store = ConversationStore(client, maxMessages = maxMessages)
    launch(start = UNDISPATCHED) { store.arrivals.collect { report("arrived") { put("text", textOf(it.message.data)) } } }
    launch(start = UNDISPATCHED) { store.newEpochs.collect { report("newEpoch") } }
    launch {
        store.state.collect { state ->
            reportConversations(state)
            report("mentions") { putJsonArray("list") { state.conversations.forEach { add(it.mentions) } } }
            report("presence") { put("list", Json.encodeToJsonElement(state.presence.toSortedMap().values.toList())) }
        }
    }
    return store
}

private fun CoroutineScope.openTimeline(store: ConversationStore, id: String, at: String, maxMessages: Int): Timeline {
    val timeline = store.openTimeline(id, positionOf(at), maxMessages)
    launch { timeline.state.collect { if (!it.isLoading) reportTimeline(it) } }
    return timeline
}

private fun positionOf(at: String) = when (at) {
    "end" -> TimelinePosition.End
    "unread" -> TimelinePosition.FirstUnread
    else -> TimelinePosition.Seq(at.toLong())
}

private fun reportTimeline(state: TimelineState) = report("timeline") {
    putJsonObject("state") {
        putJsonArray("texts") { state.messages.forEach { add(textOf(it.data)) } }
        put("hasOlder", state.hasOlder)
        put("hasNewer", state.hasNewer)
    }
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
