//! A change to one account, while it is being decided.

use std::{net::IpAddr, sync::Arc, time::Duration};

use super::cached_account::CachedAccount;
use crate::{
    error::{Error, Result},
    hub::{Env, credentials::Bearer, sockets::Socket},
    model::{
        Account, Activity, ActivityKind, Device, EndReason, FlowId, FlowKind, Identity, Origin, OtherParty,
        Payer, Session, SessionId, TICKET_LIFETIME, Timestamp,
    },
    secret::Secret,
    store::{Commit, Effects, OutgoingMessage},
};

/// Who is making a change.
#[derive(Clone, Default)]
pub(crate) struct Initiator {
    /// Absent for an operator.
    pub ip: Option<IpAddr>,
    pub socket: Option<Arc<Socket>>,
}

/// A change being decided. Nothing happens unless the whole of it is committed.
pub(crate) struct Edit {
    pub now: Timestamp,
    pub account: Account,
    pub effects: Effects,
    /// Decides the lane of the webhook, if the account is created or deleted.
    pub origin: Origin,
    /// This account, and the IP address that the change comes from.
    pub payer: Payer,
    pub may_remove_last_admin: bool,
    /// The live sessions, as they will be afterwards.
    sessions: Vec<Session>,
    pub(super) ended: Vec<(SessionId, EndReason)>,
    pub(super) opened: Option<SessionId>,
    updated: Vec<SessionId>,
    /// The token of the session that was opened, or whose token was replaced.
    pub(super) new_bearer: Option<Bearer>,
    activity: Vec<Activity>,
    pub(super) deletes_account: bool,
    pub(super) commits_anyway: bool,
    min_age: Duration,
    /// The latest time in the account's records. It is after `now` if the clock has been set back.
    latest_known_time: Timestamp,
    pub initiator: Initiator,
}

impl Edit {
    pub fn new(env: &Env, account: Account, initiator: Initiator) -> Self {
        Self {
            now: env.clock.now(),
            effects: Effects::default(),
            payer: env.settings.payer(Some(account.id), initiator.ip),
            may_remove_last_admin: false,
            commits_anyway: false,
            min_age: env.settings.sessions.min_age,
            latest_known_time: account.old_session_end_time,
            account,
            sessions: Vec::new(),
            ended: Vec::new(),
            origin: Origin::User,
            opened: None,
            updated: Vec::new(),
            new_bearer: None,
            activity: Vec::new(),
            deletes_account: false,
            initiator,
        }
    }

    /// Every edit also clears out the sessions, pending flows and trusted devices that have expired.
    pub fn of(env: &Env, cached: &CachedAccount, initiator: Initiator) -> Result<Self> {
        let state = cached.lock();
        let account = state.record.as_deref().ok_or_else(|| Error::not_found("account"))?;
        let mut edit = Self::new(env, account.clone(), initiator);
        for session in &state.sessions {
            edit.latest_known_time =
                edit.latest_known_time.max(session.last_used).max(session.record.last_used_time);
            if session.has_expired(env.settings.lifetimes(), edit.now) {
                let end_time =
                    env.settings.lifetimes().end_time(&session.record, session.in_use_until(edit.now));
                edit.note_ended(&session.record, EndReason::Expired, end_time);
            } else {
                let last_used_time = session.in_use_until(edit.now);
                edit.sessions.push(Session { last_used_time, ..Session::clone(&session.record) });
            }
        }
        let Edit { account, sessions, now, .. } = &mut edit;
        let has_ended = |id| sessions.iter().all(|session| session.id != id);
        account.pending_flows.drop_where(|flow| {
            !flow.expiry_time.is_due_within(TICKET_LIFETIME, *now) || flow.session.is_some_and(has_ended)
        });
        account.factors.trusts.retain(|trust| *now < trust.expiry_time);
        account.infer_email_source();
        edit.correct_times_ahead();
        Ok(edit)
    }

    /// Restarts each wait that began before the clock was set back, or it would last until the clock had caught up.
    fn correct_times_ahead(&mut self) {
        if self.account.guard_start_time(self.now).is_ahead_of(self.now) {
            self.account.start_guard(self.now, self.now);
        }
        for session in &mut self.sessions {
            if session.start_time(self.now).is_ahead_of(self.now) {
                // It is about to count as new, which must not lift the guard on the account.
                if session.is_old(self.min_age, session.last_used_time) {
                    self.account.start_guard(self.now, self.now);
                }
                session.corrected_start_time = Some(self.now);
                self.updated.push(session.id);
            }
        }
    }

    /// Whether it does anything to the account, which was `before`, or to its sessions.
    pub fn changes(&self, before: &Account) -> bool {
        let encode = |account: &Account| serde_json::to_vec(account).ok();
        self.deletes_account || !self.ended.is_empty() || encode(&self.account) != encode(before)
    }

    pub fn ip(&self) -> Option<IpAddr> {
        self.initiator.ip
    }

    pub fn begin_flow(&mut self, kind: FlowKind, session: Option<SessionId>) -> FlowId {
        self.account.pending_flows.begin(kind, session, self.payer.network, self.now)
    }

    pub fn sessions(&self) -> &[Session] {
        &self.sessions
    }

    /// Adds a session, and binds the originating socket to it.
    pub fn open_session(&mut self, mut session: Session, bearer: Bearer) {
        session.latest_known_time = Some(self.latest_known_time).filter(|time| time.is_ahead_of(self.now));
        self.new_bearer = Some(bearer);
        self.opened = Some(session.id);
        self.sessions.push(session);
    }

    /// Revokes the session's token, and every JWT issued from it except the caller's `own`. Only the initiating
    /// socket stays bound. Returns the token that the caller should use from now on.
    pub fn replace_token(&mut self, id: SessionId, own: &Bearer) -> Result<Secret> {
        let owner = self.account.username.clone();
        let session = self.update_session(id)?;
        let token = session.replace_token(&owner);
        session
            .token_families
            .retain(|family| own.jwt.as_ref().is_some_and(|jwt| jwt.claims.gid == Some(family.id)));
        // A JWT's holder is never handed the opaque token.
        let bearer = if own.jwt.is_some() { own.clone() } else { Bearer::opaque(token) };
        Ok(self.new_bearer.insert(bearer).token.clone())
    }

    pub fn update_session(&mut self, id: SessionId) -> Result<&mut Session> {
        self.updated.push(id);
        self.sessions.iter_mut().find(|session| session.id == id).ok_or_else(|| Error::not_found("session"))
    }

    /// Returns how many ended.
    pub fn end_sessions(&mut self, reason: EndReason, should_end: impl Fn(&Session) -> bool) -> usize {
        let ending: Vec<_> = self.sessions.extract_if(.., |session| should_end(session)).collect();
        for session in &ending {
            self.note_ended(session, reason, self.now);
            // If the clock is put right, the session will turn out to have ended no earlier than this.
            if self.latest_known_time.is_ahead_of(self.now) {
                self.guard_if_old(session, self.latest_known_time);
            }
        }
        ending.len()
    }

    fn note_ended(&mut self, session: &Session, reason: EndReason, time: Timestamp) {
        self.ended.push((session.id, reason));
        self.guard_if_old(session, time);
    }

    fn guard_if_old(&mut self, session: &Session, end_time: Timestamp) {
        if session.is_old(self.min_age, end_time) {
            self.account.start_guard(end_time, self.now);
        }
    }

    /// Commits the changes so far even though the request fails with `error`, so that a wrong try is counted.
    pub fn commit_anyway(&mut self, error: impl Into<Error>) -> Error {
        self.commits_anyway = true;
        error.into()
    }

    /// Adds an entry to what `account.getActivity` lists.
    pub fn log_activity(&mut self, kind: ActivityKind, device: &Device) {
        self.activity.push(self.account.activity.append(kind, self.now, self.initiator.ip, device.clone()));
    }

    pub fn log_login(&mut self, session: &Session) {
        let device = session.device.clone();
        let entry = self.account.activity.append(ActivityKind::Login, self.now, self.initiator.ip, device);
        self.activity.push(if session.is_vouched { entry.vouched() } else { entry });
    }

    pub fn log_activity_by(&mut self, party: OtherParty, kind: ActivityKind) {
        self.activity.push(self.account.activity.append(kind, self.now, None, Device::default()).by(party));
    }

    /// Adds an entry for what an admin, an API key or an operator has done.
    pub fn log_admin_activity(&mut self, kind: ActivityKind) {
        let entry = self.account.activity.append(kind, self.now, None, Device::default());
        self.push_admin_activity(entry);
    }

    pub fn log_sessions_ended_by_admin(&mut self) {
        let entry = self.account.activity.append_sessions_ended(self.now);
        self.push_admin_activity(entry);
    }

    fn push_admin_activity(&mut self, entry: Activity) {
        let is_by_operator = self.initiator.ip.is_none();
        self.activity.push(if is_by_operator { entry } else { entry.by(OtherParty::Admin) });
    }

    /// Removes links, and has each revoked at its provider if that needs it. Returns how many there were.
    pub fn unlink_identities(&mut self, should_go: impl Fn(&Identity) -> bool) -> usize {
        let removed: Vec<_> =
            self.account.identities.extract_if(.., |identity| should_go(identity)).collect();
        for queued in removed.iter().filter_map(|identity| identity.revocation_message(self.now)) {
            self.effects.outgoing.push(OutgoingMessage {
                queued,
                quotas: Vec::new(),
                optional_quotas: Vec::new(),
            });
        }
        removed.len()
    }

    pub fn delete_account(&mut self) {
        self.unlink_identities(|_| true);
        self.end_sessions(EndReason::AccountDeleted, |_| true);
        self.deletes_account = true;
    }

    pub(super) fn written_sessions(&self) -> impl Iterator<Item = &Session> {
        self.sessions
            .iter()
            .filter(|session| self.opened == Some(session.id) || self.updated.contains(&session.id))
    }

    pub(super) fn to_commit(&self) -> Commit {
        Commit {
            account: self.account.clone(),
            deletes_account: self.deletes_account,
            may_remove_last_admin: self.may_remove_last_admin,
            put_sessions: self.written_sessions().cloned().collect(),
            ended_sessions: self.ended.clone(),
            activity: self.activity.clone(),
            effects: self.effects.clone(),
            time: self.now,
        }
    }
}
