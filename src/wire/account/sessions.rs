//! Listing and ending sessions.

use crate::{
    error::ErrorKind,
    wire::{Access, Method, Nothing, Spec, apply, params, wire},
};

/// A number of sessions.
#[apply(wire)]
pub struct SessionCount {
    /// How many.
    pub sessions: usize,
}

/// An account's sessions.
#[apply(wire)]
pub struct SessionList {
    /// The current one first, then the most recently used.
    pub sessions: Vec<SessionInfo>,
}

/// One session.
#[apply(wire)]
pub struct SessionInfo {
    /// 64 hex digits, unrelated to the token.
    pub id: String,
    /// How the device described itself; empty if it did not.
    pub device: String,
    /// When it logged in.
    pub login_time: u64,
    /// When it was last used.
    pub last_used_time: u64,
    /// Where it logged in from.
    pub ip: String,
    /// Whether it made this request.
    pub is_current: bool,
}

/// Ends this session.
#[apply(params)]
pub struct Logout {}

impl Method for Logout {
    const SPEC: Spec = Spec::new("account.logout", Access::Session);
    type Output = Nothing;
}

/// Counts the account's sessions.
#[apply(params)]
pub struct GetSessionsCount {}

impl Method for GetSessionsCount {
    const SPEC: Spec = Spec::new("account.getSessionsCount", Access::Session).read_only();
    type Output = SessionCount;
}

/// Lists the account's sessions.
#[apply(params)]
pub struct GetSessions {}

impl Method for GetSessions {
    const SPEC: Spec = Spec::new("account.getSessions", Access::Session).read_only();
    type Output = SessionList;
}

/// Ends every session but this one, and says how many ended.
#[apply(params)]
pub struct LogoutOtherSessions {}

impl Method for LogoutOtherSessions {
    const SPEC: Spec = Spec::new("account.logoutOtherSessions", Access::Session);
    type Output = SessionCount;
}

/// Ends one of the account's sessions.
#[apply(params)]
pub struct LogoutSession {
    /// The session's id, from `account.getSessions`.
    #[new(into)]
    pub id: String,
}

impl Method for LogoutSession {
    const SPEC: Spec = Spec::new("account.logoutSession", Access::Session).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}
