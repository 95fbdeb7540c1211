//! What admins and operators read.

use crate::{
    error::ErrorKind,
    wire::{
        Access, ActivityList, MAX_PAGE, MAX_PREFIX_CHARS, Method, Role, SessionList, Spec, apply, params,
        wire,
    },
};

/// An account, as an admin sees it.
#[apply(wire)]
pub struct User {
    /// A ULID that never changes.
    pub id: String,
    /// Its username.
    pub username: String,
    /// What it may do.
    #[serde(deserialize_with = "crate::wire::unknown_values::or_safe_value")]
    pub role: Role,
    /// Its email address.
    pub email: Option<String>,
    /// Its phone number.
    pub phone: Option<String>,
    /// An imported email address that has not been proved.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unverified_email: Option<String>,
    /// An imported phone number that has not been proved.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unverified_phone: Option<String>,
    /// Its second factors.
    pub second_factors: Vec<String>,
    /// When it was created.
    pub created_time: u64,
    /// Whether its logins are refused.
    pub is_suspended: bool,
    /// The name that other users are shown.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub display_name: Option<String>,
    /// Whether it is one of the app's bots.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_bot: bool,
    /// Whether the app has locked its display name and data.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_profile_locked: bool,
}

/// Lists or searches accounts, oldest first. A search's page may be short, or empty, before the end.
#[apply(params)]
pub struct GetUsers {
    /// Only accounts whose username or address holds this, or whose id it is, in any letter case.
    #[new(default)]
    pub search: Option<String>,
    /// How many to return; 100 by default.
    #[new(default)]
    #[schemars(range(min = 1, max = MAX_PAGE))]
    pub limit: Option<usize>,
    /// The `next` of the page before.
    #[new(default)]
    pub after: Option<String>,
}

/// A page of accounts.
#[apply(wire)]
pub struct UserList {
    /// The accounts.
    pub users: Vec<User>,
    /// Pass this as `after` for the next page; null on the last.
    pub next: Option<String>,
    /// The ids of accounts that belong on this page, but whose stored records are damaged.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub damaged: Vec<String>,
}

impl Method for GetUsers {
    const SPEC: Spec = Spec::new("admin.getUsers", Access::Admin).read_only();
    type Output = UserList;
}

/// Finds accounts by the start of a username, email address or phone number. Unlike `admin.getUsers`, it reads an
/// index. Each account comes once: first those whose username matches, in order of name, and then the rest. A page may be
/// short, or empty, before the end.
#[apply(params)]
pub struct SearchUsers {
    /// The start, in any letter case, or an account's whole id. No character is a wildcard. A phone number begins with its
    /// country code.
    #[new(into)]
    #[schemars(length(min = 1, max = MAX_PREFIX_CHARS))]
    pub prefix: String,
    /// How many to return; 100 by default.
    #[new(default)]
    #[schemars(range(min = 1, max = MAX_PAGE))]
    pub limit: Option<usize>,
    /// The `next` of the page before, for the same `prefix`.
    #[new(default)]
    pub after: Option<String>,
}

impl Method for SearchUsers {
    const SPEC: Spec = Spec::new("admin.searchUsers", Access::Admin).read_only();
    type Output = UserList;
}

/// Lists an account's sessions.
#[apply(params)]
pub struct GetUserSessions {
    /// The account's id, username or address.
    #[new(into)]
    pub account: String,
}

impl Method for GetUserSessions {
    const SPEC: Spec =
        Spec::new("admin.getSessions", Access::Admin).errors(&[ErrorKind::NOT_FOUND]).read_only();
    type Output = SessionList;
}

/// Lists an account's activity, as `account.getActivity` does.
#[apply(params)]
pub struct GetUserActivity {
    /// The account's id, username or address.
    #[new(into)]
    pub account: String,
    /// How many entries to return; 50 by default.
    #[new(default)]
    pub limit: Option<usize>,
    /// Only entries before this time.
    #[new(default)]
    pub before: Option<u64>,
}

impl Method for GetUserActivity {
    const SPEC: Spec =
        Spec::new("admin.getActivity", Access::Admin).errors(&[ErrorKind::NOT_FOUND]).read_only();
    type Output = ActivityList;
}

/// Lists what admins, API keys and operators have done.
#[apply(params)]
pub struct GetAuditLog {
    /// How many entries to return; 100 by default.
    #[new(default)]
    #[schemars(range(min = 1, max = MAX_PAGE))]
    pub limit: Option<usize>,
    /// Only entries before the one with this `id`.
    #[new(default)]
    pub before: Option<String>,
    /// Leaves out the entries that come in bulk: reads, grants, publishes, pushes, and new conversations and their members.
    #[new(default)]
    pub skip_routine: Option<bool>,
    /// Only what was done by this account's id or username, by the API key of this name, or by `operator`.
    #[new(default)]
    pub actor: Option<String>,
    /// Only entries whose target names the account with this id or username.
    #[new(default)]
    pub subject: Option<String>,
    /// Only entries of this method.
    #[new(default)]
    pub action: Option<String>,
}

/// A page of the audit log.
#[apply(wire)]
pub struct AuditLog {
    /// Newest first.
    pub entries: Vec<AuditEntry>,
    /// Pass this as `before` for the next page; absent on the last. With a filter, a page may be short, or empty, before the end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next: Option<String>,
}

/// One admin action.
#[apply(wire)]
pub struct AuditEntry {
    /// For paging.
    pub id: String,
    /// When.
    pub time: u64,
    /// An account's name and id, `API key NAME`, or `operator`.
    pub actor: String,
    /// Where from; null for an operator.
    pub ip: Option<String>,
    /// The method.
    pub action: String,
    /// What it was done to.
    pub target: String,
    /// What came of it, for a person to read, such as `deleted` or `changed nothing`. Not every entry has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outcome: Option<String>,
}

impl Method for GetAuditLog {
    const SPEC: Spec = Spec::new("admin.getAuditLog", Access::Admin).read_only();
    type Output = AuditLog;
}

/// Reports what the hub holds.
#[apply(params)]
pub struct GetStats {}

impl Method for GetStats {
    const SPEC: Spec = Spec::new("admin.getStats", Access::Operator).read_only();
    type Output = Stats;
}

/// What a hub holds now, and has done since it started.
#[apply(wire)]
pub struct Stats {
    /// Open WebSockets.
    pub sockets: usize,
    /// Accounts held in memory.
    pub cached_accounts: usize,
    /// Sessions held in memory.
    pub cached_sessions: usize,
    /// Channels held in memory.
    pub channels: usize,
    /// Bytes of their history.
    pub history_bytes: usize,
    /// Entries in the rate limiters for IP addresses and wrong passwords.
    pub limiter_keys: usize,
    /// The hub's running tasks.
    pub tasks: usize,
    /// Password hashes computed.
    pub password_hashes: u64,
    /// Last-used times written behind.
    pub last_used_writes: u64,
    /// Whether a read has found `conversations.db` damaged.
    #[serde(default)]
    pub is_damaged: bool,
}
