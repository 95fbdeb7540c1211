// Generated from protocol/asyncapi.json by `npm run build`. Do not edit.
package postern.protocol

import kotlinx.serialization.Serializable
import kotlinx.serialization.json.JsonElement
import kotlinx.serialization.json.JsonObject

/** Something that happened to an account. */
@Serializable
public data class ActivityEntry(
    /** What happened, such as `login`, `loginFailed`, `passwordChanged` or `usernameChanged`. */
    val kind: String,
    /** When. No two entries of an account have the same time. */
    val time: Long,
    /** How the device described itself. */
    val device: String,
    /** The client's IP address; null if an operator, an admin or a provider acted. */
    val ip: String? = null,
    /**
     * Who acted, if neither the owner nor an operator: `admin`, which covers API keys, or `provider`. It is `app` for a login
     * that the app vouched for.
     */
    val actor: String? = null,
)

/** A page of activity. */
@Serializable
public data class ActivityList(
    /** Newest first. */
    val entries: List<ActivityEntry>,
)

/** One admin action. */
@Serializable
public data class AuditEntry(
    /** For paging. */
    val id: String,
    /** When. */
    val time: Long,
    /** An account's name and id, `API key NAME`, or `operator`. */
    val actor: String,
    /** The method. */
    val action: String,
    /** What it was done to. */
    val target: String,
    /** Where from; null for an operator. */
    val ip: String? = null,
    /** What came of it, for a person to read, such as `deleted` or `changed nothing`. Not every entry has one. */
    val outcome: String? = null,
)

/** A page of the audit log. */
@Serializable
public data class AuditLog(
    /** Newest first. */
    val entries: List<AuditEntry>,
    /**
     * Pass this as `before` for the next page; absent on the last. With a filter, a page may be short, or empty, before the
     * end.
     */
    val next: String? = null,
)

/** Whether a username is free. */
@Serializable
public data class Availability(
    /** False if another account holds the name or a look-alike of it. */
    val available: Boolean,
)

/** The account has blocked or unblocked someone, on any device. Unread counts may have changed, so a client syncs. */
@Serializable
public data class BlockChanged(
    /** That user's account id. */
    val account: String,
    /** Whether they are blocked now. */
    val isBlocked: Boolean,
) : Event

/** A page of blocked users. */
@Serializable
public data class BlockedUsers(
    /** In order of id. */
    val users: List<PublicUser>,
    /** Whether there is another page. */
    val hasMore: Boolean,
)

/** What a key signs. */
@Serializable
public data class Challenge(
    /** When it expires, in Unix seconds. */
    val exp: Long,
    /** This challenge's X25519 public key: the proof's `aud`. */
    val spk: String,
    /** The proof's `jti`. */
    val jti: String,
    /** The name that it is for. */
    val lbl: String,
    /** The hub's public key, which never changes. Its text salts the passphrase. */
    val eid: String,
)

/** The rows that bring a client's copy of a conversation to a version. */
@Serializable
public data class Change(
    /** The conversation's id. */
    val id: String,
    /** The version that the copy has afterwards. */
    val version: Long,
    /** The members whose rows have changed. A reset has them all, or only the caller in a group of more than 32. */
    val members: List<ConversationMember>,
    /** The messages that are new or have changed, in order of `seq`. A reset has the newest. */
    val messages: List<Message>,
    /** Present if it has changed. */
    val conversation: ConversationInfo? = null,
    /** The client drops its copy before it applies this. */
    val isReset: Boolean = false,
)

/** An account's first socket has subscribed. Channels of over 1,000 members do not announce it. */
@Serializable
public data class ChannelJoined(
    /** The channel. */
    val channel: String,
    /** The account. */
    val member: Member,
) : Event

/** An account's last socket has left. Channels of over 1,000 members do not announce it. */
@Serializable
public data class ChannelLeft(
    /** The channel. */
    val channel: String,
    /** The account. */
    val member: Member,
) : Event

/** A message on a channel that this socket is subscribed to. */
@Serializable
public data class ChannelMessage(
    /** The channel. */
    val channel: String,
    /** The channel's epoch. */
    val epoch: String,
    /** One more than the message before. */
    val offset: Long,
    /** When it was published. */
    val time: Long,
    /** What they published. */
    val data: JsonElement,
    /** Who published it; null for the app. */
    val from: Member? = null,
) : Event

/** This socket's access to a channel was withdrawn, and it is no longer subscribed. */
@Serializable
public data class ChannelUnsubscribed(
    /** The channel. */
    val channel: String,
    /**
     * `revoked`; `tokenExpired`, after which a fresh token may subscribe again; or `interrupted`, when a cluster has lost
     * events, and the socket should subscribe again at once.
     */
    val reason: String,
) : Event

/**
 * A change of one version, or a reset for an account that has been added. A client ignores a version that it has, and
 * syncs if it has missed one.
 */
@Serializable
public data class ConversationChanged(
    /** The conversation's id. */
    val id: String,
    /** The version that the copy has afterwards. */
    val version: Long,
    /** The members whose rows have changed. A reset has them all, or only the caller in a group of more than 32. */
    val members: List<ConversationMember>,
    /** The messages that are new or have changed, in order of `seq`. A reset has the newest. */
    val messages: List<Message>,
    /** Its members and senders. */
    val users: List<PublicUser>,
    /** Present if it has changed. */
    val conversation: ConversationInfo? = null,
    /** The client drops its copy before it applies this. */
    val isReset: Boolean = false,
) : Event

/** The account is no longer in a conversation, and nothing later from it arrives. */
@Serializable
public data class ConversationGone(
    /** The conversation's id. */
    val id: String,
    /** The version that removed the account. A client that has a later one ignores this. */
    val version: Long,
) : Event

/** What describes it. */
@Serializable
public data class ConversationInfo(
    /** `direct` or `group`. */
    val kind: ConversationKind,
    /** How many members have not left. */
    val memberCount: Long,
    /** When it was created. */
    val createdTime: Long,
    /** A group's title. */
    val title: String? = null,
    /** The app's own JSON. */
    val data: JsonElement? = null,
    /** Retention has removed the messages below this `seq`, and a client drops them too. */
    val firstSeq: Long? = null,
    /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
    val avatarUrl: String? = null,
    /** The seqs of its pinned messages, the latest pin last. `conversation.getMessages` gives them. */
    val pinned: List<Long> = emptyList(),
)

/** `direct` or `group`. */
@JvmInline
@Serializable
public value class ConversationKind(public val value: String) {
    override fun toString(): String = value

    public companion object {
        public val DIRECT: ConversationKind = ConversationKind("direct")
        public val GROUP: ConversationKind = ConversationKind("group")
    }
}

/** An account's place in a conversation. */
@Serializable
public data class ConversationMember(
    /** The account's id. */
    val account: String,
    /** What it may do. */
    val role: MemberRole,
    /** Of two copies of a row, the higher version wins. */
    val version: Long,
    /** The `seq` that it has read up to. In a group of more than 32, others' rows leave it out. */
    val read: Long? = null,
    /** Whether it has left or been removed. */
    val hasLeft: Boolean = false,
)

/** A page of conversations. */
@Serializable
public data class ConversationPage(
    /** In order of id. */
    val conversations: List<ListedConversation>,
    /** The people of the direct ones. */
    val users: List<PublicUser>,
    /** Whether there is another page. */
    val hasMore: Boolean,
)

/** The account's own standing in a conversation. As an event, it follows a read mark or a mute on any device. */
@Serializable
public data class ConversationState(
    /** The conversation's id. */
    val id: String,
    /** The `seq` that the caller has read up to. */
    val read: Long,
    /** Other people's undeleted messages past `read`, counted up to 100. Those of blocked users do not count. */
    val unread: Long,
    /** Whether the caller has muted it. */
    val isMuted: Boolean,
    /** The conversation's version when this was counted. A client that has a later version ignores the state. */
    val version: Long,
    /** How many unread messages mention the caller, counted up to 100. */
    val mentions: Long = 0,
    /** Whether the mute also stops the pushes of mentions and replies. */
    val evenMentions: Boolean = false,
) : Event

/** Failed attempts to deliver. */
@Serializable
public data class DeliveryFailures(
    /** Of mail. */
    val mail: Long,
    /** Of text messages. */
    val sms: Long,
    /** Of webhooks to the app's backend. */
    val webhook: Long,
    /** Of pushes. One to a device that has unsubscribed is no failure. */
    val push: Long,
)

/** The kind of address. */
@JvmInline
@Serializable
public value class DeliveryMethod(public val value: String) {
    override fun toString(): String = value

    public companion object {
        public val EMAIL: DeliveryMethod = DeliveryMethod("email")
        public val PHONE: DeliveryMethod = DeliveryMethod("phone")
    }
}

/** An email change. */
@Serializable
public data class EmailChange(
    /** For `account.verifyAddress`; absent if the change is already made. */
    val ticket: String? = null,
) {
    override fun toString(): String = "EmailChange(redacted)"
}

/** Why a request failed. */
@Serializable
public data class ErrorBody(
    /** The HTTP status that goes with the error. */
    val code: Long,
    /** The error's name, for programs to match on. */
    val message: String,
    /** A sentence for a person. */
    val detail: String = "",
    /** How long to wait before trying again. */
    val retryAfterMs: Long? = null,
    /** Every required parameter that is absent. */
    val missingParameters: List<String>? = null,
    /** The parameter at fault. */
    val paramName: String? = null,
    /** The kind of object that was not found. */
    val `object`: String? = null,
    /** For going on with a login that needs a second factor. */
    val ticket: String? = null,
    /** The second factors that would do: any of `device` (a passkey), `totp`, `email`, `phone` and `recovery`. */
    val options: List<String>? = null,
    /** A name that says which of this error's causes it was, such as `blocked`. A backend's error may have any JSON here. */
    val cause: JsonElement? = null,
    /** The number that the limit in question allows. A backend's error may have any JSON here. */
    val limit: JsonElement? = null,
) {
    override fun toString(): String = "ErrorBody(redacted)"
}

/** The name of an error. An app's methods and later hubs add their own. */
@JvmInline
@Serializable
public value class ErrorName(public val value: String) {
    override fun toString(): String = value

    public companion object {
        public val INVALID_REQUEST: ErrorName = ErrorName("INVALID_REQUEST")
        public val INVALID_REQUEST_JSON: ErrorName = ErrorName("INVALID_REQUEST_JSON")
        public val INVALID_REQUEST_TYPE: ErrorName = ErrorName("INVALID_REQUEST_TYPE")
        public val MISSING_PARAMETER: ErrorName = ErrorName("MISSING_PARAMETER")
        public val INVALID_PARAMETER: ErrorName = ErrorName("INVALID_PARAMETER")
        public val PARAMETER_OUT_OF_RANGE: ErrorName = ErrorName("PARAMETER_OUT_OF_RANGE")
        public val USERNAME_TOO_SHORT: ErrorName = ErrorName("USERNAME_TOO_SHORT")
        public val USERNAME_ALREADY_TAKEN: ErrorName = ErrorName("USERNAME_ALREADY_TAKEN")
        public val PASSWORD_TOO_WEAK: ErrorName = ErrorName("PASSWORD_TOO_WEAK")
        public val ADDRESS_IN_USE: ErrorName = ErrorName("ADDRESS_IN_USE")
        public val LAST_SECOND_FACTOR: ErrorName = ErrorName("LAST_SECOND_FACTOR")
        public val TOTP_ALREADY_ENABLED: ErrorName = ErrorName("TOTP_ALREADY_ENABLED")
        public val TOTP_NOT_ENABLED: ErrorName = ErrorName("TOTP_NOT_ENABLED")
        public val TOKEN_INVALID: ErrorName = ErrorName("TOKEN_INVALID")
        public val TOKEN_EXPIRED: ErrorName = ErrorName("TOKEN_EXPIRED")
        public val LOGIN_PASSWORD_INCORRECT: ErrorName = ErrorName("LOGIN_PASSWORD_INCORRECT")
        public val SECOND_FACTOR_REQUIRED: ErrorName = ErrorName("SECOND_FACTOR_REQUIRED")
        public val CODE_INVALID: ErrorName = ErrorName("CODE_INVALID")
        public val TICKET_INVALID: ErrorName = ErrorName("TICKET_INVALID")
        public val PROOF_INVALID: ErrorName = ErrorName("PROOF_INVALID")
        public val PASSWORD_REQUIRED: ErrorName = ErrorName("PASSWORD_REQUIRED")
        public val SECOND_FACTOR_NOT_SET: ErrorName = ErrorName("SECOND_FACTOR_NOT_SET")
        public val CONFIRMATION_REQUIRED: ErrorName = ErrorName("CONFIRMATION_REQUIRED")
        public val SESSION_TOO_NEW: ErrorName = ErrorName("SESSION_TOO_NEW")
        public val FORBIDDEN: ErrorName = ErrorName("FORBIDDEN")
        public val CLOCK_NOT_SET: ErrorName = ErrorName("CLOCK_NOT_SET")
        public val ACCOUNT_SUSPENDED: ErrorName = ErrorName("ACCOUNT_SUSPENDED")
        public val NOT_FOUND: ErrorName = ErrorName("NOT_FOUND")
        public val KEY_NOT_SET: ErrorName = ErrorName("KEY_NOT_SET")
        public val LAST_ADMIN: ErrorName = ErrorName("LAST_ADMIN")
        public val LAST_LOGIN_METHOD: ErrorName = ErrorName("LAST_LOGIN_METHOD")
        public val IDENTITY_IN_USE: ErrorName = ErrorName("IDENTITY_IN_USE")
        public val LIMIT_REACHED: ErrorName = ErrorName("LIMIT_REACHED")
        public val REQUEST_TOO_LARGE: ErrorName = ErrorName("REQUEST_TOO_LARGE")
        public val TOO_MANY_REQUESTS: ErrorName = ErrorName("TOO_MANY_REQUESTS")
        public val INTERNAL_SERVER_ERROR: ErrorName = ErrorName("INTERNAL_SERVER_ERROR")
        public val UNAVAILABLE: ErrorName = ErrorName("UNAVAILABLE")
    }
}

/** An account's data. */
@Serializable
public data class ExportedAccount(
    /** As `account.getProfile` gives it. */
    val profile: Profile,
    /** As `account.getSessions` gives them. */
    val sessions: List<SessionInfo>,
    /** As `account.getPasskeys` gives them. */
    val passkeys: List<PasskeyInfo>,
    /** As `account.getTrustedDevices` gives them. */
    val trustedDevices: List<TrustedDevice>,
    /** Every entry that `account.getActivity` has. */
    val activity: List<ActivityEntry>,
    /** The last IP addresses that it logged in from. */
    val knownNetworks: List<String>,
    /** The public half of its login key, in base64. */
    val publicKey: String? = null,
    /** The widest scope that its login key allows. */
    val keyScope: String? = null,
    /** The private channels that it has been granted. */
    val channelGrants: List<String> = emptyList(),
    /** Whether its password was chosen by someone else. */
    val isPasswordProvisional: Boolean = false,
    /** When a provisional password stops working. */
    val passwordExpiryTime: Long? = null,
    /** How many unused recovery codes it has. */
    val recoveryCodesLeft: Long = 0,
    /** Logins and changes that have been begun and not finished. */
    val pendingFlows: List<PendingFlowInfo> = emptyList(),
    /** What each of its key logins asked for, whether it has a session or is still pending. */
    val keyLogins: List<KeyLoginTerms> = emptyList(),
    /** The ids of the accounts that it has blocked. */
    val blockedUsers: List<String> = emptyList(),
    /** The conversations that it is in. */
    val conversations: List<MembershipInfo> = emptyList(),
    /** Its reports that have not been resolved. */
    val reports: List<OwnReport> = emptyList(),
    /** The first page of the messages that it has sent. */
    val messages: List<ExportedMessage> = emptyList(),
    /** If there are more, what to pass to `conversation.exportMessages` as `after`. */
    val nextMessages: String? = null,
    /** Where its sessions get notifications. */
    val pushTargets: List<PushTargetInfo> = emptyList(),
    /** As `account.getLinkedProviders` gives them. */
    val linkedProviders: List<LinkedProvider> = emptyList(),
    /** The first page of its files. */
    val files: List<ExportedFile> = emptyList(),
    /** If there are more, what to pass to `account.exportFiles` as `after`. */
    val nextFiles: String? = null,
    /** When it was last recorded as online. */
    val lastSeenTime: Long? = null,
)

/** One of an account's own files. */
@Serializable
public data class ExportedFile(
    /** What it is. */
    val file: FileInfo,
    /** Where this session can download it, for at least a day. */
    val url: String,
)

/** A page of an account's files. */
@Serializable
public data class ExportedFiles(
    /** In order of id. */
    val files: List<ExportedFile>,
    /** If there are more, what to pass as `after`. */
    val next: String? = null,
)

/** A message, with its conversation. */
@Serializable
public data class ExportedMessage(
    /** The conversation's id. */
    val id: String,
    /** The message, without other people's reactions. */
    val message: Message,
)

/** A page of the caller's own messages. */
@Serializable
public data class ExportedMessages(
    /** By conversation, and then in order of `seq`. A page may be empty, and not be the last. */
    val messages: List<ExportedMessage>,
    /** What to pass as `after`; null on the last page. */
    val next: String? = null,
)

/** A file that has been uploaded. */
@Serializable
public data class FileInfo(
    /** The file's id. */
    val id: String,
    /** The name that its uploader gave. It is only text, so never use it as a path. */
    val name: String,
    /** Its length in bytes. */
    val size: Long,
    /** What the bytes are, where the hub can tell, and otherwise what was claimed. */
    val mediaType: String,
    /** An image's width in pixels, as it is shown. An image that the hub could not decode has none. */
    val width: Long? = null,
    /** Its height. */
    val height: Long? = null,
    /** Whether it has a thumbnail, of at most 640 pixels a side. */
    val hasThumbnail: Boolean = false,
)

/** What an account may upload. */
@Serializable
public data class FileLimits(
    /** The size of the largest file. */
    val maxBytes: Long,
    /** How much more the account may store. */
    val bytesLeft: Long,
)

/** Where one file can be downloaded. */
@Serializable
public data class FileUrl(
    /** The file's id. */
    val id: String,
    /** The file itself. A session gets the same URL for hours. */
    val url: String,
    /** When the URLs stop working, which is at least a day ahead. */
    val expiresAt: Long,
    /** Its thumbnail, if it has one. */
    val thumbnailUrl: String? = null,
)

/** Where some files can be downloaded. */
@Serializable
public data class FileUrls(
    /** A file that is gone, or that the caller may not see, is left out. */
    val urls: List<FileUrl>,
)

/** Messages that were asked for by `seq`. */
@Serializable
public data class FoundMessages(
    /** In order of `seq`, deleted ones included. */
    val messages: List<Message>,
    /** Their senders. */
    val users: List<PublicUser>,
    /** Whether some did not fit. Ask again for the seqs above the last one here. */
    val hasMore: Boolean,
)

/** A page of messages. */
@Serializable
public data class HistoryPage(
    /** In order of `seq`. */
    val messages: List<Message>,
    /** Their senders. */
    val users: List<PublicUser>,
    /** Whether there are older messages. */
    val hasMore: Boolean,
    /** Whether there are newer messages. */
    val hasNewer: Boolean = false,
)

/** What a key login asked for. */
@Serializable
public data class KeyLoginTerms(
    /** When it ends. */
    val expiryTime: Long,
    /** Its session's id; null while it waits for a second factor. */
    val sessionId: String? = null,
    /** Its scope. */
    val scope: String? = null,
    /** Its `ctx`, as JSON text. */
    val context: String? = null,
)

/** An identity that is linked to an account. */
@Serializable
public data class LinkedProvider(
    /** Its provider's name. If the hub has no such provider now, it is the issuer. */
    val name: String,
    /** What to call that provider. */
    val label: String,
    /** The provider's issuer. */
    val issuer: String,
    /** The provider's id for the person. */
    val subject: String,
    /** When it was linked. */
    val linkedTime: Long,
    /** True after a password reset, until it is linked again. */
    val isDisabled: Boolean,
)

/** An account's identities. */
@Serializable
public data class LinkedProviderList(
    /** Oldest first. */
    val providers: List<LinkedProvider>,
)

/** A conversation, with its id. */
@Serializable
public data class ListedConversation(
    /** The conversation's id. */
    val id: String,
    /** What describes it. */
    val conversation: ConversationInfo,
    /** A direct conversation's two account ids. */
    val pair: List<String> = emptyList(),
)

/** An account, as other users see it. */
@Serializable
public data class Member(
    /** The account's id. */
    val id: String,
    /** Its username. */
    val username: String,
    /** Whether it is one of the app's bots. */
    val isBot: Boolean = false,
)

/** A page of members. */
@Serializable
public data class MemberPage(
    /** In order of account id. */
    val members: List<ConversationMember>,
    /** Their users. */
    val users: List<PublicUser>,
    /** Whether there is another page. */
    val hasMore: Boolean,
)

/** Its role there. */
@JvmInline
@Serializable
public value class MemberRole(public val value: String) {
    override fun toString(): String = value

    public companion object {
        public val ADMIN: MemberRole = MemberRole("admin")
        public val MEMBER: MemberRole = MemberRole("member")
        public val READER: MemberRole = MemberRole("reader")
    }
}

/** An account's place in a conversation. */
@Serializable
public data class MembershipInfo(
    /** The conversation's id. */
    val id: String,
    /** Its role there. */
    val role: MemberRole,
    /** The `seq` that it has read up to. */
    val read: Long,
    /** Whether it has muted the conversation. */
    val isMuted: Boolean,
    /** Whether the mute also stops the pushes of mentions and replies. */
    val evenMentions: Boolean = false,
)

/** The message, without other people's reactions. */
@Serializable
public data class Message(
    /** Its place in the conversation. Seqs rise, with gaps. */
    val seq: Long,
    /** Of two copies of a row, the higher version wins. */
    val version: Long,
    /** When it was sent. */
    val time: Long,
    /** The sender's account id; null for the app, and all zeros once that account has been deleted. */
    val from: String? = null,
    /** The `key` that it was sent with. */
    val key: String? = null,
    /** What was sent. A deleted message has none. */
    val data: JsonElement? = null,
    /** When it was last edited. */
    val editedTime: Long? = null,
    /** Each reaction, with the ids of the accounts that gave it. */
    val reactions: Map<String, List<String>> = emptyMap(),
    /** Whether it has been deleted. */
    val isDeleted: Boolean = false,
    /** Whether a bot is still writing it. `conversation.streamed` adds to its `data.text`, until an edit ends it. */
    val isPartial: Boolean = false,
    /** Its files. `conversation.getFileUrls` says where to download them. */
    val files: List<FileInfo> = emptyList(),
    /** The `seq` of the message that it answers. That may have been edited, deleted or removed since. */
    val replyTo: Long? = null,
    /** The ids of the members that it mentions. */
    val mentions: List<String> = emptyList(),
)

/** A run of messages. */
@Serializable
public data class MessageList(
    /** Oldest first. */
    val messages: List<ChannelMessage>,
)

/** A bot that has been created. */
@Serializable
public data class NewBot(
    /** Its account. */
    val user: User,
    /** Its token. It is not shown again. */
    val token: String,
) {
    override fun toString(): String = "NewBot(redacted)"
}

/** An account that is to be in a group. */
@Serializable
public data class NewMember(
    /** Its id, username or address. */
    val account: String,
    /** Without it, a member keeps their role, and a newcomer is a `member`. */
    val role: MemberRole? = null,
)

/** A passkey that was added. */
@Serializable
public data class NewPasskey(
    /** Its credential id, in base64url. */
    val id: String,
)

/** A step in progress. */
@Serializable
public data class NewTicket(
    /** Good for its one purpose, for 10 minutes, on any socket. */
    val ticket: String,
) {
    override fun toString(): String = "NewTicket(redacted)"
}

/** A token to keep. */
@Serializable
public data class NewToken(
    /** The session's token. */
    val token: String,
) {
    override fun toString(): String = "NewToken(redacted)"
}

/** A device's trust. */
@Serializable
public data class NewTrust(
    /** The trust token. Keep it on the device, and never send it. */
    val id: String,
) {
    override fun toString(): String = "NewTrust(redacted)"
}

/** A conversation that has been created or found. */
@Serializable
public data class Opened(
    /** The conversation's id. */
    val id: String,
)

/** A report, as its reporter sees it. */
@Serializable
public data class OwnReport(
    /** The conversation's id. */
    val conversation: String,
    /** The message's `seq`. */
    val seq: Long,
    /** What the reporter wrote. */
    val reason: String,
    /** When. */
    val time: Long,
)

/** One passkey. */
@Serializable
public data class PasskeyInfo(
    /** Its credential id, in base64url. */
    val id: String,
    /** What its owner called it. */
    val name: String,
    /** When it was added. */
    val createdTime: Long,
    /** When it last logged in. */
    val lastUsedTime: Long? = null,
)

/** An account's passkeys. */
@Serializable
public data class PasskeyList(
    /** Oldest first. */
    val passkeys: List<PasskeyInfo>,
)

/** A WebAuthn ceremony that has begun. */
@Serializable
public data class PasskeyOptions(
    /** Send it back with the authenticator's answer. */
    val ticket: String,
    /** The options for the browser, in WebAuthn's JSON form. */
    val publicKey: JsonObject,
) {
    override fun toString(): String = "PasskeyOptions(redacted)"
}

/** Something that has been begun and not finished. */
@Serializable
public data class PendingFlowInfo(
    /** `login`, `address`, `totp` or `passkey`. */
    val kind: String,
    /** When it lapses. */
    val expiryTime: Long,
    /** The IP address or IPv6 network that began it. */
    val network: String? = null,
    /** For a login, how the device described itself. */
    val device: String? = null,
    /** The address that is being added, or to which a login's code went. */
    val address: String? = null,
)

@Serializable
public data class Position(
    /** The `epoch` of the last reply or message seen. */
    val epoch: String,
    /** Its `offset`. */
    val offset: Long,
)

/** Who is in a channel. */
@Serializable
public data class Presence(
    /** Each account once, up to 1,000. */
    val members: List<Member>,
    /** How many there are in all. */
    val count: Long,
)

/** The presence of some users. */
@Serializable
public data class PresenceList(
    /** Those whom the caller may not see are left out. */
    val presence: List<UserPresence>,
)

/** As `account.getProfile` gives it. */
@Serializable
public data class Profile(
    /** A ULID that never changes. */
    val id: String,
    /** In the letter case that its owner chose. */
    val username: String,
    /** What the account may do. */
    val role: Role,
    /** The second factors that a login must pass one of: `device` (a passkey), `totp`, `email`, `phone`. */
    val secondFactors: List<String>,
    /** When it was created. */
    val createdTime: Long,
    /** The name that other users are shown. */
    val displayName: String? = null,
    /** The app's own JSON, which other users see too. */
    val data: JsonElement? = null,
    /** Its verified email address. */
    val email: String? = null,
    /** Its verified phone number, in E.164 form. */
    val phone: String? = null,
    /** An imported email address that has not been proved. It is a login name, and counts for nothing else. */
    val unverifiedEmail: String? = null,
    /** The same, for a phone number. */
    val unverifiedPhone: String? = null,
    /** False for an account that logs in only through a provider, or with a sent code. */
    val hasPassword: Boolean = true,
    /** Whether someone else chose its password, so that its owner should be asked for a new one. */
    val isPasswordProvisional: Boolean = false,
    /** Whether it is one of the app's bots. */
    val isBot: Boolean = false,
    /** Whether the app has locked its display name and data. */
    val isProfileLocked: Boolean = false,
    /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
    val avatarUrl: String? = null,
    /** Whether its owner has hidden its presence. */
    val hidesPresence: Boolean = false,
)

/** The account's display name, data or avatar has changed, on any device. */
@Serializable
public data class ProfileChanged(
    /** The account, as other users now see it. */
    val user: PublicUser,
) : Event

/** A provider. */
@Serializable
public data class ProviderInfo(
    /** What the other methods take as `provider`. */
    val name: String,
    /** What to call it on a button. */
    val label: String,
    /** True if it is set up for ID tokens alone, and not for a browser. */
    val isNativeOnly: Boolean = false,
)

/** The hub's providers. */
@Serializable
public data class ProviderList(
    /** In order of name. */
    val providers: List<ProviderInfo>,
    /** True if `account.requestLoginCode` is on. */
    val hasCodeLogin: Boolean = false,
)

/** A login that waits for its provider. It lasts 10 minutes. */
@Serializable
public data class ProviderLogin(
    /** Keep it, and put it in no URL. */
    val ticket: String,
    /** For the platform's sign-in sheet, as it is or as its SHA-256 in hex. */
    val nonce: String,
    /** What to open in a browser, if there was a `returnUrl`. */
    val url: String? = null,
) {
    override fun toString(): String = "ProviderLogin(redacted)"
}

/** A session that a provider's proof opened. */
@Serializable
public data class ProviderSession(
    /** The session's token. */
    val token: String,
    /** Whether this login made the account. */
    val isNew: Boolean,
) {
    override fun toString(): String = "ProviderSession(redacted)"
}

/** An account whose password someone else has set. */
@Serializable
public data class ProvisionedUser(
    /** The account. */
    val user: User,
    /** The provisional password, if the hub generated one. It is not shown again. */
    val password: String? = null,
) {
    override fun toString(): String = "ProvisionedUser(redacted)"
}

/**
 * An account, as other users see it. It never holds an address. Of someone whom the viewer has blocked, it has only the
 * id, the username and `isBot`.
 */
@Serializable
public data class PublicUser(
    /** The account's id. */
    val id: String,
    /** Its username. */
    val username: String,
    /** The name that its owner wants shown. It need not be unique. */
    val displayName: String? = null,
    /** The app's own JSON. */
    val data: JsonElement? = null,
    /** Whether it is one of the app's bots. */
    val isBot: Boolean = false,
    /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
    val avatarUrl: String? = null,
)

/** Some users. */
@Serializable
public data class PublicUserList(
    /** Those that exist. */
    val users: List<PublicUser>,
)

/** A message that was sent. */
@Serializable
public data class Published(
    /** Its place in the channel. */
    val offset: Long,
)

/** The hub's VAPID key. It is the same on every node, and after a restore. */
@Serializable
public data class PushKey(
    /** The `applicationServerKey`: an uncompressed P-256 point, in base64url. */
    val publicKey: String,
)

/** The service that reaches it. */
@JvmInline
@Serializable
public value class PushService(public val value: String) {
    override fun toString(): String = value

    public companion object {
        public val WEBPUSH: PushService = PushService("webpush")
        public val FCM: PushService = PushService("fcm")
        public val APNS: PushService = PushService("apns")
    }
}

/** A session's push target, less its address. */
@Serializable
public data class PushTargetInfo(
    /** The session's id. */
    val sessionId: String,
    /** The service that reaches it. */
    val service: PushService,
    /** When it was last set. */
    val registeredTime: Long,
    /** The unread total that it was last sent, if the hub can lower its badge. */
    val badge: Long? = null,
)

/** Codes that each stand in for TOTP once. */
@Serializable
public data class RecoveryCodes(
    /** Ten of them. They are not shown again. */
    val recoveryCodes: List<String>,
) {
    override fun toString(): String = "RecoveryCodes(redacted)"
}

/** A message that a member has reported. */
@Serializable
public data class Report(
    /** The report's id. */
    val id: String,
    /** The conversation's id. */
    val conversation: String,
    /** The reporter's account id; all zeros once that account has been deleted. */
    val reporter: String,
    /** What they wrote. */
    val reason: String,
    /** When they reported it. */
    val time: Long,
    /** The message as it was then, without its reactions. */
    val message: Message,
)

/** A page of reports. */
@Serializable
public data class ReportPage(
    /** Oldest first. */
    val reports: List<Report>,
    /** The reporters and the senders. */
    val users: List<PublicUser>,
    /** Whether there is another page. */
    val hasMore: Boolean,
    /**
     * The reported messages as they are now, each once. One that retention has removed, or whose conversation has been
     * deleted, is left out.
     */
    val current: List<ReportedMessage> = emptyList(),
    /** The ids of the senders who are suspended. */
    val suspended: List<String> = emptyList(),
)

/** A reported message as it is now. */
@Serializable
public data class ReportedMessage(
    /** The conversation's id. */
    val id: String,
    /** The conversation, without the app's `data`. */
    val conversation: ConversationInfo,
    /** The message, without its reactions. */
    val message: Message,
)

/** What a reset link that still works will ask for. */
@Serializable
public data class ResetTokenInfo(
    /** Whether `account.resetPassword` needs a TOTP or recovery code. */
    val needsCode: Boolean,
)

/** What the account may do. */
@JvmInline
@Serializable
public value class Role(public val value: String) {
    override fun toString(): String = value

    public companion object {
        public val USER: Role = Role("user")
        public val ADMIN: Role = Role("admin")
    }
}

/** A page of the messages that were found. */
@Serializable
public data class SearchPage(
    /** Newest first. A page may be short, or even empty, and not be the last. */
    val results: List<SearchResult>,
    /** Their senders. */
    val users: List<PublicUser>,
    /** Whether some of these conversations' history is not indexed yet, so that results may be missing. */
    val isIndexing: Boolean,
    /** What to pass as `after`. The last page has none. */
    val next: String? = null,
)

/** A message that was found. */
@Serializable
public data class SearchResult(
    /** The conversation's id. */
    val id: String,
    /** The message as it is now. */
    val message: Message,
)

/** A message that has been stored. */
@Serializable
public data class Sent(
    /** Its place in the conversation. */
    val seq: Long,
)

/** A number of sessions. */
@Serializable
public data class SessionCount(
    /** How many. */
    val sessions: Long,
)

/** Someone has logged in to this account. */
@Serializable
public data class SessionCreated(
    /** The new session's id, as `account.logoutSession` takes it. */
    val id: String,
    /** How the device described itself. */
    val device: String,
    /** When it logged in. */
    val loginTime: Long,
    /** Where it logged in from. */
    val ip: String,
) : Event

/** This socket's session has ended. The socket is unbound, and stays open for a new login. */
@Serializable
public data class SessionEnded(
    /**
     * `logout`, `terminated`, `expired`, `evicted`, `passwordChanged`, `usernameChanged`, `accountDeleted`, `suspended` or
     * `tokenReused`. More may be added.
     */
    val reason: String,
    /**
     * Present if this very session has changed the username on another socket, and goes on there under a new token. A client
     * that shares its storage with that one can take the token from there, if it begins with this name and `:`.
     */
    val newUsername: String? = null,
) : Event

/** One session. */
@Serializable
public data class SessionInfo(
    /** 64 hex digits, unrelated to the token. */
    val id: String,
    /** How the device described itself; empty if it did not. */
    val device: String,
    /** When it logged in. */
    val loginTime: Long,
    /** When it was last used. */
    val lastUsedTime: Long,
    /** Where it logged in from. */
    val ip: String,
    /** Whether it made this request. */
    val isCurrent: Boolean,
)

/** An account's sessions. */
@Serializable
public data class SessionList(
    /** The current one first, then the most recently used. */
    val sessions: List<SessionInfo>,
)

/** One or the other. */
@Serializable
public data class SignUpStarted(
    /** For `account.verifySignUp`. */
    val ticket: String? = null,
    /** The new account's first session, if there was no address to verify. */
    val token: String? = null,
) {
    override fun toString(): String = "SignUpStarted(redacted)"
}

/** Another member has sent a signal. */
@Serializable
public data class Signal(
    /** The conversation's id. */
    val id: String,
    /** That member's account id. */
    val from: String,
    /** What they sent. */
    val data: JsonElement,
) : Event

/**
 * A piece of a partial message's text. All the pieces so far are repeated as one, about once a second, for anyone who has
 * missed some.
 */
@Serializable
public data class Streamed(
    /** The conversation's id. */
    val id: String,
    /** The message's `seq`. */
    val seq: Long,
    /** Where the piece begins in the text, which starts as the message's `data.text`. It counts UTF-16 code units. */
    val offset: Long,
    /** The piece. */
    val append: String,
) : Event

/** Where a subscription starts. */
@Serializable
public data class Subscribed(
    /** It changes when the channel's history is lost, as at a restart. */
    val epoch: String,
    /** The offset that `messages` reach. */
    val offset: Long,
    /** What was published after `since` and is still kept, oldest first. */
    val messages: List<ChannelMessage>,
    /** False if there is a gap between `since` and `messages`. */
    val recovered: Boolean,
    /** More than 256 KiB was missed. The socket is not subscribed yet: ask again from `offset`. */
    val hasMore: Boolean,
)

/** This socket may have missed something. Call `conversation.sync`. */
@Serializable
public data object SyncNeeded : Event

/** Up to about 256 KiB of what has changed. */
@Serializable
public data class SyncPage(
    /**
     * It changes when the hub is restored from a backup, or has lost changes. The client then drops every copy before it
     * applies this page.
     */
    val epoch: String,
    /** At most one for each conversation. */
    val changes: List<Change>,
    /**
     * The known ids that the caller is not in, or whose version the hub never had. The client drops those copies before it
     * applies `changes`.
     */
    val gone: List<String>,
    /** The members and senders in `changes`, as far as they fit. `account.getUsers` gives any other. */
    val users: List<PublicUser>,
    /** Call again, with what is now known. */
    val hasMore: Boolean,
    /**
     * On the last page: each conversation that is unread or muted. One with a blocked user's messages past its read mark is
     * listed too.
     */
    val states: List<ConversationState>? = null,
    /** On the last page: the ids of the users whom the caller has blocked, whose messages are not unread. */
    val blocked: List<String>? = null,
)

/** The hub's clock. */
@Serializable
public data class Time(
    /** Unix milliseconds. */
    val time: Long,
)

/** Credentials that hang on one session, and die with it. */
@Serializable
public data class Tokens(
    /** A JWT, which works as `token` together with `clientId`, or in a signed request. */
    val accessToken: String,
    /** For `account.refreshTokens`. */
    val refreshToken: String,
    /** The key material that signs requests with this access token, in base64. */
    val ikm: String,
    /** Keep it apart from the access token. */
    val clientId: String,
    /** When the access token expires. */
    val expiresAt: Long,
) {
    override fun toString(): String = "Tokens(redacted)"
}

/** What an authenticator app needs: SHA-1, 6 digits, 30 seconds. */
@Serializable
public data class TotpEnrolment(
    /** An `otpauth://` URI, to show as a QR code. */
    val uri: String,
    /** The secret in base32, to type in. */
    val secret: String,
) {
    override fun toString(): String = "TotpEnrolment(redacted)"
}

/** What one process has done since it started. For a rate, subtract two replies that have the same `instance`. */
@Serializable
public data class Traffic(
    /** Names the process. It differs between nodes, and after a restart. */
    val instance: String,
    /** How long the process has run. */
    val uptimeMs: Long,
    /** The WebSockets that are open now. */
    val sockets: Long,
    /** Requests answered, over any transport. */
    val requests: Long,
    /** How many of those were answered with an error. */
    val failedRequests: Long,
    /** Failed attempts to deliver. */
    val deliveryFailures: DeliveryFailures,
)

/** One trusted device. */
@Serializable
public data class TrustedDevice(
    /** Its name. */
    val device: String,
    /** When it was trusted. */
    val createdTime: Long,
    /** When that ends. */
    val expiryTime: Long,
)

/** An account's trusted devices. */
@Serializable
public data class TrustedDeviceList(
    /** Newest first. */
    val devices: List<TrustedDevice>,
)

/** A page of unread conversations. */
@Serializable
public data class UnreadPage(
    /** In order of id. */
    val states: List<ConversationState>,
    /** Whether there may be another page. */
    val hasMore: Boolean,
)

/** An upload that has begun. */
@Serializable
public data class Upload(
    /** The file's id. */
    val id: String,
    /** Where to send the bytes. It needs no other credential, and ends with the session. */
    val url: String,
    /** When the upload goes, unless it has been used. */
    val expiresAt: Long,
)

/** Its account. */
@Serializable
public data class User(
    /** A ULID that never changes. */
    val id: String,
    /** Its username. */
    val username: String,
    /** What it may do. */
    val role: Role,
    /** Its second factors. */
    val secondFactors: List<String>,
    /** When it was created. */
    val createdTime: Long,
    /** Whether its logins are refused. */
    val isSuspended: Boolean,
    /** Its email address. */
    val email: String? = null,
    /** Its phone number. */
    val phone: String? = null,
    /** An imported email address that has not been proved. */
    val unverifiedEmail: String? = null,
    /** An imported phone number that has not been proved. */
    val unverifiedPhone: String? = null,
    /** The name that other users are shown. */
    val displayName: String? = null,
    /** Whether it is one of the app's bots. */
    val isBot: Boolean = false,
    /** Whether the app has locked its display name and data. */
    val isProfileLocked: Boolean = false,
)

/** A page of accounts. */
@Serializable
public data class UserList(
    /** The accounts. */
    val users: List<User>,
    /** Pass this as `after` for the next page; null on the last. */
    val next: String? = null,
    /** The ids of accounts that belong on this page, but whose stored records are damaged. */
    val damaged: List<String> = emptyList(),
)

/** Whether a user is online. As an event, it follows a change for a user whom the socket watches. */
@Serializable
public data class UserPresence(
    /** The user's account id. */
    val account: String,
    /** Whether one of their sockets has synced, and is not away. */
    val isOnline: Boolean,
    /** For one who is offline: when they were last online, to the minute, if that is known and may be shown. */
    val lastSeenTime: Long? = null,
) : Event

/** A token that is good. */
@Serializable
public data class Verified(
    /** Its claims. */
    val claims: JsonObject,
)

/** A release of the hub. */
@Serializable
public data class Version(
    /** A semantic version, such as `0.1.0`. */
    val version: String,
)

/** Each is in milliseconds, and 0 if the change can be made now. */
@Serializable
public data class Waits(
    /** For `account.changePassword`. */
    val passwordMs: Long,
    /** For `account.changeUsername`. */
    val usernameMs: Long,
    /** For `account.delete`. */
    val deletionMs: Long,
    /** For changes to addresses, second factors and linked providers. */
    val factorsMs: Long,
)

/** The keys to encrypt with. */
@Serializable
public data class WebPushKeys(
    /** The device's P-256 public key. */
    val p256dh: String,
    /** Its authentication secret, of 16 bytes. */
    val auth: String,
) {
    override fun toString(): String = "WebPushKeys(redacted)"
}

@Serializable
public data class WebPushSubscription(
    /** The URL to post to. It must be on an origin in `push.allowed_origins`. */
    val endpoint: String,
    /** The keys to encrypt with. */
    val keys: WebPushKeys,
) {
    override fun toString(): String = "WebPushSubscription(redacted)"
}

internal val EVENT_SERIALIZERS = mapOf(
    "session.created" to SessionCreated.serializer(),
    "session.ended" to SessionEnded.serializer(),
    "account.profileChanged" to ProfileChanged.serializer(),
    "account.presence" to UserPresence.serializer(),
    "channel.message" to ChannelMessage.serializer(),
    "channel.joined" to ChannelJoined.serializer(),
    "channel.left" to ChannelLeft.serializer(),
    "channel.unsubscribed" to ChannelUnsubscribed.serializer(),
    "conversation.changed" to ConversationChanged.serializer(),
    "conversation.gone" to ConversationGone.serializer(),
    "conversation.stateChanged" to ConversationState.serializer(),
    "conversation.signal" to Signal.serializer(),
    "conversation.streamed" to Streamed.serializer(),
    "conversation.blockChanged" to BlockChanged.serializer(),
    "conversation.syncNeeded" to SyncNeeded.serializer(),
)
