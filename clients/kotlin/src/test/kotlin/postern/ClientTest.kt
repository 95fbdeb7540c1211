package postern

import kotlinx.coroutines.CoroutineStart
import kotlinx.coroutines.async
import kotlinx.coroutines.awaitAll
import kotlinx.coroutines.cancelAndJoin
import kotlinx.coroutines.flow.filterIsInstance
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.launch
import okhttp3.OkHttpClient
import postern.internal.Pacer
import postern.internal.backoff
import postern.protocol.AccountGetProfile
import postern.protocol.AccountGetSessions
import postern.protocol.AccountLogin
import postern.protocol.AccountLogout
import postern.protocol.AccountLogoutOtherSessions
import postern.protocol.AccountSetProfile
import postern.protocol.ErrorName
import postern.protocol.Role
import postern.protocol.SessionCreated
import java.io.File
import java.io.IOException
import java.nio.file.Files
import java.nio.file.attribute.PosixFilePermissions
import kotlin.test.Test
import kotlin.test.assertEquals
import kotlin.test.assertFailsWith
import kotlin.test.assertFalse
import kotlin.test.assertIs
import kotlin.test.assertNull
import kotlin.test.assertTrue
import kotlin.time.Duration
import kotlin.time.Duration.Companion.hours
import kotlin.time.Duration.Companion.milliseconds
import kotlin.time.Duration.Companion.seconds
import kotlin.time.TestTimeSource

class ClientTest {
    @Test
    fun `calls, errors and events are typed`() = withHub { hub ->
        val ada = hub.signUp("ada")
        val profiles = List(100) { async { ada.call(AccountGetProfile) } }.awaitAll()
        assertEquals(setOf("ada" to Role.USER), profiles.map { it.username to it.role }.toSet())
        assertEquals(ErrorName.INVALID_REQUEST_TYPE, assertFailsWith<PosternException.Refused> { ada.callApp("app.none") }.name)

        val created = async(start = CoroutineStart.UNDISPATCHED) { ada.events.filterIsInstance<SessionCreated>().first() }
        hub.client().call(AccountLogin("ada", PASSWORD, device = "Tablet"))
        assertEquals("Tablet", created.await().device)
    }

    @Test
    fun `the token is on disk when a login returns, resumes the session, and goes with it`() = withHub { hub ->
        val file = File(hub.directory, "app/token")
        val first = hub.signUp("ada") { tokenStorage = FileTokenStorage(file) }
        assertEquals(SessionState.SignedIn(file.readText()), first.session.value)
        assertEquals("rw-------", PosixFilePermissions.toString(Files.getPosixFilePermissions(file.toPath())))
        first.close()
        assertFailsWith<PosternException.Closed> { first.call(AccountGetProfile) }

        val second = hub.client { tokenStorage = FileTokenStorage(file) }
        assertEquals(1, second.call(AccountGetSessions).sessions.size)
        second.call(AccountLogout)
        assertEquals(SessionState.SignedOut("logout"), second.session.value)
        assertFalse(file.exists())
    }

    @Test
    fun `a token storage that fails is reported, and the session goes on`() = withHub { hub ->
        val errors = mutableListOf<String?>()
        val ada = hub.signUp("ada") {
            onStorageError = { errors += it.message }
            tokenStorage = object : TokenStorage {
                override suspend fun load() = throw IOException("locked")

                override suspend fun save(token: String?) = throw IOException("full")
            }
        }
        assertEquals("ada", ada.call(AccountGetProfile).username)
        assertEquals(listOf<String?>("locked", "full"), errors)
    }

    @Test
    fun `a pause closes the socket, a call still works, and resuming finds an ended session`() = withHub { hub ->
        Relay(hub).use { relay ->
            val phone = hub.signUp("ada", relay.port)
            phone.pause()
            eventually { relay.openLinks.takeIf { it == 0 } }
            assertEquals("ada", phone.call(AccountGetProfile).username)
            eventually { relay.openLinks.takeIf { it == 0 } }

            hub.logIn("ada").call(AccountLogoutOtherSessions)
            assertEquals(ConnectionState.Idle, phone.connection.value)
            assertIs<SessionState.SignedIn>(phone.session.value)
            phone.resume()
            phone.session.first { it == SessionState.SignedOut("invalid") }
        }
    }

    @Test
    fun `a silent socket is replaced, and waking skips the backoff`() = withHub { hub ->
        Relay(hub).use { relay ->
            val ada = hub.signUp("ada", relay.port) {
                probeAfter = 50.milliseconds
                answerWithin = 3.seconds
                firstBackoff = 1000.hours
                longestBackoff = 1000.hours
            }
            relay.deafen()
            ada.connection.first { it == ConnectionState.Waiting("The hub stopped answering.") }
            ada.wake()
            assertEquals("ada", ada.call(AccountGetProfile).username)
        }
    }

    @Test
    fun `a call that is cancelled, too large or never sent has no effect`() = withHub { hub ->
        Relay(hub).use { relay ->
            val ada = hub.signUp("ada", relay.port)
            assertFailsWith<PosternException.InvalidCall> { ada.call(AccountSetProfile("é".repeat(40_000))) }
            relay.cut()
            ada.connection.first { it != ConnectionState.Connected }
            val cancelled = launch(start = CoroutineStart.UNDISPATCHED) { ada.call(AccountSetProfile("Cancelled")) }
            val hasty = hub.client(relay.port) { timeout = 50.milliseconds }
            assertFailsWith<PosternException.Unreachable> { hasty.call(AccountLogin("ada", PASSWORD)) }
            cancelled.cancelAndJoin()
            relay.mend()
            assertNull(ada.call(AccountGetProfile).displayName)
        }
    }

    @Test
    fun `a call made under one session is not sent under the next`() = withHub { hub ->
        hub.signUp("bob")
        Relay(hub).use { relay ->
            val client = hub.signUp("ada", relay.port)
            relay.cut()
            client.connection.first { it != ConnectionState.Connected }
            launch(start = CoroutineStart.UNDISPATCHED) { client.call(AccountLogin("bob", PASSWORD)) }
            val late = async(start = CoroutineStart.UNDISPATCHED) { runCatching { client.call(AccountSetProfile("Ada")) } }
            relay.mend()
            assertIs<PosternException.SignedOut>(late.await().exceptionOrNull())
            assertEquals("bob" to null, client.call(AccountGetProfile).run { username to displayName })
        }
    }

    @Test
    fun `a forgotten session answers no more calls`() = withHub { hub ->
        val file = File(hub.directory, "token")
        val ada = hub.signUp("ada") { tokenStorage = FileTokenStorage(file) }
        ada.forgetSession()
        assertFalse(file.exists())
        assertEquals(ErrorName.TOKEN_INVALID, assertFailsWith<PosternException.Refused> { ada.call(AccountGetProfile) }.name)
    }

    @Test
    fun `an HTTP client that has been shut down fails calls, and hangs nothing`() = withHub { hub ->
        val client = hub.client {
            httpClient = OkHttpClient().apply { dispatcher.executorService.shutdown() }
            timeout = 50.milliseconds
        }
        assertFailsWith<PosternException.Unreachable> { client.call(AccountGetProfile) }
    }

    @Test
    fun `the pacer keeps to a sliding window`() {
        val clock = TestTimeSource()
        val pacer = Pacer(perSecond = 2, clock)
        pacer.record()
        clock += 400.milliseconds
        assertFalse(pacer.waitTime().isPositive())
        pacer.record()
        assertEquals(650.milliseconds, pacer.waitTime())
        pacer.pause(900.milliseconds)
        assertEquals(900.milliseconds, pacer.waitTime())
    }

    @Test
    fun `the backoff is spread under a bound that doubles to a limit`() {
        for ((failures, bound) in mapOf(0 to 1.seconds, 2 to 4.seconds, 5000 to 15.seconds)) {
            val waits = List(500) { backoff(1.seconds, 15.seconds, failures) }
            assertTrue(waits.min() in bound / 4..bound / 2 && waits.max() in bound * 0.75..bound, "$failures: $waits")
        }
    }

    @Test
    fun `secrets stay out of logs, and bad settings are named`() {
        assertFalse("hunter2" in "${AccountLogin("ada", "hunter2")} ${SessionState.SignedIn("hunter2")} ${PushTarget.Fcm("hunter2")}")
        assertFailsWith<IllegalArgumentException> { PosternClient("localhost:7030") }
        val error = assertFailsWith<IllegalArgumentException> { PosternClient("ws://localhost") { timeout = Duration.ZERO } }
        assertEquals("timeout must be positive and finite.", error.message)
    }
}
