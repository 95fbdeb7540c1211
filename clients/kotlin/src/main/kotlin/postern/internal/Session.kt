package postern.internal

import kotlinx.coroutines.Job
import kotlinx.coroutines.flow.MutableStateFlow
import kotlinx.coroutines.flow.first
import postern.PosternException

/** One login's life on this client, across sockets. A change of username replaces its token. */
internal class Session(var token: String) {
    private sealed interface Phase {
        data object Unbound : Phase

        class Bound(val binding: Binding) : Phase

        class Ended(val cause: PosternException) : Phase
    }

    private val phase = MutableStateFlow<Phase>(Phase.Unbound)

    /** Completes when the session ends, or the client lets go of it. */
    val lifetime = Job()
    val binding: Binding? get() = (phase.value as? Phase.Bound)?.binding

    /** Waits for a socket that is bound to this session. Throws if the session ends first. */
    suspend fun awaitBinding(): Binding = when (val reached = phase.first { it != Phase.Unbound }) {
        is Phase.Ended -> throw reached.cause
        else -> (reached as Phase.Bound).binding
    }

    /** Why the session ended. Ask only once it has. */
    fun endCause(): PosternException = (phase.value as Phase.Ended).cause

    fun bind(binding: Binding) = enter(Phase.Bound(binding))

    fun unbind() = enter(Phase.Unbound)

    fun end(cause: PosternException) {
        enter(Phase.Ended(cause))
        lifetime.complete()
    }

    private fun enter(next: Phase) {
        if (phase.value is Phase.Ended) return
        val old = binding
        phase.value = next
        old?.lifetime?.complete()
    }
}
