//! Exporting all that the hub holds on an account.

use super::{
    passkeys::PasskeyInfo,
    profile::{ActivityEntry, Profile},
    sessions::SessionInfo,
    trusted_devices::TrustedDevice,
};
use crate::wire::{
    Access, Method, Spec, apply,
    conversation::{ExportedMessage, MemberRole},
    files::ExportedFile,
    login::LinkedProvider,
    params,
    push::PushTargetInfo,
    wire,
};

/// Gives what the hub holds on the account, less its secrets, its reactions, its channel messages and the audit log.
#[apply(params)]
pub struct Export {}

/// An account's data.
#[apply(wire)]
pub struct AccountExport {
    /// As `account.getProfile` gives it.
    pub profile: Profile,
    /// As `account.getSessions` gives them.
    pub sessions: Vec<SessionInfo>,
    /// As `account.getPasskeys` gives them.
    pub passkeys: Vec<PasskeyInfo>,
    /// As `account.getTrustedDevices` gives them.
    pub trusted_devices: Vec<TrustedDevice>,
    /// Every entry that `account.getActivity` has.
    pub activity: Vec<ActivityEntry>,
    /// The last IP addresses that it logged in from.
    pub known_networks: Vec<String>,
    /// The public half of its login key, in base64.
    pub public_key: Option<String>,
    /// The widest scope that its login key allows.
    #[serde(default)]
    pub key_scope: Option<String>,
    /// The private channels that it has been granted.
    #[serde(default)]
    pub channel_grants: Vec<String>,
    /// Whether its password was chosen by someone else.
    #[serde(default)]
    pub is_password_provisional: bool,
    /// When a provisional password stops working.
    #[serde(default)]
    pub password_expiry_time: Option<u64>,
    /// How many unused recovery codes it has.
    #[serde(default)]
    pub recovery_codes_left: usize,
    /// Logins and changes that have been begun and not finished.
    #[serde(default)]
    pub pending_flows: Vec<PendingFlowInfo>,
    /// What each of its key logins asked for, whether it has a session or is still pending.
    #[serde(default)]
    pub key_logins: Vec<KeyLoginTerms>,
    /// The ids of the accounts that it has blocked.
    #[serde(default)]
    pub blocked_users: Vec<String>,
    /// The conversations that it is in.
    #[serde(default)]
    pub conversations: Vec<MembershipInfo>,
    /// Its reports that have not been resolved.
    #[serde(default)]
    pub reports: Vec<OwnReport>,
    /// The first page of the messages that it has sent.
    #[serde(default)]
    pub messages: Vec<ExportedMessage>,
    /// If there are more, what to pass to `conversation.exportMessages` as `after`.
    #[serde(default)]
    pub next_messages: Option<String>,
    /// Where its sessions get notifications.
    #[serde(default)]
    #[serde(deserialize_with = "crate::wire::unknown_values::of_known_services")]
    pub push_targets: Vec<PushTargetInfo>,
    /// As `account.getLinkedProviders` gives them.
    #[serde(default)]
    pub linked_providers: Vec<LinkedProvider>,
    /// The first page of its files.
    #[serde(default)]
    pub files: Vec<ExportedFile>,
    /// If there are more, what to pass to `account.exportFiles` as `after`.
    #[serde(default)]
    pub next_files: Option<String>,
    /// When it was last recorded as online.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_seen_time: Option<u64>,
}

/// An account's place in a conversation.
#[apply(wire)]
pub struct MembershipInfo {
    /// The conversation's id.
    pub id: String,
    /// Its role there.
    #[serde(deserialize_with = "crate::wire::unknown_values::or_safe_value")]
    pub role: MemberRole,
    /// The `seq` that it has read up to.
    pub read: u64,
    /// Whether it has muted the conversation.
    pub is_muted: bool,
    /// Whether the mute also stops the pushes of mentions and replies.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub even_mentions: bool,
}

/// A report, as its reporter sees it.
#[apply(wire)]
pub struct OwnReport {
    /// The conversation's id.
    pub conversation: String,
    /// The message's `seq`.
    pub seq: u64,
    /// What the reporter wrote.
    pub reason: String,
    /// When.
    pub time: u64,
}

/// Something that has been begun and not finished.
#[apply(wire)]
pub struct PendingFlowInfo {
    /// `login`, `address`, `totp` or `passkey`.
    pub kind: String,
    /// When it lapses.
    pub expiry_time: u64,
    /// The IP address or IPv6 network that began it.
    pub network: Option<String>,
    /// For a login, how the device described itself.
    pub device: Option<String>,
    /// The address that is being added, or to which a login's code went.
    pub address: Option<String>,
}

/// What a key login asked for.
#[apply(wire)]
pub struct KeyLoginTerms {
    /// Its session's id; null while it waits for a second factor.
    pub session_id: Option<String>,
    /// Its scope.
    pub scope: Option<String>,
    /// When it ends.
    pub expiry_time: u64,
    /// Its `ctx`, as JSON text.
    pub context: Option<String>,
}

impl Method for Export {
    const SPEC: Spec = Spec::new("account.export", Access::Session).read_only();
    type Output = AccountExport;
}
