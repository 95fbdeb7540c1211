//! The accounts that count as online on this node.

use std::{
    collections::{BTreeSet, HashMap},
    time::Duration,
};

use crate::{
    clock::Clock,
    hub::sockets::Attendance,
    model::{AccountId, Timestamp},
};

/// An account stays online for this long after its last socket has closed, so that a reconnection shows nothing.
const GRACE: Duration = Duration::from_secs(5);
/// A hub that is killed leaves last-seen times that are this much too early at most.
const SAVE_ALL_EVERY: Duration = Duration::from_secs(300);

#[derive(Default)]
pub(super) struct OnlineAccounts {
    online: BTreeSet<AccountId>,
    /// Those of them that have no socket: the uptime at which they go offline, and when they were last seen.
    leaving: HashMap<AccountId, (Duration, Timestamp)>,
    last_saved: Duration,
    pub with_changed_rights: BTreeSet<AccountId>,
    pub is_all_unreported: bool,
}

/// What one node has to tell the store and the other nodes.
#[derive(Default)]
pub(crate) struct PresenceReport {
    pub arrived: Vec<AccountId>,
    pub departed: Vec<AccountId>,
    pub with_changed_rights: Vec<AccountId>,
    pub last_seen: Vec<(AccountId, Timestamp)>,
}

impl OnlineAccounts {
    pub fn contains(&self, account: AccountId) -> bool {
        self.online.contains(&account)
    }

    pub fn update(&mut self, changed: Vec<(AccountId, Attendance)>, clock: &Clock) -> PresenceReport {
        let uptime = clock.uptime();
        let now = clock.now();
        let mut report = PresenceReport::default();
        for (account, attendance) in changed {
            match attendance {
                Attendance::Present => {
                    self.leaving.remove(&account);
                    if self.online.insert(account) {
                        report.arrived.push(account);
                        report.last_seen.push((account, now));
                    }
                }
                _ if !self.contains(account) => {}
                Attendance::Away => drop(self.leaving.insert(account, (uptime, now))),
                Attendance::Absent => drop(self.leaving.entry(account).or_insert((uptime + GRACE, now))),
            }
        }
        for (account, (_, last_seen)) in self.leaving.extract_if(|_, (deadline, _)| *deadline <= uptime) {
            self.online.remove(&account);
            report.departed.push(account);
            report.last_seen.push((account, last_seen));
        }
        if uptime >= self.last_saved + SAVE_ALL_EVERY {
            self.last_saved = uptime;
            report.last_seen.extend(self.online.iter().map(|account| (*account, now)));
        }
        if std::mem::take(&mut self.is_all_unreported) {
            report.arrived = Vec::from_iter(self.online.iter().copied());
        }
        report.with_changed_rights = Vec::from_iter(std::mem::take(&mut self.with_changed_rights));
        report
    }

    /// For a node that is stopping, once its sockets have closed.
    pub fn all_last_seen(&self, now: Timestamp) -> Vec<(AccountId, Timestamp)> {
        let last_seen = |account| self.leaving.get(account).map_or(now, |(_, time)| *time);
        self.online.iter().map(|account| (*account, last_seen(account))).collect()
    }
}
