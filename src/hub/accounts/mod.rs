//! The accounts in use, cached in memory and loaded from the store on demand.

mod cached_account;
mod commit;
mod edit;
mod last_used;
mod names;
mod public_users;

use std::{
    collections::HashMap,
    pin::pin,
    sync::{Arc, atomic::AtomicU64},
    time::Duration,
};

use dashmap::DashMap;

use self::cached_account::AccountState;
pub(crate) use self::{
    cached_account::{CachedAccount, CachedSession},
    edit::{Edit, Initiator},
};
use super::{Env, effects::EffectWriter, seams::Coherence};
use crate::{
    error::Result,
    model::{AccountId, Digest, EndReason, Session, SessionId, Username},
    store::{PendingErasure, RecordId, StoreError},
    wire::SessionCreated,
};

const REVISION_POLL: Duration = Duration::from_millis(20);

pub(crate) struct Accounts {
    env: Env,
    effects: Arc<EffectWriter>,
    coherence: Coherence,
    by_id: DashMap<AccountId, Arc<CachedAccount>>,
    /// Only a shortcut past the store: the account's own sessions decide what is valid.
    by_token: DashMap<Digest, AccountId>,
    last_used_writes: AtomicU64,
}

impl Accounts {
    pub fn new(env: Env, effects: Arc<EffectWriter>, coherence: Coherence) -> Self {
        Self {
            env,
            effects,
            coherence,
            by_id: DashMap::new(),
            by_token: DashMap::new(),
            last_used_writes: AtomicU64::new(0),
        }
    }

    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    pub fn session_count(&self) -> usize {
        self.by_token.len()
    }

    pub fn cached_ids(&self) -> Vec<AccountId> {
        self.by_id.iter().map(|account| account.id).collect()
    }

    /// Runs `visit` under an account's lock, if the account is in memory.
    pub(super) fn with_cached<T>(&self, id: AccountId, visit: impl FnOnce(&AccountState) -> T) -> Option<T> {
        self.by_id.get(&id).map(|account| visit(&account.lock()))
    }

    /// The one object that stands for this account, loaded or not.
    fn slot(&self, id: AccountId) -> Arc<CachedAccount> {
        match self.by_id.get(&id) {
            Some(account) => account.clone(),
            None => self.by_id.entry(id).or_insert_with(|| Arc::new(CachedAccount::new(id))).clone(),
        }
    }

    /// Drops accounts that nothing holds, that have nothing left to write, and that
    /// nobody has asked for since the last call.
    pub fn evict_idle(&self) {
        self.by_id.retain(|_, account| {
            let mut state = account.lock();
            let is_kept = std::mem::take(&mut state.is_wanted)
                || Arc::strong_count(account) > 1
                || state.sessions.iter().any(|session| session.last_used > session.stored_last_used);
            if !is_kept {
                state.sessions.iter().for_each(|session| self.forget(&session.record));
            }
            is_kept
        });
    }

    fn remember(&self, owner: AccountId, session: &Session) {
        self.by_token.insert(session.token_hash, owner);
    }

    fn forget(&self, session: &Session) {
        self.by_token.remove(&session.token_hash);
    }

    pub(super) async fn token_owner(&self, token_hash: Digest) -> Result<Option<AccountId>> {
        if let Some(owner) = self.by_token.get(&token_hash) {
            return Ok(Some(*owner));
        }
        let _permit = self.coherence.recheck_permit().await;
        Ok(self.env.store.token_owner(token_hash).await?)
    }

    /// The account as it now stands. Its record is absent if there is no such account.
    pub async fn get(&self, id: AccountId) -> Result<Arc<CachedAccount>> {
        if !self.coherence.may_be_stale() {
            return self.get_cached(id).await;
        }
        let account = self.slot(id);
        self.refresh(&account).await?;
        Ok(account)
    }

    /// Like [`get`](Self::get), but the result may be a moment behind other nodes.
    pub(super) async fn get_cached(&self, id: AccountId) -> Result<Arc<CachedAccount>> {
        let account = self.slot(id);
        let is_loaded = || {
            let mut state = account.lock();
            state.is_wanted = true;
            state.is_loaded && !state.is_damaged
        };
        if !is_loaded() {
            let _write_lock = account.write_lock.lock().await;
            if !is_loaded() {
                self.reload(&account).await?;
            }
        }
        Ok(account)
    }

    /// An account's sessions that have not expired. It loads nothing into the cache, so it suits work on many accounts.
    pub async fn live_sessions(&self, id: AccountId) -> Result<Vec<Session>> {
        let (lifetimes, clock) = (self.env.settings.lifetimes(), &self.env.clock);
        if self.by_id.contains_key(&id) {
            return Ok(self.get(id).await?.sessions(lifetimes, clock.now()));
        }
        let mut sessions = self.env.store.load(id).await?.map(|(_, sessions)| sessions).unwrap_or_default();
        sessions.retain(|session| !lifetimes.has_expired(session, session.last_used_time, clock.now()));
        Ok(sessions)
    }

    /// Drops an account that has no session from memory at once, so that an import does not fill the cache.
    pub fn evict(&self, id: AccountId) {
        self.by_id.remove_if(&id, |_, account| {
            Arc::strong_count(account) == 1 && account.lock().sessions.is_empty()
        });
    }

    /// Removes a damaged record. With an account go its names, sessions and activity.
    pub async fn remove_damaged(&self, id: RecordId) -> Result<()> {
        let Some(account) = id.account().map(|account| self.slot(account)) else {
            return Ok(self.env.store.remove(id).await?);
        };
        let _write_lock = account.write_lock.lock().await;
        // The erasure waits for the account to be gone, so its mark can come first.
        self.env.store.restore(vec![PendingErasure(account.id).to_record()]).await?;
        self.env.store.remove(id).await?;
        self.reload(&account).await
    }

    pub async fn refresh(&self, account: &CachedAccount) -> Result<()> {
        let _write_lock = account.write_lock.lock().await;
        self.reload(account).await
    }

    /// Reloads an account that is cached at an older revision. One that is not cached will be read afresh anyway.
    pub async fn catch_up_with(&self, id: AccountId, revision: u64) -> Result<()> {
        let Some(account) = self.by_id.get(&id).map(|account| account.clone()) else {
            return Ok(());
        };
        let mut locking = pin!(account.write_lock.lock());
        while account.is_behind(revision) {
            // Every edit reloads first, so behind a queue of edits the revision may arrive before the lock does.
            if let Ok(_write_lock) = tokio::time::timeout(REVISION_POLL, &mut locking).await {
                let reloaded = if account.is_behind(revision) { self.reload(&account).await } else { Ok(()) };
                // A damaged account's sessions have been dropped, and it must not stop the node from catching up.
                return if account.lock().is_damaged { Ok(()) } else { reloaded };
            }
        }
        Ok(())
    }

    /// Makes memory agree with the store, and tells the sockets what that means for them. The caller holds the
    /// write lock.
    async fn reload(&self, account: &CachedAccount) -> Result<()> {
        let (record, sessions) = match self.env.store.load(account.id).await {
            Err(damage @ StoreError::Damaged(_)) => {
                // Nothing could end these sessions any more, so the hub stops vouching for them.
                let mut state = account.lock();
                self.reconcile(account.id, &mut state, None, Vec::new(), &[]);
                state.set_record(None, &self.env);
                state.is_damaged = true;
                return Err(damage.into());
            }
            loaded => loaded?.unzip(),
        };
        let sessions = sessions.unwrap_or_default();
        let endings = self.end_reasons(account, &sessions).await;
        let mut state = account.lock();
        let username = record.as_ref().map(|record| &record.username);
        self.reconcile(account.id, &mut state, username, sessions, &endings);
        state.set_record(record, &self.env);
        state.loaded_time = self.env.clock.now();
        Ok(())
    }

    /// Why the sessions that have sockets here, and are no longer stored, have ended.
    async fn end_reasons(&self, account: &CachedAccount, stored: &[Session]) -> Vec<(SessionId, EndReason)> {
        let is_gone = |cached: &&CachedSession| {
            !cached.sockets.is_empty() && stored.iter().all(|kept| kept.id != cached.record.id)
        };
        let gone: Vec<_> =
            account.lock().sessions.iter().filter(is_gone).map(|cached| cached.record.id).collect();
        self.coherence.end_reasons(&gone).await
    }

    /// Replaces the cached sessions with the stored ones, and tells the sockets of those that have ended.
    fn reconcile(
        &self,
        owner: AccountId,
        state: &mut AccountState,
        username: Option<&Username>,
        stored: Vec<Session>,
        endings: &[(SessionId, EndReason)],
    ) {
        let mut stored: HashMap<_, _> = stored.into_iter().map(|record| (record.id, record)).collect();
        state.sessions.retain_mut(|cached| {
            let Some(record) = stored.remove(&cached.record.id) else {
                let ending = endings.iter().find(|(id, _)| *id == cached.record.id);
                self.forget(&cached.record);
                cached.disconnect(ending.map_or(EndReason::Terminated, |(_, reason)| *reason), None);
                return false;
            };
            if let Some(username) = username.filter(|_| record.token_hash != cached.token_hash) {
                self.forget(&cached.record);
                self.remember(owner, &record);
                cached.disconnect_after_rename(username);
            }
            cached.stored_last_used = record.last_used_time;
            cached.set_record(record);
            true
        });
        let mut opened: Vec<_> = stored.into_values().collect();
        opened.sort_by_key(|record| record.login_time);
        state.sessions.reserve_exact(opened.len());
        for record in opened {
            self.add_session(owner, state, record);
        }
    }

    fn add_session<'a>(
        &self,
        owner: AccountId,
        state: &'a mut AccountState,
        record: Session,
    ) -> &'a mut CachedSession {
        self.remember(owner, &record);
        if state.is_loaded {
            state.broadcast(&SessionCreated::frame(&record), "account.getSessions", self.env.clock.now());
        }
        state.sessions.reserve_exact(1);
        state.sessions.push_mut(CachedSession::new(record, self.env.settings.lifetimes()))
    }
}
