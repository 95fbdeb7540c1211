//! The map of accounts in memory, filled from the store on demand.

use std::sync::Arc;

use dashmap::DashMap;

use super::{
    Hub, LiveAccount,
    live::{LiveSession, State},
};
use crate::{
    error::Result,
    model::{AccountId, Digest, EndReason, Handle, Session},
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
    /// Its record is absent if there is no such account.
    pub async fn account(&self, id: AccountId) -> Result<Arc<LiveAccount>> {
        let account = self.accounts.slot(id);
        let is_loaded = || {
            let mut state = account.lock();
            state.is_wanted = true;
            state.is_loaded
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

    /// The account that holds a username or address.
    pub async fn account_of(&self, handle: Option<Handle>) -> Result<Option<Arc<LiveAccount>>> {
        let Some(handle) = handle else { return Ok(None) };
        match self.store.holder(handle).await? {
            Some(id) => self.account(id).await.map(Some),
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

    /// Makes memory agree with the store. The caller holds the gate.
    pub(super) async fn reload(&self, account: &LiveAccount) -> Result<()> {
        let (record, sessions) = self.store.load(account.id).await?.unzip();
        let mut state = account.lock();
        state.set_record(record);
        self.reconcile(account.id, &mut state, sessions.unwrap_or_default());
        Ok(())
    }

    fn reconcile(&self, owner: AccountId, state: &mut State, stored: Vec<Session>) {
        let mut before = std::mem::replace(&mut state.sessions, Vec::with_capacity(stored.len()));
        for record in stored {
            self.accounts.remember(owner, &record);
            let known = before.iter().position(|live| live.record.token_hash == record.token_hash);
            state.sessions.push(match known {
                Some(index) => {
                    let mut session = before.swap_remove(index);
                    session.set_record(record);
                    session
                }
                None => LiveSession::new(record, self.settings.lifetimes()),
            });
        }
        for mut gone in before {
            self.accounts.forget(&gone.record);
            gone.disconnect(EndReason::Terminated, None);
        }
    }
}
