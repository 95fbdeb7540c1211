// Generated from protocol/asyncapi.json by `npm run build`. Do not edit.
package postern.protocol

import kotlinx.serialization.Serializable
import kotlinx.serialization.json.JsonElement
import kotlinx.serialization.json.JsonObject

/** Sends a code to a new address. One that another account holds gets a notice instead, and the reply is the same. */
@Serializable
public data class AccountAddAddress(
    /** The kind of address. */
    val deliveryMethod: DeliveryMethod,
    /** An email address, or a phone number with its country code. */
    val address: String,
    /** Needed once the session is `sessions.confirm_window` old. */
    val password: String? = null,
) : Request<NewTicket>() {
    override val method: Method get() = Method("account.addAddress")

    override fun codec() = Codec.of<_, NewTicket>(this)

    override fun toString(): String = "AccountAddAddress(redacted)"
}

/** Adds the passkey that the authenticator made. An account may have 20. */
@Serializable
public data class AccountAddPasskey(
    /** From `account.createPasskey`. */
    val ticket: String,
    /** The result of `navigator.credentials.create`, in WebAuthn's JSON form. */
    val credential: JsonObject,
    /** How it appears in the list. */
    val name: String? = null,
) : Request<NewPasskey>() {
    override val method: Method get() = Method("account.addPasskey")

    override fun codec() = Codec.of<_, NewPasskey>(this)

    override fun toString(): String = "AccountAddPasskey(redacted)"
}

/** Begins a login, a link or a confirmation through a provider. */
@Serializable
public data class AccountBeginProviderLogin(
    /** The provider's name. */
    val provider: String,
    /**
     * Where the browser goes afterwards, with `code` or `error` added: the pages' URL, one of `login.return_urls`, or a URL on
     * loopback. Leave it out for a native sign-in.
     */
    val returnUrl: String? = null,
) : Request<ProviderLogin>() {
    override val method: Method get() = Method("account.beginProviderLogin", isOpen = true)

    override fun codec() = Codec.of<_, ProviderLogin>(this)
}

/**
 * Reserves room for a file, and gives the URL that takes its bytes, in one `PUT` or by tus 1.0. An upload that is not
 * attached to a message or made an avatar goes after a day.
 */
@Serializable
public data class AccountBeginUpload(
    /** The name that others are shown. */
    val name: String,
    /** Its exact length in bytes. */
    val size: Long,
    /** Such as `text/csv`. It counts only where the hub cannot tell from the bytes. */
    val mediaType: String? = null,
    /** Leaves the place where a photo was taken in the file. */
    val keepsMetadata: Boolean? = null,
) : Request<Upload>() {
    override val method: Method get() = Method("account.beginUpload")

    override fun codec() = Codec.of<_, Upload>(this)
}

/**
 * Stops direct messages, edits, reactions and signals between the caller and a user, in both directions. That user can no
 * longer add the caller to a group.
 */
@Serializable
public data class AccountBlockUser(
    /** The user's id or username. */
    val account: String,
) : Request<Unit>() {
    override val method: Method get() = Method("account.blockUser")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Drops one of the caller's uploads that has not been used, and gives its room back. */
@Serializable
public data class AccountCancelUpload(
    /** The file's id. */
    val id: String,
) : Request<Unit>() {
    override val method: Method get() = Method("account.cancelUpload")

    override fun codec() = Codec.of<_, Unit>(this)
}

/**
 * As `account.addAddress`, but the mail also holds a link that confirms. If `addresses.confirm_change` is off, the address
 * changes at once.
 */
@Serializable
public data class AccountChangeEmail(
    /** The new address. */
    val email: String,
    /** The account's password, or empty if it has none. */
    val password: String,
) : Request<EmailChange>() {
    override val method: Method get() = Method("account.changeEmail")

    override fun codec() = Codec.of<_, EmailChange>(this)

    override fun toString(): String = "AccountChangeEmail(redacted)"
}

/**
 * Changes the password, ends the other sessions, and echoes the caller's token, which stays valid. The session must be
 * `sessions.min_age` old, unless the password is provisional.
 */
@Serializable
public data class AccountChangePassword(
    /** The current password, or empty if there is none. */
    val oldPassword: String,
    /** At least `passwords.min_length` characters, and not a common password. */
    val newPassword: String,
    /** Leaves the other sessions logged in. */
    val keepOtherSessions: Boolean? = null,
) : Request<NewToken>() {
    override val method: Method get() = Method("account.changePassword")

    override fun codec() = Codec.of<_, NewToken>(this)

    override fun toString(): String = "AccountChangePassword(redacted)"
}

/**
 * Changes the username, and returns a new token for this session. The old token and all other sessions end. A JWT's holder
 * gets that JWT back. The session must be `sessions.min_age` old, unless the hub generated the present name, which makes
 * this a guarded change.
 */
@Serializable
public data class AccountChangeUsername(
    /** 3 to 64 letters or digits of any script, `.`, `_` or `-`. */
    val username: String,
) : Request<NewToken>() {
    override val method: Method get() = Method("account.changeUsername")

    override fun codec() = Codec.of<_, NewToken>(this)
}

/** Checks a reset link without using it, so that a page can refuse a spent one before it shows a form. */
@Serializable
public data class AccountCheckResetToken(
    /** The link's `reset_token`. */
    val resetToken: String,
) : Request<ResetTokenInfo>() {
    override val method: Method get() = Method("account.checkResetToken", isOpen = true, isReadOnly = true)

    override fun codec() = Codec.of<_, ResetTokenInfo>(this)

    override fun toString(): String = "AccountCheckResetToken(redacted)"
}

/** Says whether the caller could take a username. */
@Serializable
public data class AccountCheckUsernameAvailable(
    /** The name to check. */
    val username: String,
) : Request<Availability>() {
    override val method: Method get() = Method("account.checkUsernameAvailable", isReadOnly = true)

    override fun codec() = Codec.of<_, Availability>(this)
}

/**
 * Finishes `account.changeEmail` from the link in its mail, on any device. It works only while the session that asked for
 * the change lives.
 */
@Serializable
public data class AccountConfirmEmail(
    /** The link's `confirm_token`. */
    val confirmToken: String,
) : Request<Unit>() {
    override val method: Method get() = Method("account.confirmEmail", isOpen = true)

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AccountConfirmEmail(redacted)"
}

/**
 * Proves again who the caller is, and restarts `sessions.confirm_window`. It takes what would log the account in: a
 * `password`, or a `ticket` with its `code`, `idToken` or `credential`. After `SECOND_FACTOR_REQUIRED`, call it again with
 * that error's ticket. A key login's session cannot use it.
 */
@Serializable
public data class AccountConfirmIdentity(
    /** The account's password. */
    val password: String? = null,
    /**
     * From `account.beginProviderLogin`, `account.requestLoginCode`, `account.getPasskeyChallenge` or
     * `SECOND_FACTOR_REQUIRED`. One from `admin.createLoginTicket` needs nothing beside it.
     */
    val ticket: String? = null,
    /** A sent, TOTP or recovery code, or what a provider's browser flow returned. */
    val code: String? = null,
    /** From a native sign-in. */
    val idToken: String? = null,
    /** The result of `navigator.credentials.get`, in WebAuthn's JSON form. */
    val credential: JsonObject? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("account.confirmIdentity")

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AccountConfirmIdentity(redacted)"
}

/** Gives the options for `navigator.credentials.create`. */
@Serializable
public data class AccountCreatePasskey(
    /** Needed once the session is `sessions.confirm_window` old. */
    val password: String? = null,
) : Request<PasskeyOptions>() {
    override val method: Method get() = Method("account.createPasskey")

    override fun codec() = Codec.of<_, PasskeyOptions>(this)

    override fun toString(): String = "AccountCreatePasskey(redacted)"
}

/** Replaces the recovery codes. They are no second factor by themselves. */
@Serializable
public data class AccountCreateRecoveryCodes(
    /** Needed once the session is `sessions.confirm_window` old. */
    val password: String? = null,
) : Request<RecoveryCodes>() {
    override val method: Method get() = Method("account.createRecoveryCodes")

    override fun codec() = Codec.of<_, RecoveryCodes>(this)

    override fun toString(): String = "AccountCreateRecoveryCodes(redacted)"
}

/** Makes a TOTP secret, which this session may turn on within 10 minutes. */
@Serializable
public data class AccountCreateTotp(
    /** Needed once the session is `sessions.confirm_window` old. */
    val password: String? = null,
) : Request<TotpEnrolment>() {
    override val method: Method get() = Method("account.createTotp")

    override fun codec() = Codec.of<_, TotpEnrolment>(this)

    override fun toString(): String = "AccountCreateTotp(redacted)"
}

/**
 * Deletes the account for good, and frees its username and addresses. The session must be `sessions.min_age` old, unless
 * the owner signed up more lately than that.
 */
@Serializable
public data class AccountDelete(
    /** The account's password, or empty if it has none. */
    val password: String,
) : Request<Unit>() {
    override val method: Method get() = Method("account.delete")

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AccountDelete(redacted)"
}

/** Keeps an address, but sends it no more login codes. */
@Serializable
public data class AccountDisableAddress(
    /** Which address. */
    val deliveryMethod: DeliveryMethod,
    /** Needed once the session is `sessions.confirm_window` old. */
    val password: String? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("account.disableAddress")

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AccountDisableAddress(redacted)"
}

/** Turns TOTP off. With the last passkey or TOTP gone, addresses that the owner had disabled come back on. */
@Serializable
public data class AccountDisableTotp(
    /** A TOTP or recovery code. */
    val code: String,
) : Request<Unit>() {
    override val method: Method get() = Method("account.disableTotp")

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AccountDisableTotp(redacted)"
}

/** Makes an address a second factor. */
@Serializable
public data class AccountEnableAddress(
    /** Which address. */
    val deliveryMethod: DeliveryMethod,
    /** Needed once the session is `sessions.confirm_window` old. */
    val password: String? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("account.enableAddress")

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AccountEnableAddress(redacted)"
}

/** Turns on the secret that this session last made, and replaces the recovery codes. */
@Serializable
public data class AccountEnableTotp(
    /** The app's current code. It is spent, so the next login needs a later one. */
    val code: String,
) : Request<RecoveryCodes>() {
    override val method: Method get() = Method("account.enableTotp")

    override fun codec() = Codec.of<_, RecoveryCodes>(this)

    override fun toString(): String = "AccountEnableTotp(redacted)"
}

/** Gives what the hub holds on the account, less its secrets, its reactions, its channel messages and the audit log. */
@Serializable
public data object AccountExport : Request<ExportedAccount>() {
    override val method: Method get() = Method("account.export", isReadOnly = true)

    override fun codec() = Codec.of<_, ExportedAccount>(this)
}

/** Lists the files that the caller has sent, also in conversations that it has left, and its avatar. */
@Serializable
public data class AccountExportFiles(
    /** The `next` of the page before. */
    val after: String? = null,
) : Request<ExportedFiles>() {
    override val method: Method get() = Method("account.exportFiles", isReadOnly = true)

    override fun codec() = Codec.of<_, ExportedFiles>(this)
}

/** Finds the user with a username. With `people.prefix_search`, it finds up to 20 whose usernames begin with it. */
@Serializable
public data class AccountFindUsers(
    /** A username. An email address or a phone number finds nobody. */
    val query: String,
) : Request<PublicUserList>() {
    override val method: Method get() = Method("account.findUsers", isReadOnly = true)

    override fun codec() = Codec.of<_, PublicUserList>(this)
}

/** Lists logins, failed logins and credential changes. The hub keeps the last 100 of each. */
@Serializable
public data class AccountGetActivity(
    /** How many entries to return; 50 by default. */
    val limit: Long? = null,
    /** Only entries before this time. To page, pass the `time` of the last entry. */
    val before: Long? = null,
) : Request<ActivityList>() {
    override val method: Method get() = Method("account.getActivity", isReadOnly = true)

    override fun codec() = Codec.of<_, ActivityList>(this)
}

/** Lists the users whom the caller has blocked. */
@Serializable
public data class AccountGetBlockedUsers(
    /** For the next page, the id of the last user so far. */
    val after: String? = null,
) : Request<BlockedUsers>() {
    override val method: Method get() = Method("account.getBlockedUsers", isReadOnly = true)

    override fun codec() = Codec.of<_, BlockedUsers>(this)
}

/** Gives a challenge for a key login. It lasts 60 seconds, and looks the same for unknown names. */
@Serializable
public data class AccountGetChallenge(
    /** By default, the first admin. */
    val username: String? = null,
) : Request<Challenge>() {
    override val method: Method get() = Method("account.getChallenge", isOpen = true, isReadOnly = true)

    override fun codec() = Codec.of<_, Challenge>(this)
}

/** Says what the caller may upload. It is `INVALID_REQUEST_TYPE` while files are off. */
@Serializable
public data object AccountGetFileLimits : Request<FileLimits>() {
    override val method: Method get() = Method("account.getFileLimits", isReadOnly = true)

    override fun codec() = Codec.of<_, FileLimits>(this)
}

/** Lists the identities that are linked to the caller's account. */
@Serializable
public data object AccountGetLinkedProviders : Request<LinkedProviderList>() {
    override val method: Method get() = Method("account.getLinkedProviders", isReadOnly = true)

    override fun codec() = Codec.of<_, LinkedProviderList>(this)
}

/** Gives the options for `navigator.credentials.get`. */
@Serializable
public data class AccountGetPasskeyChallenge(
    /** From `SECOND_FACTOR_REQUIRED`. Without one, the login is passwordless, and the authenticator must verify its user. */
    val ticket: String? = null,
) : Request<PasskeyOptions>() {
    override val method: Method get() = Method("account.getPasskeyChallenge", isOpen = true)

    override fun codec() = Codec.of<_, PasskeyOptions>(this)

    override fun toString(): String = "AccountGetPasskeyChallenge(redacted)"
}

/** Lists the account's passkeys. */
@Serializable
public data object AccountGetPasskeys : Request<PasskeyList>() {
    override val method: Method get() = Method("account.getPasskeys", isReadOnly = true)

    override fun codec() = Codec.of<_, PasskeyList>(this)
}

/** Describes the caller's account. */
@Serializable
public data object AccountGetProfile : Request<Profile>() {
    override val method: Method get() = Method("account.getProfile", isReadOnly = true)

    override fun codec() = Codec.of<_, Profile>(this)
}

/** Lists what a login screen should offer beside a password. */
@Serializable
public data object AccountGetProviders : Request<ProviderList>() {
    override val method: Method get() = Method("account.getProviders", isOpen = true, isReadOnly = true)

    override fun codec() = Codec.of<_, ProviderList>(this)
}

/** Gives the key with which a browser subscribes to Web Push. */
@Serializable
public data object AccountGetPushKey : Request<PushKey>() {
    override val method: Method get() = Method("account.getPushKey", isReadOnly = true)

    override fun codec() = Codec.of<_, PushKey>(this)
}

/** Lists the account's sessions. */
@Serializable
public data object AccountGetSessions : Request<SessionList>() {
    override val method: Method get() = Method("account.getSessions", isReadOnly = true)

    override fun codec() = Codec.of<_, SessionList>(this)
}

/** Counts the account's sessions. */
@Serializable
public data object AccountGetSessionsCount : Request<SessionCount>() {
    override val method: Method get() = Method("account.getSessionsCount", isReadOnly = true)

    override fun codec() = Codec.of<_, SessionCount>(this)
}

/** Lists the trusted devices. */
@Serializable
public data object AccountGetTrustedDevices : Request<TrustedDeviceList>() {
    override val method: Method get() = Method("account.getTrustedDevices", isReadOnly = true)

    override fun codec() = Codec.of<_, TrustedDeviceList>(this)
}

/** Looks users up by id. */
@Serializable
public data class AccountGetUsers(
    /** Account ids. */
    val ids: List<String>,
) : Request<PublicUserList>() {
    override val method: Method get() = Method("account.getUsers", isReadOnly = true)

    override fun codec() = Codec.of<_, PublicUserList>(this)
}

/**
 * Says how long this session must wait for the changes that answer `SESSION_TOO_NEW`, so that a page can say so before it
 * shows a form.
 */
@Serializable
public data object AccountGetWaits : Request<Waits>() {
    override val method: Method get() = Method("account.getWaits", isReadOnly = true)

    override fun codec() = Codec.of<_, Waits>(this)
}

/**
 * Gives a short-lived access token for this session, with what renews it. It needs the session's own token, not a JWT. A
 * session keeps the 16 sets that were refreshed most recently.
 */
@Serializable
public data object AccountIssueTokens : Request<Tokens>() {
    override val method: Method get() = Method("account.issueTokens")

    override fun codec() = Codec.of<_, Tokens>(this)
}

/** Lets an identity at a provider log in to the caller's account. It also enables a link that a reset disabled. */
@Serializable
public data class AccountLinkProvider(
    /** From `account.beginProviderLogin`. */
    val ticket: String,
    /** From a native sign-in. */
    val idToken: String? = null,
    /** What the browser brought to `returnUrl`. */
    val code: String? = null,
    /** As for `account.loginWithProvider`. */
    val authorizationCode: String? = null,
    /** Needed once the session is `sessions.confirm_window` old. */
    val password: String? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("account.linkProvider")

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AccountLinkProvider(redacted)"
}

/**
 * Logs in, and binds the socket to the new session. If the account has a second factor and none is given, the error holds
 * a `ticket` to go on with.
 */
@Serializable
public data class AccountLogin(
    /** The username in any letter case, or a verified email address or phone number. */
    val username: String,
    /** The account's password. */
    val password: String,
    /** How this device appears in the list of sessions. */
    val device: String? = null,
    /** A TOTP code, a recovery code, or the code last sent for a login. */
    val code: String? = null,
    /** For a trusted `device`: the hub's time, a hyphen and a random UUID. */
    val trustSalt: String? = null,
    /** The hex SHA-256 of `trustSalt`, a hyphen and the trust token. */
    val trustHash: String? = null,
) : Request<NewToken>() {
    override val method: Method get() = Method("account.login", isOpen = true, isLogin = true)

    override fun codec() = Codec.of<_, NewToken>(this)

    override fun toString(): String = "AccountLogin(redacted)"
}

/** Finishes a login with a code. The ticket dies after 5 wrong ones. */
@Serializable
public data class AccountLoginWithCode(
    /** From `SECOND_FACTOR_REQUIRED` or `account.requestLoginCode`. */
    val ticket: String,
    /** The code that was sent, a TOTP code or a recovery code. */
    val code: String,
) : Request<NewToken>() {
    override val method: Method get() = Method("account.loginWithCode", isOpen = true, isLogin = true)

    override fun codec() = Codec.of<_, NewToken>(this)

    override fun toString(): String = "AccountLoginWithCode(redacted)"
}

/**
 * Logs in with the answer to a challenge. The token is a JWT, which lasts until the proof's `exp` and at most 8 hours.
 * Second factors still apply.
 */
@Serializable
public data class AccountLoginWithKey(
    /** The proof: a JWT signed with the shared secret. */
    val auth: String,
    /** How this device appears in the list of sessions. */
    val device: String? = null,
    /** A TOTP code, a recovery code, or the code last sent for a login. */
    val code: String? = null,
) : Request<NewToken>() {
    override val method: Method get() = Method("account.loginWithKey", isOpen = true, isLogin = true)

    override fun codec() = Codec.of<_, NewToken>(this)

    override fun toString(): String = "AccountLoginWithKey(redacted)"
}

/** Finishes a login with a passkey's answer. */
@Serializable
public data class AccountLoginWithPasskey(
    /** From `account.getPasskeyChallenge`. */
    val ticket: String,
    /** The result of `navigator.credentials.get`, in WebAuthn's JSON form. */
    val credential: JsonObject,
    /** How this device appears in the list of sessions. */
    val device: String? = null,
) : Request<NewToken>() {
    override val method: Method get() = Method("account.loginWithPasskey", isOpen = true, isLogin = true)

    override fun codec() = Codec.of<_, NewToken>(this)

    override fun toString(): String = "AccountLoginWithPasskey(redacted)"
}

/** Logs in with what a provider gave. An identity's first login makes an account. */
@Serializable
public data class AccountLoginWithProvider(
    /** From `account.beginProviderLogin`. */
    val ticket: String,
    /** From a native sign-in. */
    val idToken: String? = null,
    /** What the browser brought to `returnUrl`. */
    val code: String? = null,
    /** Beside Apple's `idToken`, the code that came with it. It lets the hub revoke at Apple when the account is deleted. */
    val authorizationCode: String? = null,
    /** How this device appears in the list of sessions. */
    val device: String? = null,
    /** For a new account, in place of the name that the provider gives. */
    val displayName: String? = null,
) : Request<ProviderSession>() {
    override val method: Method get() = Method("account.loginWithProvider", isOpen = true, isLogin = true)

    override fun codec() = Codec.of<_, ProviderSession>(this)

    override fun toString(): String = "AccountLoginWithProvider(redacted)"
}

/**
 * Opens a session with a ticket from the app's backend. The ticket is a first factor, so an account that has a second gets
 * `SECOND_FACTOR_REQUIRED`.
 */
@Serializable
public data class AccountLoginWithTicket(
    /** From `admin.createLoginTicket`. */
    val ticket: String,
    /** How this device appears in the list of sessions. */
    val device: String? = null,
) : Request<NewToken>() {
    override val method: Method get() = Method("account.loginWithTicket", isOpen = true, isLogin = true)

    override fun codec() = Codec.of<_, NewToken>(this)

    override fun toString(): String = "AccountLoginWithTicket(redacted)"
}

/** Ends this session. */
@Serializable
public data object AccountLogout : Request<Unit>() {
    override val method: Method get() = Method("account.logout")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Ends every session but this one, and says how many ended. */
@Serializable
public data object AccountLogoutOtherSessions : Request<SessionCount>() {
    override val method: Method get() = Method("account.logoutOtherSessions")

    override fun codec() = Codec.of<_, SessionCount>(this)
}

/** Ends one of the account's sessions. */
@Serializable
public data class AccountLogoutSession(
    /** The session's id, from `account.getSessions`. */
    val id: String,
) : Request<Unit>() {
    override val method: Method get() = Method("account.logoutSession")

    override fun codec() = Codec.of<_, Unit>(this)
}

/**
 * Replaces the access token, refresh token and `ikm`. The refresh token before the current one gets the same answer again;
 * any older one ends the session.
 */
@Serializable
public data class AccountRefreshTokens(
    /** The latest refresh token. */
    val refreshToken: String,
) : Request<Tokens>() {
    override val method: Method get() = Method("account.refreshTokens", isOpen = true)

    override fun codec() = Codec.of<_, Tokens>(this)

    override fun toString(): String = "AccountRefreshTokens(redacted)"
}

/** Takes an address off the account. */
@Serializable
public data class AccountRemoveAddress(
    /** Which address. */
    val deliveryMethod: DeliveryMethod,
    /** Needed once the session is `sessions.confirm_window` old. */
    val password: String? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("account.removeAddress")

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AccountRemoveAddress(redacted)"
}

/** Removes the login key. Other sessions that it opened end. */
@Serializable
public data object AccountRemoveKey : Request<Unit>() {
    override val method: Method get() = Method("account.removeKey")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Removes a passkey. With the last passkey or TOTP gone, addresses that the owner had disabled come back on. */
@Serializable
public data class AccountRemovePasskey(
    /** From `account.getPasskeys`. */
    val id: String,
    /** Needed once the session is `sessions.confirm_window` old. */
    val password: String? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("account.removePasskey")

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AccountRemovePasskey(redacted)"
}

/** Stops this session's notifications. */
@Serializable
public data object AccountRemovePushTarget : Request<Unit>() {
    override val method: Method get() = Method("account.removePushTarget")

    override fun codec() = Codec.of<_, Unit>(this)
}

/**
 * Sends a code for `account.loginWithCode`, if `login.by_code` is on. It opens an account that has no password, or makes
 * one. The reply is the same for any address.
 */
@Serializable
public data class AccountRequestLoginCode(
    /** The kind of address. */
    val deliveryMethod: DeliveryMethod,
    /** An email address, or a phone number with its country code. */
    val address: String,
    /** How this device appears in the list of sessions. */
    val device: String? = null,
) : Request<NewTicket>() {
    override val method: Method get() = Method("account.requestLoginCode", isOpen = true)

    override fun codec() = Codec.of<_, NewTicket>(this)
}

/** Mails a link that resets the password. The reply is the same whether or not the address is known. */
@Serializable
public data class AccountRequestPasswordReset(
    /** A signed-in caller may leave it out, to use their own. */
    val email: String? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("account.requestPasswordReset", isOpen = true)

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Sends a ticket's code, or sends it again. It stays the same code, with the same deadline and count of wrong tries. */
@Serializable
public data class AccountResendCode(
    /** From a sign-up, a login or a new address. */
    val ticket: String,
    /** For a login, which of its `options` to send to. */
    val deliveryMethod: DeliveryMethod? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("account.resendCode", isOpen = true)

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AccountResendCode(redacted)"
}

/**
 * Sets a new password, and ends every session, trusted device, ticket and reset link. It also removes the login key, and
 * disables linked providers. Second factors stay. It does not log in.
 */
@Serializable
public data class AccountResetPassword(
    /** The link's `reset_token`. */
    val resetToken: String,
    /** At least `passwords.min_length` characters, and not a common password. */
    val newPassword: String,
    /** A TOTP or recovery code. If TOTP is on, leaving it out gets `MISSING_PARAMETER`. */
    val code: String? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("account.resetPassword", isOpen = true)

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AccountResetPassword(redacted)"
}

/** Says whether this socket counts towards its account being online. A new socket does, from its first sync. */
@Serializable
public data class AccountSetAway(
    /** True while nobody is looking, such as when the app is in the background. */
    val isAway: Boolean,
) : Request<Unit>() {
    override val method: Method get() = Method("account.setAway")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Sets the account's one login key. Other sessions that the old key opened end. */
@Serializable
public data class AccountSetKey(
    /** An X25519 public key, in base64. */
    val publicKey: String,
    /** The widest scope that a login may ask for, and the one that it gets by default. */
    val scope: String? = null,
    /** Needed once the session is `sessions.confirm_window` old. */
    val password: String? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("account.setKey")

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AccountSetKey(redacted)"
}

/** Gives a password to an account that has none. A sent code then no longer logs it in by itself. */
@Serializable
public data class AccountSetPassword(
    /** At least `passwords.min_length` characters, and not a common password. */
    val newPassword: String,
) : Request<Unit>() {
    override val method: Method get() = Method("account.setPassword")

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AccountSetPassword(redacted)"
}

/**
 * Sets what other users see of the caller. A parameter that is left out keeps its value. It is `FORBIDDEN` while the app
 * has locked the profile.
 */
@Serializable
public data class AccountSetProfile(
    /** The name to show. An empty string removes it. */
    val displayName: String? = null,
    /** The app's own JSON, up to 2 KiB. It replaces the old data whole. */
    val data: JsonElement? = null,
    /** The id of one of the caller's finished uploads, which must be an image, or an empty string to remove the avatar. */
    val avatar: String? = null,
    /** True hides the caller's presence from everyone, and everyone's from the caller. A locked profile may set it too. */
    val hidesPresence: Boolean? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("account.setProfile")

    override fun codec() = Codec.of<_, Unit>(this)
}

/**
 * Sets where this session's notifications go, in place of any earlier target. If another session has that target, it moves
 * to this one.
 */
@Serializable
public data class AccountSetPushTarget(
    /** The service that reaches the device. */
    val service: PushService,
    /** For `webpush`. */
    val subscription: WebPushSubscription? = null,
    /** For `fcm`, a registration token or a Firebase installation id. For `apns`, the device token in hex. */
    val deviceToken: String? = null,
    /** For `apns`, the app's bundle id, which must be in `push.apns_topics`. By default, the first of those. */
    val topic: String? = null,
    /** For `apns`, whether the token is from a development build. */
    val isSandbox: Boolean? = null,
    /**
     * For `fcm`, whether to send data messages, which the app must show itself. It is then also sent `unread` alone when that
     * falls.
     */
    val isDataOnly: Boolean? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("account.setPushTarget")

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AccountSetPushTarget(redacted)"
}

/**
 * Begins a sign-up, and sends a code to the address. A taken address gets the same reply, and a notice in place of the
 * code. If `signup.mode` is `open`, leave the address out to get a token at once.
 */
@Serializable
public data class AccountSignUp(
    /** At least `passwords.min_length` characters, and not a common password. */
    val password: String,
    /** The kind of address. */
    val deliveryMethod: DeliveryMethod? = null,
    /** An email address, or a phone number with its country code. */
    val address: String? = null,
    /** Generated if absent. */
    val username: String? = null,
    /** How this device appears in the list of sessions. */
    val device: String? = null,
) : Request<SignUpStarted>() {
    override val method: Method get() = Method("account.signUp", isOpen = true)

    override fun codec() = Codec.of<_, SignUpStarted>(this)

    override fun toString(): String = "AccountSignUp(redacted)"
}

/**
 * Lets a device log in with the password alone, for `trust.expiry` or until the password or a factor changes. If the
 * account has a second factor, this session must have passed it at login. Past 20 devices, the oldest is no longer
 * trusted.
 */
@Serializable
public data class AccountTrustDevice(
    /** The `device` that its logins will give. */
    val device: String,
    /** The account's password, or empty if it has none. */
    val password: String,
    /** If given, it must be the caller's own username or address. */
    val username: String? = null,
) : Request<NewTrust>() {
    override val method: Method get() = Method("account.trustDevice")

    override fun codec() = Codec.of<_, NewTrust>(this)

    override fun toString(): String = "AccountTrustDevice(redacted)"
}

/** Lifts the caller's block on a user, if there is one. */
@Serializable
public data class AccountUnblockUser(
    /** The user's id or username. */
    val account: String,
) : Request<Unit>() {
    override val method: Method get() = Method("account.unblockUser")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Removes the account's identities at one provider. */
@Serializable
public data class AccountUnlinkProvider(
    /** The `name` that `account.getLinkedProviders` gives. */
    val provider: String,
    /** Only the identity that has this `subject`. */
    val subject: String? = null,
    /** Needed once the session is `sessions.confirm_window` old. */
    val password: String? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("account.unlinkProvider")

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AccountUnlinkProvider(redacted)"
}

/** Stops trusting a device. Its sessions stay. */
@Serializable
public data class AccountUntrustDevice(
    /** Its name. */
    val device: String,
) : Request<Unit>() {
    override val method: Method get() = Method("account.untrustDevice")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Makes a new address the account's own, in place of the one of its kind. Both are told, and reset links stop working. */
@Serializable
public data class AccountVerifyAddress(
    /** From `account.addAddress` or `account.changeEmail`. */
    val ticket: String,
    /** The six digits that were sent. */
    val code: String,
    /** Keeps the address from being a second factor. */
    val isDisabled: Boolean? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("account.verifyAddress")

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AccountVerifyAddress(redacted)"
}

/** Finishes a sign-up: only now does the account exist. The ticket dies after 5 wrong codes. */
@Serializable
public data class AccountVerifySignUp(
    /** From `account.signUp`. */
    val ticket: String,
    /** The six digits that were sent. */
    val code: String,
) : Request<NewToken>() {
    override val method: Method get() = Method("account.verifySignUp", isOpen = true, isLogin = true)

    override fun codec() = Codec.of<_, NewToken>(this)

    override fun toString(): String = "AccountVerifySignUp(redacted)"
}

/**
 * Says whether an access token is good now, which includes that its session lives. An expired one gets `TOKEN_INVALID`
 * too. It is limited by `limits.verifications_per_minute`.
 */
@Serializable
public data class AccountVerifyToken(
    /** A JWT of this hub. */
    val accessToken: String,
) : Request<Verified>() {
    override val method: Method get() = Method("account.verifyToken", isOpen = true, isReadOnly = true)

    override fun codec() = Codec.of<_, Verified>(this)

    override fun toString(): String = "AccountVerifyToken(redacted)"
}

/**
 * Gives the presence of some users, and has this socket sent `account.presence` when it changes. The list replaces the
 * socket's earlier one, and lasts until the socket is unbound.
 */
@Serializable
public data class AccountWatchPresence(
    /** Account ids. */
    val accounts: List<String>,
) : Request<PresenceList>() {
    override val method: Method get() = Method("account.watchPresence", isReadOnly = true)

    override fun codec() = Codec.of<_, PresenceList>(this)
}

/** As `account.beginUpload`, for `admin.sendMessage` and for the avatars that the app sets. No account pays for the file. */
@Serializable
public data class AdminBeginUpload(
    /** The name that users are shown. */
    val name: String,
    /** Its exact length in bytes. */
    val size: Long,
    /** Such as `text/csv`. It counts only where the hub cannot tell from the bytes. */
    val mediaType: String? = null,
    /** Leaves the place where a photo was taken in the file. */
    val keepsMetadata: Boolean? = null,
) : Request<Upload>() {
    override val method: Method get() = Method("admin.beginUpload")

    override fun codec() = Codec.of<_, Upload>(this)
}

/** Creates a bot, with a token that does not expire. A bot has no other way in. */
@Serializable
public data class AdminCreateBot(
    /** The bot's name, under the rules for any username. */
    val username: String,
    /** The name that users are shown. */
    val displayName: String? = null,
    /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
    val password: String? = null,
) : Request<NewBot>() {
    override val method: Method get() = Method("admin.createBot")

    override fun codec() = Codec.of<_, NewBot>(this)

    override fun toString(): String = "AdminCreateBot(redacted)"
}

/** Creates a conversation as the app. For two people who have a direct one already, it gives that one. */
@Serializable
public data class AdminCreateConversation(
    /** Ids, usernames or addresses. A direct conversation takes two. */
    val members: List<String>,
    /** `group` by default. */
    val kind: ConversationKind? = null,
    /** A group's title. */
    val title: String? = null,
    /** Further members, who are the group's admins. It needs none. */
    val admins: List<String>? = null,
    /** The app's own JSON. */
    val data: JsonElement? = null,
    /** A retry with the same key gives the same group, for as long as that exists. */
    val key: String? = null,
) : Request<Opened>() {
    override val method: Method get() = Method("admin.createConversation")

    override fun codec() = Codec.of<_, Opened>(this)
}

/**
 * Vouches for a user whom the app has logged in by itself. The ticket works once, for a minute, with
 * `account.loginWithTicket`. Only an API key or the embedding app may call this, and never for an admin or a bot.
 */
@Serializable
public data class AdminCreateLoginTicket(
    /** The account's id, username or address. */
    val account: String,
) : Request<NewTicket>() {
    override val method: Method get() = Method("admin.createLoginTicket")

    override fun codec() = Codec.of<_, NewTicket>(this)
}

/** Creates an account. */
@Serializable
public data class AdminCreateUser(
    /** The new account's name. */
    val username: String,
    /** Without one, the hub generates a provisional password. One that an admin or API key chooses is provisional too. */
    val newPassword: String? = null,
    /** An address to count as verified. It is no second factor until its owner enables it. */
    val email: String? = null,
    /** `user` by default. */
    val role: Role? = null,
    /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
    val password: String? = null,
    /** The name that other users are shown. */
    val displayName: String? = null,
    /** False gives it none, for someone who will log in by a sent code or a login ticket. */
    val hasPassword: Boolean? = null,
) : Request<ProvisionedUser>() {
    override val method: Method get() = Method("admin.createUser")

    override fun codec() = Codec.of<_, ProvisionedUser>(this)

    override fun toString(): String = "AdminCreateUser(redacted)"
}

/** Deletes a conversation with all of its messages. */
@Serializable
public data class AdminDeleteConversation(
    /** The conversation's id. */
    val id: String,
) : Request<Unit>() {
    override val method: Method get() = Method("admin.deleteConversation")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Deletes any message for everyone. */
@Serializable
public data class AdminDeleteMessage(
    /** The conversation's id. */
    val id: String,
    /** The message's `seq`. */
    val seq: Long,
) : Request<Unit>() {
    override val method: Method get() = Method("admin.deleteMessage")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Deletes an account, with its sessions and activity. */
@Serializable
public data class AdminDeleteUser(
    /** The account's id, username or address. From a session, it may not be the caller's own. */
    val account: String,
    /** Deletes it even if it is the last admin. */
    val force: Boolean? = null,
    /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
    val password: String? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("admin.deleteUser")

    override fun codec() = Codec.of<_, Unit>(this)

    override fun toString(): String = "AdminDeleteUser(redacted)"
}

/** Replaces the data of a message from the app or from a bot. A person's is `FORBIDDEN`. */
@Serializable
public data class AdminEditMessage(
    /** The conversation's id. */
    val id: String,
    /** The message's `seq`. */
    val seq: Long,
    /** The new data. */
    val data: JsonElement,
    /** The ids of the accounts that it now mentions. Without it, the message keeps its mentions. */
    val mentions: List<String>? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("admin.editMessage")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Ends one of an account's sessions, or all of them, and says how many ended. */
@Serializable
public data class AdminEndSessions(
    /** The account's id, username or address. */
    val account: String,
    /** One session's id. Without it, all end. */
    val id: String? = null,
) : Request<SessionCount>() {
    override val method: Method get() = Method("admin.endSessions")

    override fun codec() = Codec.of<_, SessionCount>(this)
}

/** Lists an account's activity, as `account.getActivity` does. */
@Serializable
public data class AdminGetActivity(
    /** The account's id, username or address. */
    val account: String,
    /** How many entries to return; 50 by default. */
    val limit: Long? = null,
    /** Only entries before this time. */
    val before: Long? = null,
) : Request<ActivityList>() {
    override val method: Method get() = Method("admin.getActivity", isReadOnly = true)

    override fun codec() = Codec.of<_, ActivityList>(this)
}

/** Lists what admins, API keys and operators have done. */
@Serializable
public data class AdminGetAuditLog(
    /** How many entries to return; 100 by default. */
    val limit: Long? = null,
    /** Only entries before the one with this `id`. */
    val before: String? = null,
    /** Leaves out the entries that come in bulk: reads, grants, publishes, pushes, and new conversations and their members. */
    val skipRoutine: Boolean? = null,
    /** Only what was done by this account's id or username, by the API key of this name, or by `operator`. */
    val actor: String? = null,
    /** Only entries whose target names the account with this id or username. */
    val subject: String? = null,
    /** Only entries of this method. */
    val action: String? = null,
) : Request<AuditLog>() {
    override val method: Method get() = Method("admin.getAuditLog", isReadOnly = true)

    override fun codec() = Codec.of<_, AuditLog>(this)
}

/** Lists the bots, oldest first. */
@Serializable
public data class AdminGetBots(
    /** The `next` of the page before. */
    val after: String? = null,
    /** How many to return; 100 by default. */
    val limit: Long? = null,
) : Request<UserList>() {
    override val method: Method get() = Method("admin.getBots", isReadOnly = true)

    override fun codec() = Codec.of<_, UserList>(this)
}

/** Lists all conversations, or those that one account is in, up to about 256 KiB of them. */
@Serializable
public data class AdminGetConversations(
    /** An account's id, username or address. */
    val account: String? = null,
    /** For the next page, the `id` of the last conversation so far. */
    val after: String? = null,
    /** How many; 100 by default. */
    val limit: Long? = null,
) : Request<ConversationPage>() {
    override val method: Method get() = Method("admin.getConversations", isReadOnly = true)

    override fun codec() = Codec.of<_, ConversationPage>(this)
}

/**
 * Gives URLs for the files of open reports. With `conversations.app_may_read`, it also gives those of any message, and of
 * any finished upload, which a hook can then look at.
 */
@Serializable
public data class AdminGetFileUrls(
    /** The files' ids. */
    val files: List<String>,
) : Request<FileUrls>() {
    override val method: Method get() = Method("admin.getFileUrls", isReadOnly = true)

    override fun codec() = Codec.of<_, FileUrls>(this)
}

/** As `conversation.getHistory`, for any conversation. It is `FORBIDDEN` unless `conversations.app_may_read` is on. */
@Serializable
public data class AdminGetHistory(
    /** The conversation's id. */
    val id: String,
    /** The newest messages below this `seq`. */
    val before: Long? = null,
    /** How many; 50 by default. */
    val limit: Long? = null,
    /** The oldest messages above this `seq`. */
    val after: Long? = null,
    /** The messages nearest to this `seq`, about half of them below it. No message need have it. */
    val around: Long? = null,
) : Request<HistoryPage>() {
    override val method: Method get() = Method("admin.getHistory", isReadOnly = true)

    override fun codec() = Codec.of<_, HistoryPage>(this)
}

/** Lists any conversation's members, or checks for one. */
@Serializable
public data class AdminGetMembers(
    /** The conversation's id. */
    val id: String,
    /** An id, username or address. The page then has that member alone, or nobody. */
    val account: String? = null,
    /** For the next page, the `account` of the last member so far. */
    val after: String? = null,
) : Request<MemberPage>() {
    override val method: Method get() = Method("admin.getMembers", isReadOnly = true)

    override fun codec() = Codec.of<_, MemberPage>(this)
}

/** Lists the reports that have not been resolved, oldest first. */
@Serializable
public data class AdminGetReports(
    /** For the next page, the `id` of the last report so far. */
    val after: String? = null,
    /** How many; 50 by default. */
    val limit: Long? = null,
    /** Adds `current` and `suspended` to the page. */
    val withCurrent: Boolean? = null,
) : Request<ReportPage>() {
    override val method: Method get() = Method("admin.getReports", isReadOnly = true)

    override fun codec() = Codec.of<_, ReportPage>(this)
}

/** Lists an account's sessions. */
@Serializable
public data class AdminGetSessions(
    /** The account's id, username or address. */
    val account: String,
) : Request<SessionList>() {
    override val method: Method get() = Method("admin.getSessions", isReadOnly = true)

    override fun codec() = Codec.of<_, SessionList>(this)
}

/**
 * Gives the open sockets, and running counts of requests and failed deliveries. In a cluster, they are those of the node
 * that answers. It names no user and is made for polling, so it is not written to the audit log.
 */
@Serializable
public data object AdminGetTraffic : Request<Traffic>() {
    override val method: Method get() = Method("admin.getTraffic", isReadOnly = true)

    override fun codec() = Codec.of<_, Traffic>(this)
}

/** Lists or searches accounts, oldest first. A search's page may be short, or empty, before the end. */
@Serializable
public data class AdminGetUsers(
    /** Only accounts whose username or address holds this, or whose id it is, in any letter case. */
    val search: String? = null,
    /** How many to return; 100 by default. */
    val limit: Long? = null,
    /** The `next` of the page before. */
    val after: String? = null,
) : Request<UserList>() {
    override val method: Method get() = Method("admin.getUsers", isReadOnly = true)

    override fun codec() = Codec.of<_, UserList>(this)
}

/** Lets an account read and write a private channel, until that is revoked. An account may have 1,000 grants. */
@Serializable
public data class AdminGrantChannel(
    /** A `private:` channel. */
    val channel: String,
    /** The account's id, username or address. */
    val account: String,
) : Request<Unit>() {
    override val method: Method get() = Method("admin.grantChannel")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Pins any message, or unpins it. */
@Serializable
public data class AdminPinMessage(
    /** The conversation's id. */
    val id: String,
    /** The message's `seq`. */
    val seq: Long,
    /** False unpins it. */
    val isOn: Boolean,
) : Request<Unit>() {
    override val method: Method get() = Method("admin.pinMessage")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Publishes as the app, to any channel. The message's `from` is null. */
@Serializable
public data class AdminPublish(
    /** The channel. */
    val channel: String,
    /** Any JSON. */
    val data: JsonElement,
    /** A retry with the same key is not sent twice, while the first is still in the history. */
    val key: String? = null,
) : Request<Published>() {
    override val method: Method get() = Method("admin.publish")

    override fun codec() = Codec.of<_, Published>(this)
}

/** Gives a bot a new token. The old one ends at once. */
@Serializable
public data class AdminReplaceBotToken(
    /** The bot's id or username. */
    val account: String,
    /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
    val password: String? = null,
) : Request<NewToken>() {
    override val method: Method get() = Method("admin.replaceBotToken")

    override fun codec() = Codec.of<_, NewToken>(this)

    override fun toString(): String = "AdminReplaceBotToken(redacted)"
}

/**
 * For an owner who has lost theirs: removes TOTP, passkeys, recovery codes and trust, stops login codes, and ends the
 * sessions. The password and addresses stay.
 */
@Serializable
public data class AdminResetSecondFactors(
    /** The account's id, username or address. From a session, it may not be the caller's own. */
    val account: String,
    /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
    val password: String? = null,
) : Request<User>() {
    override val method: Method get() = Method("admin.resetSecondFactors")

    override fun codec() = Codec.of<_, User>(this)

    override fun toString(): String = "AdminResetSecondFactors(redacted)"
}

/** Removes a report, with its copy of the message. */
@Serializable
public data class AdminResolveReport(
    /** The report's id. */
    val id: String,
) : Request<Unit>() {
    override val method: Method get() = Method("admin.resolveReport")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Lets a suspended account log in again. */
@Serializable
public data class AdminRestoreUser(
    /** The account's id, username or address. From a session, it may not be the caller's own. */
    val account: String,
    /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
    val password: String? = null,
) : Request<User>() {
    override val method: Method get() = Method("admin.restoreUser")

    override fun codec() = Codec.of<_, User>(this)

    override fun toString(): String = "AdminRestoreUser(redacted)"
}

/** Takes a grant away, if there is one. The account's sockets are unsubscribed before the reply. */
@Serializable
public data class AdminRevokeChannel(
    /** A `private:` channel. */
    val channel: String,
    /** The account's id, username or address. */
    val account: String,
) : Request<Unit>() {
    override val method: Method get() = Method("admin.revokeChannel")

    override fun codec() = Codec.of<_, Unit>(this)
}

/**
 * Finds accounts by the start of a username, email address or phone number. Unlike `admin.getUsers`, it reads an index.
 * Each account comes once: first those whose username matches, in order of name, and then the rest. A page may be short,
 * or empty, before the end.
 */
@Serializable
public data class AdminSearchUsers(
    /**
     * The start, in any letter case, or an account's whole id. No character is a wildcard. A phone number begins with its
     * country code.
     */
    val prefix: String,
    /** How many to return; 100 by default. */
    val limit: Long? = null,
    /** The `next` of the page before, for the same `prefix`. */
    val after: String? = null,
) : Request<UserList>() {
    override val method: Method get() = Method("admin.searchUsers", isReadOnly = true)

    override fun codec() = Codec.of<_, UserList>(this)
}

/** Sends a message as the app, or as one of the conversation's members. */
@Serializable
public data class AdminSendMessage(
    /** The conversation's id. */
    val id: String,
    /** Any JSON but null. By convention, `text` holds what a person wrote. */
    val data: JsonElement,
    /** A retry with the same key gives the same `seq` and sends nothing, for as long as the message is kept. */
    val key: String? = null,
    /** A member's id, username or address. Without it, the message's `from` is null. */
    val from: String? = null,
    /** Up to 10 of the app's finished uploads that have not been used. */
    val files: List<String>? = null,
    /** The `seq` of the message that it answers, in the same conversation. */
    val replyTo: Long? = null,
    /** The ids of the accounts that it mentions. Those that are not members are dropped. */
    val mentions: List<String>? = null,
) : Request<Sent>() {
    override val method: Method get() = Method("admin.sendMessage")

    override fun codec() = Codec.of<_, Sent>(this)
}

/** Sends a notification of the app's own to each of an account's push targets. It returns once they are queued. */
@Serializable
public data class AdminSendPush(
    /** The account's id, username or address. */
    val account: String,
    /** One line. */
    val title: String,
    /** It is cut to fit each service. */
    val body: String,
    /** The app's own JSON, up to 1 KiB. */
    val data: JsonElement? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("admin.sendPush")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Adds an account to a group, changes its role there, or removes it. */
@Serializable
public data class AdminSetMember(
    /** The conversation's id. */
    val id: String,
    /** The account's id, username or address. */
    val account: String,
    /** Its role. Give either this or `hasLeft`. */
    val role: MemberRole? = null,
    /** True removes it. */
    val hasLeft: Boolean? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("admin.setMember")

    override fun codec() = Codec.of<_, Unit>(this)
}

/**
 * Adds, changes and removes up to 1,000 of a group's members, as one change. It is safe to repeat. If any account is
 * unknown, nothing changes.
 */
@Serializable
public data class AdminSetMembers(
    /** The conversation's id. */
    val id: String,
    /** Accounts to add, or to give another role. */
    val add: List<NewMember>? = null,
    /** Ids, usernames or addresses. One that is no member is passed over. */
    val remove: List<String>? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("admin.setMembers")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Sets an account's password, and ends its sessions, trust and login key, as a reset does. */
@Serializable
public data class AdminSetPassword(
    /** The account's id, username or address. From a session, it may not be the caller's own. */
    val account: String,
    /** Without one, the hub generates a provisional password. One that an admin or API key chooses is provisional too. */
    val newPassword: String? = null,
    /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
    val password: String? = null,
) : Request<ProvisionedUser>() {
    override val method: Method get() = Method("admin.setPassword")

    override fun codec() = Codec.of<_, ProvisionedUser>(this)

    override fun toString(): String = "AdminSetPassword(redacted)"
}

/** Sets what other users see of an account. A parameter that is left out keeps its value. */
@Serializable
public data class AdminSetProfile(
    /** The account's id, username or address. */
    val account: String,
    /** The name to show. An empty string removes it. */
    val displayName: String? = null,
    /** The app's own JSON, up to 2 KiB. It replaces the old data whole. */
    val data: JsonElement? = null,
    /** While it is true, the account's own `account.setProfile` is `FORBIDDEN`. */
    val isLocked: Boolean? = null,
    /** The id of one of the app's finished uploads, which must be an image, or an empty string to remove the avatar. */
    val avatar: String? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("admin.setProfile")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Sets an account's role. It applies to the account's next request. */
@Serializable
public data class AdminSetRole(
    /** The account's id, username or address. From a session, it may not be the caller's own. */
    val account: String,
    /** The new role. */
    val role: Role,
    /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
    val password: String? = null,
) : Request<User>() {
    override val method: Method get() = Method("admin.setRole")

    override fun codec() = Codec.of<_, User>(this)

    override fun toString(): String = "AdminSetRole(redacted)"
}

/** Ends an account's sessions at once, and refuses its logins until it is restored. */
@Serializable
public data class AdminSuspendUser(
    /** The account's id, username or address. From a session, it may not be the caller's own. */
    val account: String,
    /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
    val password: String? = null,
) : Request<User>() {
    override val method: Method get() = Method("admin.suspendUser")

    override fun codec() = Codec.of<_, User>(this)

    override fun toString(): String = "AdminSuspendUser(redacted)"
}

/** Changes a group's title, data or avatar, as the app. */
@Serializable
public data class AdminUpdateConversation(
    /** The conversation's id. */
    val id: String,
    /** The new title. */
    val title: String? = null,
    /** The app's own JSON. It replaces the old data whole. */
    val data: JsonElement? = null,
    /** The id of one of the app's finished uploads, which must be an image, or an empty string to remove the avatar. */
    val avatar: String? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("admin.updateConversation")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Gives a channel's latest messages, up to 256 KiB of them. */
@Serializable
public data class ChannelGetHistory(
    /** The channel. */
    val channel: String,
    /** How many; 50 by default. */
    val limit: Long? = null,
    /** Only messages before this offset. */
    val before: Long? = null,
) : Request<MessageList>() {
    override val method: Method get() = Method("channel.getHistory", isReadOnly = true)

    override fun codec() = Codec.of<_, MessageList>(this)
}

/** Lists the accounts that are subscribed to a channel. */
@Serializable
public data class ChannelGetPresence(
    /** The channel. */
    val channel: String,
) : Request<Presence>() {
    override val method: Method get() = Method("channel.getPresence", isReadOnly = true)

    override fun codec() = Codec.of<_, Presence>(this)
}

/** Sends a message to a channel's subscribers, this socket among them if it is one. Messages are kept in memory only. */
@Serializable
public data class ChannelPublish(
    /** A public channel, or a private one that the account has been granted. */
    val channel: String,
    /** Any JSON. */
    val data: JsonElement,
    /** A retry with the same key is not sent twice, while the first is still in the history. */
    val key: String? = null,
) : Request<Published>() {
    override val method: Method get() = Method("channel.publish")

    override fun codec() = Codec.of<_, Published>(this)
}

/** Subscribes this socket, and returns what it has missed. The channel's events follow the reply. */
@Serializable
public data class ChannelSubscribe(
    /** `public:NAME`, `private:NAME` or `user:ACCOUNT_ID`. */
    val channel: String,
    /** Where to catch up from. Without it, only new messages come. */
    val since: Position? = null,
) : Request<Subscribed>() {
    override val method: Method get() = Method("channel.subscribe", isReadOnly = true)

    override fun codec() = Codec.of<_, Subscribed>(this)
}

/** Ends this socket's subscription, if it has one. */
@Serializable
public data class ChannelUnsubscribe(
    /** The channel. */
    val channel: String,
) : Request<Unit>() {
    override val method: Method get() = Method("channel.unsubscribe", isReadOnly = true)

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Adds users to a group: all of them, or none. Only its admins may. They see all of its history. */
@Serializable
public data class ConversationAddMembers(
    /** The conversation's id. */
    val id: String,
    /** Their ids or usernames. Those who are members already are left as they are. */
    val accounts: List<String>,
) : Request<Unit>() {
    override val method: Method get() = Method("conversation.addMembers")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Creates a group, with the caller as its admin. */
@Serializable
public data class ConversationCreateGroup(
    /** Its title. */
    val title: String,
    /** The other members' ids or usernames. */
    val members: List<String>? = null,
    /** The app's own JSON. */
    val data: JsonElement? = null,
    /** A retry with the same key gives the same group, for as long as that exists. */
    val key: String? = null,
) : Request<Opened>() {
    override val method: Method get() = Method("conversation.createGroup")

    override fun codec() = Codec.of<_, Opened>(this)
}

/** Deletes a message for everyone. Its sender may, and so may a group's admins. */
@Serializable
public data class ConversationDeleteMessage(
    /** The conversation's id. */
    val id: String,
    /** The message's `seq`. */
    val seq: Long,
) : Request<Unit>() {
    override val method: Method get() = Method("conversation.deleteMessage")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Replaces the data of one of the caller's messages, unless it has been deleted. It ends a partial message. */
@Serializable
public data class ConversationEdit(
    /** The conversation's id. */
    val id: String,
    /** The message's `seq`. */
    val seq: Long,
    /** The new data. */
    val data: JsonElement,
    /** The ids of the accounts that it now mentions. Without it, the message keeps its mentions. */
    val mentions: List<String>? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("conversation.edit")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Gives the messages that the caller has sent and not deleted, also in conversations that they have left. */
@Serializable
public data class ConversationExportMessages(
    /** The `next` of the page before, or the `nextMessages` of `account.export`. */
    val after: String? = null,
) : Request<ExportedMessages>() {
    override val method: Method get() = Method("conversation.exportMessages", isReadOnly = true)

    override fun codec() = Codec.of<_, ExportedMessages>(this)
}

/**
 * Gives URLs for files of a conversation's messages. A URL needs no header, and is 404 from the moment that the session
 * ends, the caller leaves or the message is deleted.
 */
@Serializable
public data class ConversationGetFileUrls(
    /** The conversation's id. */
    val id: String,
    /** The files' ids. */
    val files: List<String>,
) : Request<FileUrls>() {
    override val method: Method get() = Method("conversation.getFileUrls", isReadOnly = true)

    override fun codec() = Codec.of<_, FileUrls>(this)
}

/** Gives a run of messages, up to about 256 KiB of them: the newest, or those by one of `before`, `after` and `around`. */
@Serializable
public data class ConversationGetHistory(
    /** The conversation's id. */
    val id: String,
    /** The newest messages below this `seq`. */
    val before: Long? = null,
    /** How many; 50 by default. */
    val limit: Long? = null,
    /** The oldest messages above this `seq`. */
    val after: Long? = null,
    /** The messages nearest to this `seq`, about half of them below it. No message need have it. */
    val around: Long? = null,
) : Request<HistoryPage>() {
    override val method: Method get() = Method("conversation.getHistory", isReadOnly = true)

    override fun codec() = Codec.of<_, HistoryPage>(this)
}

/** Lists a conversation's members. */
@Serializable
public data class ConversationGetMembers(
    /** The conversation's id. */
    val id: String,
    /** For the next page, the `account` of the last member so far. */
    val after: String? = null,
) : Request<MemberPage>() {
    override val method: Method get() = Method("conversation.getMembers", isReadOnly = true)

    override fun codec() = Codec.of<_, MemberPage>(this)
}

/** Gives the messages that have these seqs, up to about 256 KiB of them. */
@Serializable
public data class ConversationGetMessages(
    /** The conversation's id. */
    val id: String,
    /** One that no message has is passed over. */
    val seqs: List<Long>,
) : Request<FoundMessages>() {
    override val method: Method get() = Method("conversation.getMessages", isReadOnly = true)

    override fun codec() = Codec.of<_, FoundMessages>(this)
}

/** Lists the caller's conversations that have unread messages, up to 100 at a time. */
@Serializable
public data class ConversationGetUnread(
    /** For the next page, the `id` of the last state so far. */
    val after: String? = null,
) : Request<UnreadPage>() {
    override val method: Method get() = Method("conversation.getUnread", isReadOnly = true)

    override fun codec() = Codec.of<_, UnreadPage>(this)
}

/**
 * Leaves a conversation. When a group's last admin leaves, its longest-standing member becomes one, and an empty group is
 * deleted. A direct conversation comes back with its next message.
 */
@Serializable
public data class ConversationLeave(
    /** The conversation's id. */
    val id: String,
) : Request<Unit>() {
    override val method: Method get() = Method("conversation.leave")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Has the socket get the `conversation.` events, with no sync. Call it again after `conversation.syncNeeded`. */
@Serializable
public data object ConversationListen : Request<Unit>() {
    override val method: Method get() = Method("conversation.listen", isReadOnly = true)

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Raises the caller's read mark. It never falls, and never passes the newest message. */
@Serializable
public data class ConversationMarkRead(
    /** The conversation's id. */
    val id: String,
    /** The newest message that has been read. */
    val seq: Long,
) : Request<Unit>() {
    override val method: Method get() = Method("conversation.markRead")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Mutes a conversation for the caller, on every device. Its messages still arrive. */
@Serializable
public data class ConversationMute(
    /** The conversation's id. */
    val id: String,
    /** False unmutes it. */
    val isMuted: Boolean,
    /** True also stops the pushes of messages that mention or answer the caller. */
    val evenMentions: Boolean? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("conversation.mute")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Gives the direct conversation with a user, and creates it if there is none. A caller who had left is back in. */
@Serializable
public data class ConversationOpenDirect(
    /** The user's id or username. */
    val account: String,
) : Request<Opened>() {
    override val method: Method get() = Method("conversation.openDirect")

    override fun codec() = Codec.of<_, Opened>(this)
}

/** Pins a message for everyone, or unpins it. A group's admins may, and so may both people of a direct conversation. */
@Serializable
public data class ConversationPin(
    /** The conversation's id. */
    val id: String,
    /** The message's `seq`. */
    val seq: Long,
    /** False unpins it. */
    val isOn: Boolean,
) : Request<Unit>() {
    override val method: Method get() = Method("conversation.pin")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Adds the caller's reaction to a message, or takes it back. */
@Serializable
public data class ConversationReact(
    /** The conversation's id. */
    val id: String,
    /** The message's `seq`. */
    val seq: Long,
    /** Such as an emoji. */
    val reaction: String,
    /** False takes it back. */
    val isOn: Boolean,
) : Request<Unit>() {
    override val method: Method get() = Method("conversation.react")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Removes a user from a group. Only its admins may. */
@Serializable
public data class ConversationRemoveMember(
    /** The conversation's id. */
    val id: String,
    /** The user's id or username. */
    val account: String,
) : Request<Unit>() {
    override val method: Method get() = Method("conversation.removeMember")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Reports a message to the hub's admins, who get a copy of it. */
@Serializable
public data class ConversationReport(
    /** The conversation's id. */
    val id: String,
    /** The message's `seq`. */
    val seq: Long,
    /** What is wrong with it. */
    val reason: String,
) : Request<Unit>() {
    override val method: Method get() = Method("conversation.report")

    override fun codec() = Codec.of<_, Unit>(this)
}

/**
 * Finds the messages that have every word of a query in their `data.text` or their files' names, among those that the
 * caller may see now. Case, accents and width do not matter.
 */
@Serializable
public data class ConversationSearch(
    /** Words, of which the last may be only begun. Those in quotes must follow each other. No query is a syntax error. */
    val query: String,
    /** Only this conversation. */
    val id: String? = null,
    /** Only the messages of the user with this id or username. */
    val from: String? = null,
    /** The `next` of the page before. */
    val after: String? = null,
    /** How many; 20 by default. */
    val limit: Long? = null,
) : Request<SearchPage>() {
    override val method: Method get() = Method("conversation.search", isReadOnly = true)

    override fun codec() = Codec.of<_, SearchPage>(this)
}

/** Stores a message, and replies once it is on disk. */
@Serializable
public data class ConversationSend(
    /** The conversation's id. */
    val id: String,
    /** Any JSON but null. By convention, `text` holds what a person wrote. */
    val data: JsonElement,
    /** A retry with the same key gives the same `seq` and sends nothing, for as long as the message is kept. */
    val key: String? = null,
    /**
     * For a bot: `conversation.stream` adds to the message until an edit ends it. Its push and its webhook wait for that, or
     * for two minutes.
     */
    val isPartial: Boolean? = null,
    /** Up to 10 of the caller's finished uploads that have not been used. */
    val files: List<String>? = null,
    /** The `seq` of the message that it answers, in the same conversation. */
    val replyTo: Long? = null,
    /** The ids of the accounts that it mentions. Those that are not members are dropped. */
    val mentions: List<String>? = null,
) : Request<Sent>() {
    override val method: Method get() = Method("conversation.send")

    override fun codec() = Codec.of<_, Sent>(this)
}

/** Changes a member's role in a group. Only its admins may. */
@Serializable
public data class ConversationSetRole(
    /** The conversation's id. */
    val id: String,
    /** The user's id or username. */
    val account: String,
    /** The new role. */
    val role: MemberRole,
) : Request<Unit>() {
    override val method: Method get() = Method("conversation.setRole")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Passes something brief, such as typing, to the other members who are online. It is never stored. */
@Serializable
public data class ConversationSignal(
    /** The conversation's id. */
    val id: String,
    /** Any JSON but null. */
    val data: JsonElement,
) : Request<Unit>() {
    override val method: Method get() = Method("conversation.signal")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Adds to the text of a bot's own partial message, for the members who are online. It is not stored. */
@Serializable
public data class ConversationStream(
    /** The conversation's id. */
    val id: String,
    /** The partial message's `seq`. */
    val seq: Long,
    /** The text to add. All of a message's pieces together may take `conversations.message_bytes`. */
    val append: String,
) : Request<Unit>() {
    override val method: Method get() = Method("conversation.stream")

    override fun codec() = Codec.of<_, Unit>(this)
}

/**
 * Gives what has changed in all of the caller's conversations. From its first sync, a socket gets the `conversation.`
 * events.
 */
@Serializable
public data class ConversationSync(
    /** The `epoch` of the last sync. Under any other, `known` is ignored. */
    val epoch: String? = null,
    /** The version of each conversation that the client has a copy of, by id. */
    val known: Map<String, Long>? = null,
    /** How many messages a reset comes with; 20 by default. */
    val recent: Long? = null,
) : Request<SyncPage>() {
    override val method: Method get() = Method("conversation.sync", isReadOnly = true)

    override fun codec() = Codec.of<_, SyncPage>(this)
}

/** Changes a group's title, data or avatar. Only its admins may. */
@Serializable
public data class ConversationUpdate(
    /** The conversation's id. */
    val id: String,
    /** The new title. */
    val title: String? = null,
    /** The app's own JSON. It replaces the old data whole. */
    val data: JsonElement? = null,
    /** The id of one of the caller's finished uploads, which must be an image, or an empty string to remove the avatar. */
    val avatar: String? = null,
) : Request<Unit>() {
    override val method: Method get() = Method("conversation.update")

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Does nothing but check the token, which binds the socket. */
@Serializable
public data object Empty : Request<Unit>() {
    override val method: Method get() = Method("empty", isReadOnly = true)

    override fun codec() = Codec.of<_, Unit>(this)
}

/** Gives the hub's time, from which a trusted device makes its salt. */
@Serializable
public data object GetTime : Request<Time>() {
    override val method: Method get() = Method("getTime", isOpen = true, isReadOnly = true)

    override fun codec() = Codec.of<_, Time>(this)
}

/** Gives the hub's version. */
@Serializable
public data object GetVersion : Request<Version>() {
    override val method: Method get() = Method("getVersion", isReadOnly = true)

    override fun codec() = Codec.of<_, Version>(this)
}
