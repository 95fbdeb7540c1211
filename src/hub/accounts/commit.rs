//! The one way to change an account or its sessions: decide on a snapshot, commit to the
//! store, then update memory and tell the sockets.

use std::{sync::Arc, time::Duration};

use futures_util::{StreamExt, stream};
use tokio::sync::OwnedMutexGuard;

use super::{
    Accounts,
    cached_account::{AccountState, CachedAccount},
    edit::{Edit, Initiator},
};
use crate::{
    error::{Error, Result},
    hub::{
        credentials::{Bearer, Credential},
        sockets::Socket,
        webhooks::account_webhook,
    },
    model::{Account, AccountId, ActivityKind, Device, EndReason, Lifetimes, Session, Username},
    store::{StoreError, StoreResult},
};

/// A commit is stale when another node got in first, or after a write whose outcome was unknown.
const MAX_ATTEMPTS: u64 = 20;

impl Accounts {
    /// Runs `decide` on the account as it stands, and makes its change durable. Changes to
    /// one account take turns. `decide` may run again if the snapshot turns out stale.
    pub async fn edit<T>(
        self: &Arc<Self>,
        id: AccountId,
        initiator: Initiator,
        mut decide: impl FnMut(&mut Edit) -> Result<T>,
    ) -> Result<T> {
        let may_be_stale = self.coherence.may_be_stale();
        let cached = if may_be_stale { self.slot(id) } else { self.get_cached(id).await? };
        for attempt in 0..MAX_ATTEMPTS {
            let write_lock = cached.write_lock.clone().lock_owned().await;
            if attempt > 0 || may_be_stale {
                self.reload(&cached).await?;
            }
            let mut edit = Edit::of(&self.env, &cached, initiator.clone())?;
            let decided = decide(&mut edit);
            if decided.is_err() && !edit.commits_anyway {
                return decided;
            }
            match self.commit(cached.clone(), write_lock, edit).await {
                // The wait is random, so that two nodes do not keep colliding.
                Err(StoreError::Stale) => {
                    tokio::time::sleep(Duration::from_millis(rand::random_range(0..=2 * attempt))).await
                }
                outcome => return outcome.map_err(Error::from).and(decided),
            }
        }
        Err(StoreError::Stale.into())
    }

    /// Deletes an account's expired sessions, so that neither a longer lifetime setting nor a clock that is set
    /// back can revive one that a client has been told is over.
    pub async fn delete_expired_sessions(self: &Arc<Self>, owner: AccountId) {
        // Every edit drops them.
        let _ = self.edit(owner, Initiator::default(), |_| Ok(())).await;
    }

    /// Ends every session but the bots', before the hub starts to serve. Old ones are ended by an edit, so that their accounts stay
    /// guarded against new sessions.
    pub async fn end_all_sessions(self: &Arc<Self>) -> StoreResult<()> {
        let store = &self.env.store;
        let until_old = Lifetimes { idle: Duration::MAX, max: Some(self.env.settings.sessions.min_age) };
        let owners = store.owners_of_expired_sessions(until_old, self.env.clock.now()).await?;
        let end_sessions = |owner| async move {
            let ending = self.edit(owner, Initiator::default(), |edit| {
                Ok(edit.end_sessions(EndReason::Terminated, |_| true))
            });
            // The sessions of an account that cannot be edited are removed with the rest.
            let _ = ending.await;
            self.evict(owner);
        };
        stream::iter(owners).for_each_concurrent(store.bulk_write_concurrency(), end_sessions).await;
        store.end_all_sessions().await
    }

    /// Stores a new account, along with whatever `decide` adds to it.
    pub async fn create<T>(
        self: &Arc<Self>,
        account: Account,
        initiator: Initiator,
        decide: impl FnOnce(&mut Edit) -> Result<T>,
    ) -> Result<T> {
        let cached = self.slot(account.id);
        let write_lock = cached.write_lock.clone().lock_owned().await;
        let mut edit = Edit::new(&self.env, account, initiator);
        if edit.account.is_from_sign_up {
            edit.log_activity(ActivityKind::AccountCreated, &Device::default());
        } else {
            edit.log_admin_activity(ActivityKind::AccountCreated);
        }
        let decided = decide(&mut edit)?;
        self.commit(cached, write_lock, edit).await?;
        Ok(decided)
    }

    /// Runs as its own task, so that memory follows the store even if the caller goes away.
    async fn commit(
        self: &Arc<Self>,
        cached: Arc<CachedAccount>,
        write_lock: OwnedMutexGuard<()>,
        mut edit: Edit,
    ) -> StoreResult<()> {
        edit.account.revision += 1;
        if edit.account.revision == 1 || edit.deletes_account {
            let event = if edit.deletes_account { "account.deleted" } else { "account.created" };
            edit.effects.outgoing.extend(account_webhook(&self.env, event, &edit.account, edit.origin));
        }
        let accounts = self.clone();
        let task = self.env.tasks.spawn(async move {
            let revision = edit.account.revision;
            let outcome = accounts.env.store.commit(edit.to_commit()).await;
            match &outcome {
                Ok(()) => accounts.apply(&cached, edit),
                // If this fails too, the next edit finds its revision stale and reloads then.
                Err(StoreError::Uncertain(_)) => drop(accounts.reload(&cached).await),
                Err(_) => {}
            }
            drop(write_lock);
            // No other node has a new account in memory.
            if outcome.is_ok() && revision > 1 {
                accounts.coherence.account_changed(cached.id, revision).await;
            }
            outcome
        });
        task.await.map_err(|error| StoreError::Unavailable(error.to_string()))?
    }

    fn apply(&self, cached: &Arc<CachedAccount>, edit: Edit) {
        self.effects.wake_workers(&edit.effects);
        if edit.deletes_account {
            self.effects.account_deleted.notify_one();
        }
        let socket = edit.initiator.socket.as_ref();
        if let (Some(socket), Some(_)) = (socket, edit.opened) {
            socket.unbind();
        }
        let mut state = cached.lock();
        state.sessions.retain_mut(|session| {
            let Some((_, reason)) = edit.ended.iter().find(|(id, _)| *id == session.record.id) else {
                return true;
            };
            self.forget(&session.record);
            session.disconnect(*reason, socket);
            false
        });
        for session in edit.written_sessions() {
            let initiator = socket.zip(edit.new_bearer.clone());
            self.put_session(cached, &mut state, &edit.account.username, session.clone(), initiator);
        }
        state.set_record((!edit.deletes_account).then_some(edit.account), &self.env);
    }

    fn put_session(
        &self,
        cached: &Arc<CachedAccount>,
        state: &mut AccountState,
        username: &Username,
        record: Session,
        initiator: Option<(&Arc<Socket>, Bearer)>,
    ) {
        let Some(index) = state.sessions.iter().position(|session| session.record.id == record.id) else {
            let session = self.add_session(cached.id, state, record);
            if let Some((socket, token)) = initiator {
                session.attach(socket, Credential::new(cached, &session.record, token));
            }
            return;
        };
        self.remember(cached.id, &record);
        let session = &mut state.sessions[index];
        let before = session.record.clone();
        session.set_record(record);
        if before.token_hash != session.record.token_hash {
            self.forget(&before);
            let is_origin = |socket: &mut Arc<Socket>| {
                initiator.as_ref().is_some_and(|(initiator, _)| Arc::ptr_eq(initiator, socket))
            };
            let kept = session.sockets.extract_if(.., is_origin).next();
            session.disconnect_after_rename(username);
            if let (Some(socket), Some((_, token))) = (kept, initiator) {
                session.attach(&socket, Credential::new(cached, &session.record, token));
            }
        }
    }
}
