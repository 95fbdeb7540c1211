//! Keeps this node's caches up with the store by reading its journal of changes, and knows when it has not.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::SeqCst},
    },
    time::Duration,
};

use async_trait::async_trait;
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::sync::{Mutex, Semaphore, SemaphorePermit};

use super::bus::Bus;
use crate::{
    clock::Clock,
    error::{Error, Result},
    hub::{CachedAccount, Credentials, OtherWriters, RateVerdict},
    model::{AccountId, EndReason, SessionId},
    settings::ClusterSettings,
    store::{Cursor, Journal},
};

/// How long the caches are trusted after the start of a reading of the journal.
const LEASE: Duration = Duration::from_secs(4);
const RELOADS_AT_ONCE: usize = 8;
/// Other nodes write last-used times behind this often, and tell nobody.
const LAST_USED_LAG: Duration = Duration::from_secs(60);

pub(super) struct JournalSync {
    bus: Arc<Bus>,
    journal: Journal,
    clock: Clock,
    /// Locked while the journal is being read and applied.
    cursor: Mutex<Option<Cursor>>,
    /// The uptime, in milliseconds, until which the caches may be trusted.
    lease_end: AtomicU64,
    failed_readings: AtomicU64,
    /// Limits lookups of unknown credentials, so that they leave connections for reading the journal.
    rechecks: Semaphore,
}

impl JournalSync {
    pub fn new(bus: Arc<Bus>, journal: Journal, settings: &ClusterSettings, clock: Clock) -> Self {
        Self {
            bus,
            journal,
            clock,
            cursor: Mutex::default(),
            lease_end: AtomicU64::new(0),
            failed_readings: AtomicU64::new(0),
            rechecks: Semaphore::new(settings.postgres_connections / 4),
        }
    }

    pub fn has_lease(&self) -> bool {
        self.clock.uptime() < Duration::from_millis(self.lease_end.load(SeqCst))
    }

    /// Reads the journal now, which renews the lease if it succeeds.
    pub async fn renew_lease(&self, caches: &Credentials) {
        self.read_journal(caches, &mut *self.cursor.lock().await).await;
    }

    /// Takes in every change that was committed before this call.
    pub async fn catch_up(&self, caches: &Credentials) -> Result<()> {
        let mut cursor = self.cursor.lock().await;
        *cursor = Some(self.apply_changes(caches, cursor.as_ref()).await?);
        Ok(())
    }

    pub async fn trim_journal(&self) {
        let _ = self.journal.trim().await;
    }

    async fn read_journal(&self, caches: &Credentials, cursor: &mut Option<Cursor>) {
        let started = self.clock.uptime();
        match self.apply_changes(caches, cursor.as_ref()).await {
            Ok(next) => {
                *cursor = Some(next);
                self.lease_end.store((started + LEASE).as_millis() as u64, SeqCst);
            }
            Err(_) => {
                self.failed_readings.fetch_add(1, SeqCst);
            }
        }
    }

    async fn apply_changes(&self, caches: &Credentials, cursor: Option<&Cursor>) -> Result<Cursor> {
        let mut changes = self.journal.since(cursor).await?;
        if !changes.is_complete {
            changes.accounts = caches.accounts.cached_ids().into_iter().map(|id| (id, u64::MAX)).collect();
        }
        if changes.has_metadata || !changes.is_complete {
            caches.load_keys().await?;
        }
        let reloads =
            stream::iter(changes.accounts).map(|(id, revision)| caches.accounts.catch_up_with(id, revision));
        reloads.buffer_unordered(RELOADS_AT_ONCE).try_collect::<()>().await?;
        Ok(changes.cursor)
    }

    /// Renews a lease that has lapsed. Callers that wait together share one failed attempt.
    async fn recover_lease(&self, caches: &Credentials) -> Result<()> {
        let failures = self.failed_readings.load(SeqCst);
        let mut cursor = self.cursor.lock().await;
        // A reading that is slower than the lease leaves it lapsed, and a second one has less to do.
        for _ in 0..2 {
            if !self.has_lease() && self.failed_readings.load(SeqCst) == failures {
                self.read_journal(caches, &mut cursor).await;
            }
        }
        if self.has_lease() {
            Ok(())
        } else {
            Err(Error::unavailable(
                "This node cannot confirm sessions just now. Keep the token, and try again.",
            ))
        }
    }
}

#[async_trait]
impl OtherWriters for JournalSync {
    async fn ensure_lease(&self, caches: &Credentials) -> Result<()> {
        if self.has_lease() { Ok(()) } else { Box::pin(self.recover_lease(caches)).await }
    }

    async fn sync_session(
        &self,
        caches: &Credentials,
        account: &CachedAccount,
        session: SessionId,
        limit: Option<usize>,
    ) -> Result<RateVerdict> {
        self.ensure_lease(caches).await?;
        let (verdict, revision) = self.bus.count_with_revision(&session.0, limit, Some(account.id)).await;
        let has_old_times = account.claim_reload(LAST_USED_LAG, self.clock.now());
        if account.is_behind(revision) {
            caches.accounts.catch_up_with(account.id, revision).await?;
        } else if has_old_times {
            let _ = caches.accounts.refresh(account).await;
        }
        Ok(verdict)
    }

    async fn recheck_permit(&self) -> Option<SemaphorePermit<'_>> {
        self.rechecks.acquire().await.ok()
    }

    async fn end_reasons(&self, sessions: &[SessionId]) -> Vec<(SessionId, EndReason)> {
        self.journal.endings(sessions).await.unwrap_or_default()
    }

    async fn account_changed(&self, id: AccountId, revision: u64) {
        self.bus.account_changed(id, revision).await;
    }

    async fn keys_changed(&self) {
        self.bus.keys_changed().await;
    }
}
