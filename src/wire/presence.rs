//! Who is online.

use crate::wire::{Access, EventData, MAX_WATCHED_ACCOUNTS, Method, Nothing, Spec, apply, params, wire};

/// Gives the presence of some users, and has this socket sent `account.presence` when it changes. The list replaces the
/// socket's earlier one, and lasts until the socket is unbound.
#[apply(params)]
pub struct WatchPresence {
    /// Account ids.
    #[schemars(length(max = MAX_WATCHED_ACCOUNTS))]
    pub accounts: Vec<String>,
}

impl Method for WatchPresence {
    const SPEC: Spec = Spec::new("account.watchPresence", Access::Session).read_only();
    type Output = PresenceList;
}

/// The presence of some users.
#[apply(wire)]
pub struct PresenceList {
    /// Those whom the caller may not see are left out.
    pub presence: Vec<UserPresence>,
}

/// Whether a user is online. As an event, it follows a change for a user whom the socket watches.
#[apply(wire)]
pub struct UserPresence {
    /// The user's account id.
    pub account: String,
    /// Whether one of their sockets has synced, and is not away.
    pub is_online: bool,
    /// For one who is offline: when they were last online, to the minute, if that is known and may be shown.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_seen_time: Option<u64>,
}

impl EventData for UserPresence {
    const NAME: &'static str = "account.presence";
}

/// Says whether this socket counts towards its account being online. A new socket does, from its first sync.
#[apply(params)]
pub struct SetAway {
    /// True while nobody is looking, such as when the app is in the background.
    pub is_away: bool,
}

impl Method for SetAway {
    const SPEC: Spec = Spec::new("account.setAway", Access::Session);
    type Output = Nothing;
}
