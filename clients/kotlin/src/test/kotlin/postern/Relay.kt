package postern

import java.net.InetAddress
import java.net.ServerSocket
import java.net.Socket
import java.util.concurrent.CopyOnWriteArrayList
import kotlin.concurrent.thread

/** Stands between a client and the test's hub, as a network that can fail. */
class Relay(private val hub: TestHub) : AutoCloseable {
    private class Link(val near: Socket, val far: Socket) {
        @Volatile var isDeaf = false

        fun sever() = listOf(near, far).forEach(Socket::close)
    }

    private val server = ServerSocket(0, 50, InetAddress.getLoopbackAddress())
    private val links = CopyOnWriteArrayList<Link>()
    private var isUp = true
    val port = server.localPort
    val openLinks get() = links.count { !it.near.isClosed }

    init {
        thread(isDaemon = true) { while (!server.isClosed) runCatching { accept(server.accept()) } }
    }

    /** Drops every connection, and refuses new ones until [mend]. */
    @Synchronized fun cut() {
        isUp = false
        links.forEach(Link::sever)
    }

    @Synchronized fun mend() {
        isUp = true
    }

    /** The open connections stay open, and hear nothing more from the hub. */
    fun deafen() = links.forEach { it.isDeaf = true }

    override fun close() {
        server.close()
        cut()
    }

    @Synchronized private fun accept(near: Socket) {
        if (!isUp) return near.close()
        val link = Link(near, Socket(InetAddress.getLoopbackAddress(), hub.port)).also(links::add)
        carry(link, link.near, link.far) { true }
        carry(link, link.far, link.near) { !link.isDeaf }
    }

    private fun carry(link: Link, from: Socket, to: Socket, isPassing: () -> Boolean) = thread(isDaemon = true) {
        val buffer = ByteArray(8192)
        runCatching {
            to.tcpNoDelay = true
            while (true) {
                val count = from.getInputStream().read(buffer).takeIf { it > 0 } ?: break
                if (isPassing()) to.getOutputStream().write(buffer, 0, count)
            }
        }
        link.sever()
    }
}
