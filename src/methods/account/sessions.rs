//! Listing and ending sessions.

use std::cmp::Reverse;

use crate::{
    error::{Error, ErrorKind, Result},
    model::{EndReason, Session, SessionId},
    rpc::{Access, Call, Method, Nothing, Registry, Spec},
    wire::{apply, params, wire},
};

pub(super) fn register(registry: &mut Registry) {
    registry
        .add(logout)
        .add(get_sessions_count)
        .add(get_sessions)
        .add(logout_other_sessions)
        .add(logout_session);
}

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

impl SessionList {
    pub(super) fn new(sessions: &[Session], current: Option<SessionId>) -> Self {
        let describe = |session: &Session| SessionInfo {
            id: session.id.to_string(),
            device: session.device.as_str().into(),
            login_time: session.login_time.millis(),
            last_used_time: session.last_used_time.millis(),
            ip: session.ip.to_string(),
            is_current: Some(session.id) == current,
        };
        let mut sessions: Vec<_> = sessions.iter().map(describe).collect();
        sessions.sort_by_key(|session| Reverse((session.is_current, session.last_used_time)));
        Self { sessions }
    }
}

/// Ends this session.
#[apply(params)]
pub struct Logout {}

impl Method for Logout {
    const SPEC: Spec = Spec::new("account.logout", Access::Session);
    type Output = Nothing;
}

async fn logout(call: Call, _: Logout) -> Result<Nothing> {
    let own = call.session()?.id;
    call.edit(|edit| Ok(edit.end_sessions(EndReason::Logout, |session| session.id == own))).await?;
    Ok(Nothing {})
}

/// Counts the account's sessions.
#[apply(params)]
pub struct GetSessionsCount {}

impl Method for GetSessionsCount {
    const SPEC: Spec = Spec::new("account.getSessionsCount", Access::Session).read_only();
    type Output = SessionCount;
}

async fn get_sessions_count(call: Call, _: GetSessionsCount) -> Result<SessionCount> {
    let account = &call.caller()?.credential.account;
    Ok(SessionCount { sessions: account.session_count(call.hub.settings.lifetimes(), call.hub.clock.now()) })
}

/// Lists the account's sessions.
#[apply(params)]
pub struct GetSessions {}

impl Method for GetSessions {
    const SPEC: Spec = Spec::new("account.getSessions", Access::Session).read_only();
    type Output = SessionList;
}

async fn get_sessions(call: Call, _: GetSessions) -> Result<SessionList> {
    let account = &call.caller()?.credential.account;
    let sessions = account.sessions(call.hub.settings.lifetimes(), call.hub.clock.now());
    Ok(SessionList::new(&sessions, Some(call.session()?.id)))
}

/// Ends every session but this one, and says how many ended.
#[apply(params)]
pub struct LogoutOtherSessions {}

impl Method for LogoutOtherSessions {
    const SPEC: Spec = Spec::new("account.logoutOtherSessions", Access::Session);
    type Output = SessionCount;
}

async fn logout_other_sessions(call: Call, _: LogoutOtherSessions) -> Result<SessionCount> {
    let own = call.session()?.id;
    let sessions =
        call.edit(|edit| Ok(edit.end_sessions(EndReason::Terminated, |session| session.id != own))).await?;
    Ok(SessionCount { sessions })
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

async fn logout_session(call: Call, params: LogoutSession) -> Result<Nothing> {
    let id = SessionId::parse(&params.id);
    call.edit(|edit| match edit.end_sessions(EndReason::Terminated, |session| Some(session.id) == id) {
        0 => Err(Error::not_found("session")),
        _ => Ok(Nothing {}),
    })
    .await
}
