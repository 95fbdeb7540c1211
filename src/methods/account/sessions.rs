//! Listing and ending sessions.

use std::cmp::Reverse;

use crate::{
    error::{Error, Result},
    model::{EndReason, Session, SessionId},
    rpc::{Call, Registry},
    wire::{
        GetSessions, GetSessionsCount, Logout, LogoutOtherSessions, LogoutSession, Nothing, SessionCount,
        SessionInfo, SessionList,
    },
};

pub(super) fn register(registry: &mut Registry) {
    registry
        .add(logout)
        .add(get_sessions_count)
        .add(get_sessions)
        .add(logout_other_sessions)
        .add(logout_session);
}

impl SessionList {
    pub(crate) fn new(sessions: &[Session], current: Option<SessionId>) -> Self {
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

async fn logout(call: Call, _: Logout) -> Result<Nothing> {
    let own = call.session()?.id;
    call.edit(|edit| Ok(edit.end_sessions(EndReason::Logout, |session| session.id == own))).await?;
    Ok(Nothing {})
}

async fn get_sessions_count(call: Call, _: GetSessionsCount) -> Result<SessionCount> {
    let account = &call.caller()?.credential.account;
    Ok(SessionCount { sessions: account.session_count(call.hub.settings.lifetimes(), call.hub.clock.now()) })
}

async fn get_sessions(call: Call, _: GetSessions) -> Result<SessionList> {
    let account = &call.caller()?.credential.account;
    let sessions = account.sessions(call.hub.settings.lifetimes(), call.hub.clock.now());
    Ok(SessionList::new(&sessions, Some(call.session()?.id)))
}

async fn logout_other_sessions(call: Call, _: LogoutOtherSessions) -> Result<SessionCount> {
    let own = call.session()?.id;
    let sessions =
        call.edit(|edit| Ok(edit.end_sessions(EndReason::Terminated, |session| session.id != own))).await?;
    Ok(SessionCount { sessions })
}

async fn logout_session(call: Call, params: LogoutSession) -> Result<Nothing> {
    let id = SessionId::parse(&params.id);
    call.edit(|edit| match edit.end_sessions(EndReason::Terminated, |session| Some(session.id) == id) {
        0 => Err(Error::not_found("session")),
        _ => Ok(Nothing {}),
    })
    .await
}
