package postern

import kotlinx.serialization.Serializable
import okhttp3.HttpUrl
import postern.protocol.AccountBeginProviderLogin
import postern.protocol.AccountLoginWithProvider
import postern.protocol.ProviderSession

/** Logs in through the platform's sign-in sheet. [signIn] shows it with the nonce that it is given, and returns the ID token. */
public suspend fun PosternClient.loginWithIdToken(
    provider: String,
    device: String? = null,
    signIn: suspend (nonce: String) -> String,
): ProviderSession {
    val begun = call(AccountBeginProviderLogin(provider))
    return call(AccountLoginWithProvider(begun.ticket, idToken = signIn(begun.nonce), device = device))
}

/** A login that is waiting for the browser. Android may end the app meanwhile, so save it: it is serializable, and a secret. */
@Serializable
public class BrowserLogin internal constructor(
    /** The page to open, in a Custom Tab or the system's browser. */
    public val url: String,
    /** With [codeFrom], this also serves `AccountLinkProvider` and `AccountConfirmIdentity`. */
    public val ticket: String,
) {
    /** Takes the code out of the URI that the browser came back to. Throws `ProviderFailed` if there is none. */
    public fun codeFrom(returnedUri: String): String {
        // The URI may have the app's own scheme, which HttpUrl refuses, so only its query is parsed.
        val query = returnedUri.substringBefore('#').substringAfter('?', "")
        val parsed = HttpUrl.Builder().scheme("https").host("localhost").encodedQuery(query).build()
        // Anyone can put words into a URL, so only a name is repeated.
        val error = parsed.queryParameter("error")?.takeIf { Regex("[A-Za-z_]{1,64}").matches(it) }
        return parsed.queryParameter("code") ?: throw PosternException.ProviderFailed(error ?: "unknown")
    }
}

/** Begins a provider's browser flow. [returnUrl] must be on loopback or in the hub's `login.return_urls`. */
public suspend fun PosternClient.beginBrowserLogin(provider: String, returnUrl: String): BrowserLogin {
    val begun = call(AccountBeginProviderLogin(provider, returnUrl))
    return BrowserLogin(begun.url ?: throw PosternException.InvalidCall("$provider has no browser flow."), begun.ticket)
}

public suspend fun PosternClient.finishBrowserLogin(login: BrowserLogin, returnedUri: String, device: String? = null): ProviderSession =
    call(AccountLoginWithProvider(login.ticket, code = login.codeFrom(returnedUri), device = device))
