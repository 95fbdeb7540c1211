package postern.conversations

import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.CoroutineStart.UNDISPATCHED
import kotlinx.coroutines.flow.MutableStateFlow
import kotlinx.coroutines.flow.dropWhile
import kotlinx.coroutines.launch
import postern.PosternException
import postern.internal.Binding
import postern.protocol.AccountSetAway
import postern.protocol.AccountWatchPresence
import postern.protocol.Event
import postern.protocol.UserPresence

/** Whom the app watches, and whether it is away. The hub forgets both with the socket, so they are sent on each. */
internal class Presence(private val changed: () -> Unit) {
    val watched = MutableStateFlow<List<String>>(emptyList())
    val isAway = MutableStateFlow(false)
    var known: Map<String, UserPresence> = emptyMap()
        private set

    /** Call it before the binding's first sync, which would make the account online. It runs until [scope] ends. */
    fun follow(binding: Binding, scope: CoroutineScope) {
        scope.launch(start = UNDISPATCHED) {
            isAway.dropWhile { !it }.collect { unlessOff { binding.call(AccountSetAway(it)) } }
        }
        scope.launch {
            val listener = { event: Event -> if (event is UserPresence) replace(known.values + event) }
            binding.listeners += listener
            try {
                watched.dropWhile { it.isEmpty() }.collect { accounts ->
                    replace(known.values)
                    unlessOff { binding.call(AccountWatchPresence(accounts)) { replace(it.presence) } }
                }
            } finally {
                binding.listeners -= listener
                replace(emptyList())
            }
        }
    }

    private fun replace(list: Collection<UserPresence>) {
        val next = list.filter { it.account in watched.value }.associateBy { it.account }
        if (next == known) return
        known = next
        changed()
    }

    /** A hub on which presence is off refuses, and then nobody's is known. */
    private inline fun unlessOff(step: () -> Unit) {
        try {
            step()
        } catch (_: PosternException) {
            return
        }
    }
}
