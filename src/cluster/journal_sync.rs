//! Keeps the accounts in memory up with the store, and knows when it has not.

use std::{pin::pin, sync::atomic::Ordering::SeqCst, time::Duration};

use futures_util::{StreamExt, TryStreamExt, stream};

use super::Cluster;
use crate::{
    error::{Error, Result},
    hub::{Hub, LiveAccount},
    model::{AccountId, SessionId},
    store::Cursor,
};

/// How long memory is trusted after the start of a reading of the journal.
const LEASE: Duration = Duration::from_secs(4);
const RELOADS_AT_ONCE: usize = 8;
const GATE_PATIENCE: Duration = Duration::from_millis(20);
/// Other nodes write last-used times behind this often, and tell nobody.
const LAST_USED_LAG: Duration = Duration::from_secs(60);

impl Hub {
    /// `UNAVAILABLE` unless this node knows of every change that is more than [`LEASE`] old.
    pub(in crate::hub) async fn confirm(&self) -> Result<()> {
        let Some(cluster) = self.cluster.as_ref().filter(|cluster| !self.is_confirmed(cluster)) else {
            return Ok(());
        };
        // Those who wait together share one attempt.
        let failures = cluster.failed_confirmations.load(SeqCst);
        let mut cursor = cluster.cursor.lock().await;
        for _ in 0..2 {
            if !self.is_confirmed(cluster) && cluster.failed_confirmations.load(SeqCst) == failures {
                Box::pin(self.read_journal(cluster, &mut cursor)).await;
            }
        }
        if self.is_confirmed(cluster) {
            Ok(())
        } else {
            Err(Error::unavailable(
                "This node cannot confirm sessions just now. Keep the token, and try again.",
            ))
        }
    }

    pub(super) fn is_confirmed(&self, cluster: &Cluster) -> bool {
        self.clock.uptime() < Duration::from_millis(cluster.confirmed_until.load(SeqCst))
    }

    pub(in crate::hub) async fn follow_journal(&self) {
        if let Some(cluster) = &self.cluster {
            self.read_journal(cluster, &mut *cluster.cursor.lock().await).await;
        }
    }

    pub(in crate::hub) async fn trim_journal(&self) {
        if let Some(cluster) = &self.cluster {
            let _ = cluster.journal.trim().await;
        }
    }

    async fn read_journal(&self, cluster: &Cluster, cursor: &mut Option<Cursor>) {
        let started = self.clock.uptime();
        match self.apply_journal(cluster, cursor.as_ref()).await {
            Ok(next) => {
                *cursor = Some(next);
                cluster.confirmed_until.store((started + LEASE).as_millis() as u64, SeqCst);
            }
            Err(_) => drop(cluster.failed_confirmations.fetch_add(1, SeqCst)),
        }
    }

    async fn apply_journal(&self, cluster: &Cluster, cursor: Option<&Cursor>) -> Result<Cursor> {
        let mut changes = cluster.journal.since(cursor).await?;
        if !changes.is_complete {
            changes.accounts = self.accounts.by_id.iter().map(|account| (account.id, u64::MAX)).collect();
        }
        if changes.has_facts || !changes.is_complete {
            self.load_facts().await?;
        }
        let reloads = stream::iter(changes.accounts).map(|(id, revision)| self.catch_up_with(id, revision));
        reloads.buffer_unordered(RELOADS_AT_ONCE).try_collect::<()>().await?;
        Ok(changes.cursor)
    }

    /// An account that is not in memory needs nothing: it will be read afresh.
    pub(super) async fn catch_up_with(&self, id: AccountId, revision: u64) -> Result<()> {
        let Some(account) = self.accounts.by_id.get(&id).map(|account| account.clone()) else {
            return Ok(());
        };
        let is_behind = || account.lock().is_behind(revision);
        let mut turn = pin!(account.gate.lock());
        while is_behind() {
            // Every edit reloads first, so behind a queue of them the revision may arrive before the gate does.
            if let Ok(_gate) = tokio::time::timeout(GATE_PATIENCE, &mut turn).await {
                let reloaded = if is_behind() { self.reload(&account).await } else { Ok(()) };
                // A damaged account's sessions have been dropped, and it must not keep the node from the journal.
                return if account.lock().is_damaged { Ok(()) } else { reloaded };
            }
        }
        Ok(())
    }

    /// Before a session's request: counts it against `limit` over the cluster, and takes in whatever has
    /// just been done to the account elsewhere. `None` means that there was no Redis to count it.
    pub(in crate::hub) async fn admit_in_cluster(
        &self,
        account: &LiveAccount,
        session: SessionId,
        limit: Option<usize>,
    ) -> Result<Option<Result<(), Duration>>> {
        let Some(cluster) = &self.cluster else { return Ok(None) };
        self.confirm().await?;
        let admitted = cluster.bus.admit(&session.0, limit, Some(account.id)).await.ok();
        let revision = admitted.map_or(0, |(_, revision)| revision);
        let (is_behind, has_old_times) = {
            let mut state = account.lock();
            let has_old_times =
                state.sessions.len() > 1 && self.clock.now() >= state.loaded_time + LAST_USED_LAG;
            if has_old_times {
                state.loaded_time = self.clock.now();
            }
            (state.is_behind(revision), has_old_times)
        };
        if is_behind {
            self.catch_up_with(account.id, revision).await?;
        } else if has_old_times {
            let _ = self.refresh(account).await;
        }
        Ok(admitted.map(|(verdict, _)| verdict))
    }
}
