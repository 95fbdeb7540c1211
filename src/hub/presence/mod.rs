//! Who is online on this node, and whom its sockets watch. `conversations/presence.rs` has the rules on who sees whom.
//!
//! News only names an account. What to tell each watcher is then read afresh, so news may repeat or come in any order.

mod online;
mod watches;

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use dashmap::DashMap;
use parking_lot::Mutex;
use tokio::sync::Notify;

use self::{online::OnlineAccounts, watches::Watches};
pub(crate) use self::{online::PresenceReport, watches::Status};
use super::accounts::CachedAccount;
use crate::{
    clock::Clock,
    error::{Error, ErrorKind, Result},
    model::{AccountId, Timestamp},
};

pub(crate) struct Presence {
    pub watches: Mutex<Watches>,
    /// Wakes the job that tells watchers.
    pub has_news: Notify,
    online: Mutex<OnlineAccounts>,
    /// The accounts whose sockets have changed since the last report. It is written under their locks.
    changed: DashMap<AccountId, Arc<CachedAccount>>,
    is_enabled: AtomicBool,
    clock: Clock,
}

impl Presence {
    pub(super) fn new(clock: Clock) -> Self {
        Self {
            watches: Mutex::default(),
            has_news: Notify::new(),
            online: Mutex::default(),
            changed: DashMap::new(),
            is_enabled: AtomicBool::new(false),
            clock,
        }
    }

    pub fn enable(&self) {
        self.is_enabled.store(true, Relaxed);
    }

    pub fn is_enabled(&self) -> bool {
        self.is_enabled.load(Relaxed)
    }

    /// The error is the one that a release without presence gives.
    pub fn check_enabled(&self) -> Result<()> {
        if self.is_enabled() {
            return Ok(());
        }
        let detail = "Presence is off on this hub. Its operator can set `people.presence`.";
        Err(Error::new(ErrorKind::INVALID_REQUEST_TYPE, detail))
    }

    /// For an account that may have come online or gone offline here.
    pub(super) fn note_change(&self, account: &Arc<CachedAccount>) {
        if self.is_enabled() {
            self.changed.entry(account.id).or_insert_with(|| account.clone());
        }
    }

    /// For accounts that may no longer see, or be seen by, some others. Every node is told.
    pub fn note_rights_changed(&self, accounts: &[AccountId]) {
        if self.is_enabled() {
            self.online.lock().with_changed_rights.extend(accounts);
        }
    }

    /// For accounts that have written or joined, which may let a watcher here see them.
    pub(super) fn note_activity(&self, accounts: &[AccountId]) {
        if self.is_enabled() && self.watches.lock().review_if_unseen(accounts) {
            self.has_news.notify_one();
        }
    }

    /// What has changed on this node since the last report.
    pub fn take_report(&self) -> PresenceReport {
        let mut changed = Vec::new();
        self.changed.retain(|_, account| {
            changed.push(account.clone());
            false
        });
        let attendance: Vec<_> = changed.iter().map(|account| (account.id, account.attendance())).collect();
        self.watches.lock().drop_abandoned(changed.iter().map(|account| account.id), self.clock.uptime());
        self.online.lock().update(attendance, &self.clock)
    }

    /// When each account that counts as online here was last seen.
    pub fn all_last_seen(&self) -> Vec<(AccountId, Timestamp)> {
        self.online.lock().all_last_seen(self.clock.now())
    }

    /// Has the next report name every account that is online here, for a broker that may have lost them.
    pub fn report_all_again(&self) {
        self.online.lock().is_all_unreported = true;
    }

    pub fn online_here(&self, accounts: &[AccountId]) -> Vec<bool> {
        let online = self.online.lock();
        accounts.iter().map(|account| online.contains(*account)).collect()
    }

    /// Takes some node's news: accounts that have come or gone, and accounts whose rights have changed.
    pub fn hear(&self, changed: &[AccountId], with_changed_rights: &[AccountId]) {
        let mut watches = self.watches.lock();
        changed.iter().for_each(|account| watches.review_watchers_of(*account));
        with_changed_rights.iter().for_each(|account| watches.review_both_ways(*account));
        self.has_news.notify_one();
    }
}
