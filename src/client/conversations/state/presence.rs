//! Whom the app watches, and whether it is away. The hub forgets both with the socket, so they are sent on each.

use std::collections::BTreeMap;

use tokio::time::Instant;

use super::changes::Changes;
use super::outbox::is_final;
use super::retry::Retry;
use crate::client::Error;
use crate::client::conversations::Update;
use crate::wire::presence::{PresenceList, SetAway, UserPresence, WatchPresence};

#[derive(Default)]
pub struct Presence {
    pub is_away: bool,
    watched: Vec<String>,
    known: BTreeMap<String, UserPresence>,
    /// What this connection has been sent. The list is absent after a failure.
    sent_away: bool,
    sent_list: Option<Vec<String>>,
    pub away_retry: Retry,
    pub watch_retry: Retry,
}

impl Presence {
    pub fn get(&self, id: &str) -> Option<&UserPresence> {
        self.known.get(id)
    }

    pub fn watch(&mut self, accounts: Vec<String>, changes: &mut Changes) {
        self.watched = accounts;
        self.replace(self.known.values().cloned().collect(), changes);
    }

    pub fn connection_changed(&mut self, changes: &mut Changes) {
        self.sent_away = false;
        self.sent_list = Some(Vec::new());
        self.away_retry.stop_waiting();
        self.watch_retry.stop_waiting();
        self.replace(Vec::new(), changes);
    }

    pub fn next_away(&mut self, now: Instant) -> Option<SetAway> {
        let is_due = self.is_away != self.sent_away && self.away_retry.begin(now);
        is_due.then(|| {
            self.sent_away = self.is_away;
            SetAway::new(self.is_away)
        })
    }

    pub fn next_watch(&mut self, now: Instant) -> Option<WatchPresence> {
        let is_due = self.sent_list.as_ref() != Some(&self.watched) && self.watch_retry.begin(now);
        is_due.then(|| WatchPresence::new(self.sent_list.insert(self.watched.clone()).clone()))
    }

    pub fn finish_away(&mut self, outcome: Result<(), Error>, now: Instant) {
        match outcome {
            Err(error) if is_passing(&error) => {
                self.sent_away = !self.is_away;
                self.away_retry.fail(&error, now);
            }
            _ => self.away_retry.finish(),
        }
    }

    /// A hub on which presence is off refuses for good, and then nobody's is known.
    pub fn finish_watch(
        &mut self,
        outcome: Result<PresenceList, Error>,
        now: Instant,
        changes: &mut Changes,
    ) {
        match outcome {
            Err(error) if is_passing(&error) => {
                self.sent_list = None;
                self.watch_retry.fail(&error, now);
            }
            outcome => {
                self.watch_retry.finish();
                self.replace(outcome.map(|list| list.presence).unwrap_or_default(), changes);
            }
        }
    }

    pub fn learn(&mut self, presence: UserPresence, changes: &mut Changes) {
        if self.watched.contains(&presence.account) {
            self.known.insert(presence.account.clone(), presence);
            changes.announce(Update::Presence);
        }
    }

    fn replace(&mut self, list: Vec<UserPresence>, changes: &mut Changes) {
        let watched = list.into_iter().filter(|presence| self.watched.contains(&presence.account));
        let known = watched.map(|presence| (presence.account.clone(), presence)).collect();
        if self.known != known {
            self.known = known;
            changes.announce(Update::Presence);
        }
    }
}

fn is_passing(error: &Error) -> bool {
    !matches!(error, Error::Hub(refusal) if is_final(refusal))
}
