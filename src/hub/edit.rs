//! The one way to change an account or its sessions: decide on a snapshot, commit to the
//! store, then update memory and tell the sockets.

use std::{net::IpAddr, sync::Arc};

use tokio::sync::OwnedMutexGuard;

use super::{
    Credential, Hub, LiveAccount, Socket,
    events::SessionCreated,
    live::{LiveSession, State},
};
use crate::{
    error::{Error, Result},
    model::{
        Account, AccountId, Activity, ActivityKind, Device, EndReason, Secret, Session, SessionId, Timestamp,
    },
    store::{Commit, StoreError, StoreResult},
};

/// A commit is stale only after a failed write whose outcome was unknown.
const MAX_ATTEMPTS: usize = 3;

/// Who is making a change.
#[derive(Clone, Default)]
pub(crate) struct Origin {
    /// Absent for an operator.
    pub ip: Option<IpAddr>,
    pub socket: Option<Arc<Socket>>,
}

/// A change being decided. Nothing happens unless the whole of it is committed.
pub(crate) struct Edit {
    pub now: Timestamp,
    pub account: Account,
    /// The live sessions, as they will be afterwards.
    sessions: Vec<Session>,
    ended: Vec<(SessionId, EndReason)>,
    opened: Option<SessionId>,
    updated: Option<SessionId>,
    /// The token of the session that was opened, or whose token was replaced.
    new_token: Option<Secret>,
    activity: Vec<Activity>,
    deletes_account: bool,
    origin: Origin,
}

impl Edit {
    fn new(account: Account, origin: Origin, now: Timestamp) -> Self {
        Self {
            now,
            account,
            sessions: Vec::new(),
            ended: Vec::new(),
            opened: None,
            updated: None,
            new_token: None,
            activity: Vec::new(),
            deletes_account: false,
            origin,
        }
    }

    pub fn sessions(&self) -> &[Session] {
        &self.sessions
    }

    /// Adds a session, and binds the originating socket to it.
    pub fn open_session(&mut self, session: Session, token: &Secret) {
        self.new_token = Some(token.clone());
        self.opened = Some(session.id);
        self.sessions.push(session);
    }

    /// Of the session's sockets, only the originating one stays bound.
    pub fn replace_token(&mut self, id: SessionId) -> Result<Secret> {
        let owner = self.account.username.clone();
        let token = self.update_session(id)?.replace_token(&owner);
        self.new_token = Some(token.clone());
        Ok(token)
    }

    fn update_session(&mut self, id: SessionId) -> Result<&mut Session> {
        self.updated = Some(id);
        self.sessions.iter_mut().find(|session| session.id == id).ok_or_else(|| Error::not_found("session"))
    }

    /// Returns how many ended.
    pub fn end_sessions(&mut self, reason: EndReason, should_end: impl Fn(&Session) -> bool) -> usize {
        let before = self.ended.len();
        let ending = self.sessions.extract_if(.., |session| should_end(session));
        self.ended.extend(ending.map(|session| (session.id, reason)));
        self.ended.len() - before
    }

    pub fn record(&mut self, kind: ActivityKind, device: &Device) {
        self.activity.push(self.account.activity.append(kind, self.now, self.origin.ip, device.clone()));
    }

    pub fn delete_account(&mut self) {
        self.end_sessions(EndReason::AccountDeleted, |_| true);
        self.deletes_account = true;
    }

    fn written_sessions(&self) -> impl Iterator<Item = &Session> {
        self.sessions.iter().filter(|session| [self.opened, self.updated].contains(&Some(session.id)))
    }

    fn to_commit(&self) -> Commit {
        Commit {
            account: self.account.clone(),
            deletes_account: self.deletes_account,
            put_sessions: self.written_sessions().cloned().collect(),
            ended_sessions: self.ended.iter().map(|(id, _)| *id).collect(),
            activity: self.activity.clone(),
        }
    }
}

impl Hub {
    /// Runs `decide` on the account as it stands, and makes its change durable. Changes to
    /// one account take turns. `decide` may run again if the snapshot turns out stale.
    pub async fn edit<T>(
        self: &Arc<Self>,
        id: AccountId,
        origin: Origin,
        mut decide: impl FnMut(&mut Edit) -> Result<T>,
    ) -> Result<T> {
        let live = self.account(id).await?;
        for attempt in 0..MAX_ATTEMPTS {
            let gate = live.gate.clone().lock_owned().await;
            if attempt > 0 {
                self.reload(&live).await?;
            }
            let mut edit = self.snapshot(&live, origin.clone())?;
            let decided = decide(&mut edit)?;
            match self.commit(live.clone(), gate, edit).await {
                Err(StoreError::Stale) => {}
                outcome => return outcome.map(|()| decided).map_err(Error::from),
            }
        }
        Err(StoreError::Stale.into())
    }

    /// Stores a new account, along with whatever `decide` adds to it.
    pub async fn create_account<T>(
        self: &Arc<Self>,
        account: Account,
        origin: Origin,
        decide: impl FnOnce(&mut Edit) -> Result<T>,
    ) -> Result<T> {
        let live = self.accounts.slot(account.id);
        let gate = live.gate.clone().lock_owned().await;
        let mut edit = Edit::new(account, origin, self.clock.now());
        edit.record(ActivityKind::AccountCreated, &Device::default());
        let decided = decide(&mut edit)?;
        self.commit(live, gate, edit).await?;
        Ok(decided)
    }

    /// Every edit also clears out the sessions that have expired.
    fn snapshot(&self, live: &LiveAccount, origin: Origin) -> Result<Edit> {
        let state = live.lock();
        let account = state.record.as_deref().ok_or_else(|| Error::not_found("account"))?;
        let mut edit = Edit::new(account.clone(), origin, self.clock.now());
        for session in &state.sessions {
            if session.has_expired(self.settings.lifetimes(), edit.now) {
                edit.ended.push((session.record.id, EndReason::Expired));
            } else {
                let last_used_time = session.in_use_until(edit.now);
                edit.sessions.push(Session { last_used_time, ..Session::clone(&session.record) });
            }
        }
        Ok(edit)
    }

    /// Runs as its own task, so that memory follows the store even if the caller goes away.
    async fn commit(
        self: &Arc<Self>,
        live: Arc<LiveAccount>,
        gate: OwnedMutexGuard<()>,
        mut edit: Edit,
    ) -> StoreResult<()> {
        edit.account.revision += 1;
        let hub = self.clone();
        let task = self.tasks.spawn(async move {
            let _gate = gate;
            let outcome = hub.store.commit(edit.to_commit()).await;
            match &outcome {
                Ok(()) => hub.apply(&live, edit),
                // If this fails too, the next edit finds its revision stale and reloads then.
                Err(StoreError::Uncertain(_)) => drop(hub.reload(&live).await),
                Err(_) => {}
            }
            outcome
        });
        task.await.map_err(|error| StoreError::Unavailable(error.to_string()))?
    }

    fn apply(&self, live: &Arc<LiveAccount>, edit: Edit) {
        let socket = edit.origin.socket.as_ref();
        if let (Some(socket), Some(_)) = (socket, edit.opened) {
            socket.unbind();
        }
        let mut state = live.lock();
        state.sessions.retain_mut(|session| {
            let Some((_, reason)) = edit.ended.iter().find(|(id, _)| *id == session.record.id) else {
                return true;
            };
            self.accounts.forget(&session.record);
            session.disconnect(*reason, socket);
            false
        });
        for session in edit.written_sessions() {
            self.put_session(live, &mut state, session.clone(), socket.zip(edit.new_token.clone()));
        }
        state.is_loaded = true;
        state.record = (!edit.deletes_account).then(|| Arc::new(edit.account));
    }

    fn put_session(
        &self,
        live: &Arc<LiveAccount>,
        state: &mut State,
        record: Session,
        origin: Option<(&Arc<Socket>, Secret)>,
    ) {
        self.accounts.remember(live.id, &record);
        let Some(session) = state.sessions.iter_mut().find(|session| session.record.id == record.id) else {
            state.broadcast(&SessionCreated::frame(&record));
            let mut session = LiveSession::new(record);
            if let Some((socket, token)) = origin {
                session.attach(socket, Credential::new(live, &session.record, token));
            }
            state.sessions.reserve_exact(1);
            return state.sessions.push(session);
        };
        let before = std::mem::replace(&mut session.record, Arc::new(record));
        if before.token_hash != session.record.token_hash {
            self.accounts.forget(&before);
            session.token_hash = session.record.token_hash;
            let is_origin = |socket: &mut Arc<Socket>| {
                origin.as_ref().is_some_and(|(origin, _)| Arc::ptr_eq(origin, socket))
            };
            let kept = session.sockets.extract_if(.., is_origin).next();
            session.disconnect(EndReason::UsernameChanged, None);
            if let (Some(socket), Some((_, token))) = (kept, origin) {
                session.attach(&socket, Credential::new(live, &session.record, token));
            }
        }
    }
}
