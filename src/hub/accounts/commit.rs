//! The one way to change an account or its sessions: decide on a snapshot, commit to the
//! store, then update memory and tell the sockets.

use std::{sync::Arc, time::Duration};

use tokio::sync::OwnedMutexGuard;

use super::{Bearer, Credential, Edit, Hub, LiveAccount, Origin, Socket, live::State};
use crate::{
    error::{Error, Result},
    model::{Account, AccountId, ActivityKind, Device, EndReason, Session},
    store::{StoreError, StoreResult},
};

/// A commit is stale when another node got in first, or after a write whose outcome was unknown.
const MAX_ATTEMPTS: u64 = 20;

impl Hub {
    /// Runs `decide` on the account as it stands, and makes its change durable. Changes to
    /// one account take turns. `decide` may run again if the snapshot turns out stale.
    pub async fn edit<T>(
        self: &Arc<Self>,
        id: AccountId,
        origin: Origin,
        mut decide: impl FnMut(&mut Edit) -> Result<T>,
    ) -> Result<T> {
        let live = if self.cluster.is_some() { self.accounts.slot(id) } else { self.account(id).await? };
        for attempt in 0..MAX_ATTEMPTS {
            let gate = live.gate.clone().lock_owned().await;
            if attempt > 0 || self.cluster.is_some() {
                self.reload(&live).await?;
            }
            let mut edit = Edit::of(self, &live, origin.clone())?;
            let decided = decide(&mut edit);
            if decided.is_err() && !edit.commits_anyway {
                return decided;
            }
            match self.commit(live.clone(), gate, edit).await {
                // At random, so that two nodes do not keep meeting.
                Err(StoreError::Stale) => {
                    tokio::time::sleep(Duration::from_millis(rand::random_range(0..=2 * attempt))).await
                }
                outcome => return outcome.map_err(Error::from).and(decided),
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
        let mut edit = Edit::new(self, account, origin);
        edit.record(ActivityKind::AccountCreated, &Device::default());
        let decided = decide(&mut edit)?;
        self.commit(live, gate, edit).await?;
        Ok(decided)
    }

    /// Runs as its own task, so that memory follows the store even if the caller goes away.
    async fn commit(
        self: &Arc<Self>,
        live: Arc<LiveAccount>,
        gate: OwnedMutexGuard<()>,
        mut edit: Edit,
    ) -> StoreResult<()> {
        edit.account.revision += 1;
        if edit.account.revision == 1 || edit.deletes_account {
            let event = if edit.deletes_account { "account.deleted" } else { "account.created" };
            edit.effects.outgoing.extend(self.account_news(event, &edit.account));
        }
        let hub = self.clone();
        let task = self.tasks.spawn(async move {
            let revision = edit.account.revision;
            let outcome = hub.store.commit(edit.to_commit()).await;
            match &outcome {
                Ok(()) => hub.apply(&live, edit),
                // If this fails too, the next edit finds its revision stale and reloads then.
                Err(StoreError::Uncertain(_)) => drop(hub.reload(&live).await),
                Err(_) => {}
            }
            drop(gate);
            // No other node has a new account in memory.
            if let Some(cluster) = hub.cluster.as_ref().filter(|_| outcome.is_ok() && revision > 1) {
                cluster.bus.account_changed(live.id, revision).await;
            }
            outcome
        });
        task.await.map_err(|error| StoreError::Unavailable(error.to_string()))?
    }

    fn apply(&self, live: &Arc<LiveAccount>, edit: Edit) {
        self.wake_couriers(&edit.effects);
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
            self.put_session(live, &mut state, session.clone(), socket.zip(edit.new_bearer.clone()));
        }
        state.set_record((!edit.deletes_account).then_some(edit.account));
    }

    fn put_session(
        &self,
        live: &Arc<LiveAccount>,
        state: &mut State,
        record: Session,
        origin: Option<(&Arc<Socket>, Bearer)>,
    ) {
        let Some(index) = state.sessions.iter().position(|session| session.record.id == record.id) else {
            let session = self.add_session(live.id, state, record);
            if let Some((socket, token)) = origin {
                session.attach(socket, Credential::new(live, &session.record, token));
            }
            return;
        };
        self.accounts.remember(live.id, &record);
        let session = &mut state.sessions[index];
        let before = session.record.clone();
        session.set_record(record);
        if before.token_hash != session.record.token_hash {
            self.accounts.forget(&before);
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
