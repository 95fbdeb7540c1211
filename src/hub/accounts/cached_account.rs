//! One account in memory: its record, its sessions, and the sockets bound to them.
//!
//! One lock covers all three. That is why a socket cannot bind to a session that is
//! ending, and why no event follows `session.ended`.

use std::{sync::Arc, time::Duration};

use parking_lot::{Mutex, MutexGuard};

use crate::{
    error::{ErrorKind, Result},
    hub::{
        Env,
        credentials::Credential,
        events,
        limits::SlidingWindow,
        sockets::{Attendance, Frame, Socket, Sockets},
    },
    model::{
        Account, AccountId, ChannelName, Digest, EndReason, Lifetimes, Session, SessionId, Timestamp,
        Username,
    },
    wire::{
        GetProfile, Method, SessionEnded,
        people::{ProfileChanged, PublicUser},
    },
};

pub(crate) struct CachedAccount {
    pub id: AccountId,
    /// Held from reading the account for a change until that change is in memory.
    pub write_lock: Arc<tokio::sync::Mutex<()>>,
    /// Held while a signed request's salt is stored, so that one account has one such write queued at most.
    pub salt_lock: tokio::sync::Mutex<()>,
    /// Held for each use of the conversation store, so that one account has one place in its queues at most.
    pub conversation_turn: tokio::sync::Mutex<()>,
    state: Mutex<AccountState>,
}

#[derive(Default)]
pub(crate) struct AccountState {
    pub is_loaded: bool,
    /// The stored record could not be decoded when it was last read.
    pub is_damaged: bool,
    pub loaded_time: Timestamp,
    /// Absent once the account is deleted.
    pub record: Option<Arc<Account>>,
    pub sessions: Vec<CachedSession>,
    /// Whether anything has asked for the account since the last eviction pass.
    pub is_wanted: bool,
}

pub(crate) struct CachedSession {
    pub record: Arc<Session>,
    /// The deadline and the token hash are copied from the record, so that a search reads only this list.
    pub deadline: Timestamp,
    pub token_hash: Digest,
    pub last_used: Timestamp,
    pub stored_last_used: Timestamp,
    pub throttle: SlidingWindow,
    pub sockets: Vec<Arc<Socket>>,
}

impl CachedSession {
    pub fn new(record: Session, lifetimes: Lifetimes) -> Self {
        Self {
            deadline: lifetimes.deadline(&record),
            last_used: record.last_used_time,
            stored_last_used: record.last_used_time,
            token_hash: record.token_hash,
            record: Arc::new(record),
            throttle: SlidingWindow::default(),
            sockets: Vec::new(),
        }
    }

    /// A bound, open socket counts as use.
    pub fn in_use_until(&self, now: Timestamp) -> Timestamp {
        if self.sockets.is_empty() { self.last_used } else { now }
    }

    pub fn has_expired(&self, lifetimes: Lifetimes, now: Timestamp) -> bool {
        now >= self.deadline.min(self.in_use_until(now) + lifetimes.idle) && !self.record.is_bot
    }

    fn holds(&self, socket: &Socket) -> bool {
        self.sockets.iter().any(|bound| bound.id == socket.id)
    }

    pub fn attach(&mut self, socket: &Arc<Socket>, credential: Arc<Credential>) {
        socket.set_binding(Some(credential));
        if !self.holds(socket) {
            self.sockets.reserve_exact(1);
            self.sockets.push(socket.clone());
        }
    }

    /// Sockets that hold a JWT whose token family has gone are told, as if their session had ended.
    pub fn set_record(&mut self, record: Session) {
        let has_lost_family = |socket: &mut Arc<Socket>| {
            let family = socket.binding().and_then(|bound| bound.bearer.jwt.as_ref()?.claims.gid);
            family.is_some_and(|id| !record.has_token_family(id))
        };
        if record.token_hash == self.token_hash {
            let evicted = self.sockets.extract_if(.., has_lost_family).collect();
            notify_ended(evicted, &SessionEnded::frame(EndReason::Evicted), None);
        }
        self.last_used = self.last_used.max(record.last_used_time);
        self.token_hash = record.token_hash;
        self.record = Arc::new(record);
    }

    /// `origin` is the socket whose request ended the session, which hears its reply first.
    pub fn disconnect(&mut self, reason: EndReason, initiator: Option<&Arc<Socket>>) {
        notify_ended(std::mem::take(&mut self.sockets), &SessionEnded::frame(reason), initiator);
    }

    /// For a session that goes on under a token which these sockets do not have.
    pub fn disconnect_after_rename(&mut self, username: &Username) {
        notify_ended(std::mem::take(&mut self.sockets), &SessionEnded::frame_of_rename(username), None);
    }
}

/// The one place where sockets learn that their session has ended.
fn notify_ended(sockets: Vec<Arc<Socket>>, event: &Frame, initiator: Option<&Arc<Socket>>) {
    for socket in sockets {
        socket.set_binding(None);
        if initiator.is_some_and(|initiator| Arc::ptr_eq(initiator, &socket)) {
            socket.hold_events_until_reply();
        }
        socket.send(event.clone());
    }
}

impl AccountState {
    pub fn find(
        &mut self,
        token_hash: Digest,
        lifetimes: Lifetimes,
        now: Timestamp,
    ) -> Result<&mut CachedSession> {
        self.sessions
            .iter_mut()
            .find(|session| session.token_hash == token_hash)
            .filter(|session| !session.has_expired(lifetimes, now))
            .ok_or_else(|| ErrorKind::TOKEN_INVALID.into())
    }

    /// Like [`find`](Self::find), but it also checks the socket limits, unless the socket is bound to that
    /// session already.
    pub fn find_with_room(
        &mut self,
        token_hash: Digest,
        socket: Option<&Arc<Socket>>,
        sockets: &Sockets,
        lifetimes: Lifetimes,
        now: Timestamp,
    ) -> Result<&mut CachedSession> {
        let of_account = self.sessions.iter().map(|session| session.sockets.len()).sum();
        let session = self.find(token_hash, lifetimes, now)?;
        if socket.is_some_and(|socket| !session.holds(socket)) {
            sockets.check_room(session.sockets.len(), of_account)?;
        }
        Ok(session)
    }

    /// Sends an event to the sockets whose credential could learn the same by calling `method`.
    pub fn broadcast(&self, frame: &Frame, method: &str, now: Timestamp) {
        let may_hear = |bound: Arc<Credential>| bound.covers(method);
        self.sockets()
            .filter(|socket| socket.binding().is_some_and(may_hear))
            .for_each(|socket| socket.send_event(frame, now));
    }

    pub fn sockets(&self) -> impl Iterator<Item = &Arc<Socket>> {
        self.sessions.iter().flat_map(|session| &session.sockets)
    }

    /// Replaces the record, brings the sockets' subscriptions in line with it, and tells them of a changed profile.
    pub fn set_record(&mut self, record: Option<Account>, env: &Env) {
        let old = std::mem::replace(&mut self.record, record.map(Arc::new));
        self.is_loaded = true;
        self.is_damaged = false;
        let (Some(old), Some(new)) = (old, &self.record) else { return };
        if old.channel_grants != new.channel_grants || old.username != new.username {
            self.sockets().for_each(|socket| socket.sync_subscriptions(new));
        }
        if old.hides_presence() != new.hides_presence() {
            self.sockets().for_each(|socket| socket.review_attendance());
        }
        // A new username needs no event, since it unbinds the account's other sockets.
        let user = PublicUser::of(new, env.settings.public_url());
        let before = PublicUser::of(&old, env.settings.public_url());
        if user.display_name != before.display_name
            || user.data != before.data
            || new.avatar() != old.avatar()
        {
            self.broadcast(&events::frame(&ProfileChanged { user }), GetProfile::SPEC.name, env.clock.now());
        }
    }
}

impl CachedAccount {
    pub fn new(id: AccountId) -> Self {
        Self {
            id,
            write_lock: Arc::default(),
            salt_lock: Default::default(),
            conversation_turn: Default::default(),
            state: Mutex::default(),
        }
    }

    pub fn lock(&self) -> MutexGuard<'_, AccountState> {
        self.state.lock()
    }

    pub fn record(&self) -> Option<Arc<Account>> {
        self.lock().record.clone()
    }

    /// The sessions that have not expired, with their last-used times brought up to date.
    pub fn sessions(&self, lifetimes: Lifetimes, now: Timestamp) -> Vec<Session> {
        let state = self.lock();
        let current = state.sessions.iter().filter(|session| !session.has_expired(lifetimes, now));
        current
            .map(|session| Session { last_used_time: session.last_used, ..Session::clone(&session.record) })
            .collect()
    }

    /// An account that is still being loaded counts as behind, since it may have been read before that revision.
    pub fn is_behind(&self, revision: u64) -> bool {
        let state = self.lock();
        !state.is_loaded || state.record.as_ref().is_some_and(|record| record.revision < revision)
    }

    /// Whether the account has several sessions, and was loaded `max_age` ago. A true answer starts that time anew,
    /// so that only one caller reloads it.
    pub fn claim_reload(&self, max_age: Duration, now: Timestamp) -> bool {
        let mut state = self.lock();
        let is_due = state.sessions.len() > 1 && !state.loaded_time.is_within_last(max_age, now);
        if is_due {
            state.loaded_time = now;
        }
        is_due
    }

    pub fn has_session(&self, id: SessionId) -> bool {
        self.lock().sessions.iter().any(|session| session.record.id == id)
    }

    pub fn is_online(&self) -> bool {
        self.lock().sockets().next().is_some()
    }

    /// An account that hides its presence is never present, whatever the conversation store says of that.
    pub fn attendance(&self) -> Attendance {
        let state = self.lock();
        if state.record.as_ref().is_some_and(|record| record.hides_presence()) {
            return Attendance::Away;
        }
        state.sockets().map(|socket| socket.attendance()).max().unwrap_or(Attendance::Absent)
    }

    /// Starts a socket's conversation events, unless it has been bound to another session meanwhile.
    pub fn follow_conversations(&self, socket: &Socket, session: SessionId) {
        let _state = self.lock();
        if socket.binding().is_some_and(|bound| bound.session.id == session) {
            socket.follow_conversations();
        }
    }

    pub fn interrupt(&self, socket: &Socket, channel: &ChannelName) {
        let _state = self.lock();
        if socket.binding().is_some_and(|bound| bound.account.id == self.id) {
            socket.force_unsubscribe(self.id, "interrupted", |name| name == channel);
        }
    }

    pub fn unsubscribe_if_expired(&self, socket: &Socket) {
        let _state = self.lock();
        if let Some(bound) = socket.binding().filter(|bound| bound.account.id == self.id) {
            socket.unsubscribe_if_expired(&bound);
        }
    }

    pub fn session_count(&self, lifetimes: Lifetimes, now: Timestamp) -> usize {
        self.lock().sessions.iter().filter(|session| !session.has_expired(lifetimes, now)).count()
    }

    pub fn unbind(&self, socket: &Socket, now: Timestamp) {
        for session in &mut self.lock().sessions {
            if let Some(index) = session.sockets.iter().position(|bound| bound.id == socket.id) {
                session.sockets.swap_remove(index);
                session.last_used = session.last_used.max(now);
                return socket.set_binding(None);
            }
        }
    }

    /// Tells the sockets of sessions that have reached their lifetime. It waits for no write.
    pub fn disconnect_expired(&self, lifetimes: Lifetimes, now: Timestamp) {
        for session in &mut self.lock().sessions {
            if session.has_expired(lifetimes, now) {
                session.disconnect(EndReason::Expired, None);
            }
        }
    }
}
