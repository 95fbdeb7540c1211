//! Slows password guessing without letting a stranger lock the owner out.
//!
//! A wrong password is charged twice: to its source, which is an IP address or a session, and to the
//! account's budget for that kind of guesser. Strangers share one budget, so spreading guesses over
//! many addresses is slow too, and it leaves the owner's budgets alone.

use std::{
    collections::HashMap,
    sync::{Arc, Weak},
    time::Duration,
};

use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;

use super::Hub;
use crate::{
    bus::Budget,
    error::{Error, Result},
    model::{AccountId, Digest, Network, SessionId},
};

/// Each key costs its maker a password hash, so a default hub never gets near this.
const MAX_KEYS: usize = 200_000;

/// Slower than [`PER_ACCOUNT`], so that one source alone never empties a shared budget.
const PER_SOURCE: Budget = Budget { burst: 5, interval: Duration::from_secs(180) };
const PER_ACCOUNT: Budget = Budget { burst: 20, interval: Duration::from_secs(120) };

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Target {
    Account(AccountId),
    /// A login is limited by the name typed, whoever holds it. By account, the limit would
    /// give away which names exist, and which address goes with which username.
    Name(Digest),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Guesser {
    Stranger,
    KnownNetwork,
    /// A session that is not yet `sessions.min_age` old, as an intruder's would be.
    NewSession,
    SignedIn,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Source {
    Network(Network),
    Session(SessionId),
}

#[derive(Clone, Copy)]
pub(crate) struct Guess {
    pub target: Target,
    pub guesser: Guesser,
    /// Absent for a login when per-address limits are off.
    pub source: Option<Source>,
}

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Source(Target, Source),
    Account(Target, Guesser),
}

impl Key {
    fn shared_name(&self) -> String {
        match self {
            Self::Source(_, Source::Network(network)) => network.to_string(),
            Self::Source(_, Source::Session(session)) => session.to_string(),
            Self::Account(_, guesser) => format!("{guesser:?}"),
        }
    }
}

impl Guess {
    fn budgets(self) -> impl Iterator<Item = (Key, Budget)> {
        let source = self.source.map(|source| (Key::Source(self.target, source), PER_SOURCE));
        source.into_iter().chain([(Key::Account(self.target, self.guesser), PER_ACCOUNT)])
    }
}

/// For each budget, the uptime at which its failures will have been forgotten.
type Debts = HashMap<Key, Duration>;

/// A lock for each budget that is being guessed against just now.
type Turns = HashMap<(Target, Guesser), Weak<tokio::sync::Mutex<()>>>;

pub(crate) struct Guesses {
    name: &'static str,
    debts: Mutex<Debts>,
    turns: Mutex<Turns>,
}

impl Hub {
    /// With no outcome, refuses early to save the hash. With one, checks again before it may be revealed,
    /// so that guesses made on several nodes at once learn no more than guesses made in turn.
    pub async fn weigh_guess(&self, table: &Guesses, guess: Guess, was_right: Option<bool>) -> Result<()> {
        let is_spent = was_right == Some(false);
        if let Some(cluster) = &self.cluster {
            let budgets: Vec<_> = guess.budgets().map(|(key, budget)| (key.shared_name(), budget)).collect();
            if let Ok(verdict) =
                cluster.bus.charge(&table.shared_name(guess.target), &budgets, is_spent).await
            {
                return verdict.map_err(too_many_wrong);
            }
        }
        table.charge(guess, is_spent, self.clock.uptime())
    }

    pub async fn forgive_guesses(&self, targets: &[Target]) {
        for table in [&self.guesses, &self.key_guesses] {
            table.forgive(targets);
            for (cluster, target) in self.cluster.iter().cycle().zip(targets) {
                cluster.bus.forgive(&table.shared_name(*target)).await;
            }
        }
    }
}

impl Guesses {
    pub fn new(name: &'static str) -> Self {
        Self { name, debts: Mutex::default(), turns: Mutex::default() }
    }

    /// Guesses that share a budget go one at a time, so that each is counted before the next is hashed.
    /// They wait rather than fail, since all of them may be right.
    pub async fn take_turn(&self, guess: Guess) -> OwnedMutexGuard<()> {
        let lock = {
            let mut turns = self.turns.lock();
            let known = turns.entry((guess.target, guess.guesser)).or_default();
            let lock = known.upgrade().unwrap_or_default();
            *known = Arc::downgrade(&lock);
            lock
        };
        lock.lock_owned().await
    }

    fn shared_name(&self, target: Target) -> String {
        match target {
            Target::Account(id) => format!("{}:{id}", self.name),
            Target::Name(digest) => format!("{}:{}", self.name, hex::encode(digest.0)),
        }
    }

    fn charge(&self, guess: Guess, is_spent: bool, now: Duration) -> Result<()> {
        let mut debts = self.debts.lock();
        check(&debts, guess, now)?;
        if !is_spent {
            return Ok(());
        }
        if debts.len() >= MAX_KEYS {
            forget_smallest(&mut debts);
        }
        for (key, budget) in guess.budgets() {
            let debt = debts.entry(key).or_default();
            *debt = now.max(*debt) + budget.interval;
        }
        Ok(())
    }

    fn forgive(&self, targets: &[Target]) {
        self.debts
            .lock()
            .retain(|(Key::Source(target, _) | Key::Account(target, _)), _| !targets.contains(target));
    }

    pub fn sweep(&self, now: Duration) {
        self.turns.lock().retain(|_, lock| lock.strong_count() > 0);
        let mut debts = self.debts.lock();
        debts.retain(|_, until| *until > now);
        debts.shrink_to_fit();
    }

    pub fn len(&self) -> usize {
        self.debts.lock().len()
    }
}

fn check(debts: &Debts, guess: Guess, now: Duration) -> Result<()> {
    let waits = guess
        .budgets()
        .filter_map(|(key, budget)| debts.get(&key)?.checked_sub(now + budget.interval * (budget.burst - 1)));
    match waits.max() {
        Some(wait) if !wait.is_zero() => Err(too_many_wrong(wait)),
        _ => Ok(()),
    }
}

fn too_many_wrong(wait: Duration) -> Error {
    Error::too_many(wait, "Too many wrong passwords. Wait before trying again.")
}

/// Keeps the heavier half, so that flooding the table does not clear an account under attack.
fn forget_smallest(debts: &mut Debts) {
    let mut times: Vec<Duration> = debts.values().copied().collect();
    let median = *times.select_nth_unstable(debts.len() / 2).1;
    debts.retain(|_, until| *until > median);
}
