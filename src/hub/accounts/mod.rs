//! The map of accounts in memory, filled from the store on demand.

use std::{collections::HashMap, sync::Arc};

use dashmap::DashMap;

use super::{
    Hub, LiveAccount,
    events::SessionCreated,
    live::{LiveSession, State},
};
use crate::{
    error::Result,
    model::{Account, AccountId, Digest, EndReason, Handle, Session, SessionId},
    store::{RecordId, StoreError},
};

#[derive(Default)]
pub(super) struct Accounts {
    pub by_id: DashMap<AccountId, Arc<LiveAccount>>,
    /// Only a shortcut past the store: the account's own sessions decide what is valid.
    pub by_token: DashMap<Digest, AccountId>,
}

impl Accounts {
    /// The one object that stands for this account, loaded or not.
    pub fn slot(&self, id: AccountId) -> Arc<LiveAccount> {
        match self.by_id.get(&id) {
            Some(account) => account.clone(),
            None => self.by_id.entry(id).or_insert_with(|| Arc::new(LiveAccount::new(id))).clone(),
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

    pub fn remember(&self, owner: AccountId, session: &Session) {
        self.by_token.insert(session.token_hash, owner);
    }

    pub fn forget(&self, session: &Session) {
        self.by_token.remove(&session.token_hash);
    }
}

impl Hub {
    /// As it now stands. Its record is absent if there is no such account.
    pub async fn account(&self, id: AccountId) -> Result<Arc<LiveAccount>> {
        if self.cluster.is_none() {
            return self.cached_account(id).await;
        }
        let account = self.accounts.slot(id);
        self.refresh(&account).await.map(|()| account)
    }

    /// In a cluster, this may be a moment behind the other nodes.
    pub(super) async fn cached_account(&self, id: AccountId) -> Result<Arc<LiveAccount>> {
        let account = self.accounts.slot(id);
        let is_loaded = || {
            let mut state = account.lock();
            state.is_wanted = true;
            state.is_loaded && !state.is_damaged
        };
        if !is_loaded() {
            let _gate = account.gate.lock().await;
            if !is_loaded() {
                self.reload(&account).await?;
            }
        }
        Ok(account)
    }

    /// For an account that was just made, has no session, and is not expected to be used soon.
    pub fn evict(&self, id: AccountId) {
        self.accounts.by_id.remove_if(&id, |_, account| {
            Arc::strong_count(account) == 1 && account.lock().sessions.is_empty()
        });
    }

    /// Removes a damaged record. With an account go its names, sessions and activity.
    pub async fn remove_damaged(&self, id: RecordId) -> Result<()> {
        let Some(account) = id.account().map(|account| self.accounts.slot(account)) else {
            return Ok(self.store.remove(id).await?);
        };
        let _gate = account.gate.lock().await;
        self.store.remove(id).await?;
        self.reload(&account).await
    }

    /// The account that a typed username or address leads to.
    pub async fn holder_of_login_name(&self, typed: &str) -> Result<Option<AccountId>> {
        for handle in Handle::all_for_login_name(typed) {
            if let Some(id) = self.store.holder(handle).await? {
                return Ok(Some(id));
            }
        }
        Ok(None)
    }

    pub async fn account_by_login_name(&self, typed: &str) -> Result<Option<Arc<Account>>> {
        match self.holder_of_login_name(typed).await? {
            Some(id) => Ok(self.account(id).await?.record()),
            None => Ok(None),
        }
    }

    /// Whether no account, or none but `own`, holds any of the handles.
    pub async fn are_free(
        &self,
        handles: impl IntoIterator<Item = Handle>,
        own: Option<AccountId>,
    ) -> Result<bool> {
        for handle in handles {
            if self.store.holder(handle).await?.is_some_and(|holder| Some(holder) != own) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub(super) async fn refresh(&self, account: &LiveAccount) -> Result<()> {
        let _gate = account.gate.lock().await;
        self.reload(account).await
    }

    /// Makes memory agree with the store, and tells the sockets what that means for them. The caller holds the gate.
    pub(super) async fn reload(&self, account: &LiveAccount) -> Result<()> {
        let (record, sessions) = match self.store.load(account.id).await {
            Err(damage @ StoreError::Damaged(_)) => {
                // Nothing could end these sessions any more, so the hub stops vouching for them.
                let mut state = account.lock();
                self.reconcile(account.id, &mut state, Vec::new(), &[]);
                state.set_record(None);
                state.is_damaged = true;
                return Err(damage.into());
            }
            loaded => loaded?.unzip(),
        };
        let sessions = sessions.unwrap_or_default();
        let endings = self.why_ended(account, &sessions).await;
        let mut state = account.lock();
        self.reconcile(account.id, &mut state, sessions, &endings);
        state.set_record(record);
        state.loaded_time = self.clock.now();
        Ok(())
    }

    /// For the sessions that have sockets here, and that another node has ended.
    async fn why_ended(&self, account: &LiveAccount, stored: &[Session]) -> Vec<(SessionId, EndReason)> {
        let Some(cluster) = &self.cluster else { return Vec::new() };
        let is_gone = |live: &&LiveSession| {
            !live.sockets.is_empty() && stored.iter().all(|kept| kept.id != live.record.id)
        };
        let gone: Vec<_> =
            account.lock().sessions.iter().filter(is_gone).map(|live| live.record.id).collect();
        if gone.is_empty() { Vec::new() } else { cluster.journal.endings(&gone).await.unwrap_or_default() }
    }

    fn reconcile(
        &self,
        owner: AccountId,
        state: &mut State,
        stored: Vec<Session>,
        endings: &[(SessionId, EndReason)],
    ) {
        let mut stored: HashMap<_, _> = stored.into_iter().map(|record| (record.id, record)).collect();
        state.sessions.retain_mut(|live| {
            let Some(record) = stored.remove(&live.record.id) else {
                let ending = endings.iter().find(|(id, _)| *id == live.record.id);
                self.accounts.forget(&live.record);
                live.disconnect(ending.map_or(EndReason::Terminated, |(_, reason)| *reason), None);
                return false;
            };
            if record.token_hash != live.token_hash {
                self.accounts.forget(&live.record);
                self.accounts.remember(owner, &record);
                live.disconnect(EndReason::UsernameChanged, None);
            }
            live.stored_last_used = record.last_used_time;
            live.set_record(record);
            true
        });
        let mut opened: Vec<_> = stored.into_values().collect();
        opened.sort_by_key(|record| record.login_time);
        state.sessions.reserve_exact(opened.len());
        for record in opened {
            self.add_session(owner, state, record);
        }
    }

    pub(super) fn add_session<'a>(
        &self,
        owner: AccountId,
        state: &'a mut State,
        record: Session,
    ) -> &'a mut LiveSession {
        self.accounts.remember(owner, &record);
        if state.is_loaded {
            state.broadcast(&SessionCreated::frame(&record), "account.getSessions", self.clock.now());
        }
        state.sessions.reserve_exact(1);
        state.sessions.push_mut(LiveSession::new(record, self.settings.lifetimes()))
    }
}
