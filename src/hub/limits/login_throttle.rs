//! Slows password guessing without letting a stranger lock the owner out.
//!
//! A wrong password is charged twice: to its source, which is an IP address or a session, and to the
//! account's limit for that kind of guesser. Strangers share one limit, so spreading guesses over
//! many IP addresses is slow too, and it leaves the owner's limits alone.

use std::{
    collections::HashMap,
    sync::{Arc, Weak},
    time::Duration,
};

use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;

use crate::{
    clock::Clock,
    error::{Error, Result},
    hub::seams::{Rate, SharedRates},
    model::{AccountId, Digest, Network, SessionId},
};

/// Each key costs its maker a password hash, so a default hub never gets near this.
const MAX_KEYS: usize = 200_000;

/// Slower than [`PER_ACCOUNT`], so that one source alone never empties a shared limit.
const PER_SOURCE: Rate = Rate { burst: 5, interval: Duration::from_secs(180) };
const PER_ACCOUNT: Rate = Rate { burst: 20, interval: Duration::from_secs(120) };

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum GuessTarget {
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
pub(crate) enum GuessSource {
    Network(Network),
    Session(SessionId),
}

#[derive(Clone, Copy)]
pub(crate) struct Guess {
    pub target: GuessTarget,
    pub guesser: Guesser,
    /// Absent for a login when limits per IP address are off.
    pub source: Option<GuessSource>,
}

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Source(GuessTarget, GuessSource),
    Account(GuessTarget, Guesser),
}

impl Key {
    /// Part of a key in Redis, which nodes of different releases share.
    fn shared_name(&self) -> String {
        match self {
            Self::Source(_, GuessSource::Network(network)) => network.to_string(),
            Self::Source(_, GuessSource::Session(session)) => session.to_string(),
            Self::Account(_, Guesser::Stranger) => "Stranger".into(),
            Self::Account(_, Guesser::KnownNetwork) => "KnownNetwork".into(),
            Self::Account(_, Guesser::NewSession) => "NewSession".into(),
            Self::Account(_, Guesser::SignedIn) => "SignedIn".into(),
        }
    }
}

impl Guess {
    fn rates(self) -> impl Iterator<Item = (Key, Rate)> {
        let source = self.source.map(|source| (Key::Source(self.target, source), PER_SOURCE));
        source.into_iter().chain([(Key::Account(self.target, self.guesser), PER_ACCOUNT)])
    }
}

/// For each limit, the uptime at which its failures will have been forgotten.
type Penalties = HashMap<Key, Duration>;

/// A lock for each limit that is being guessed against just now.
type Turns = HashMap<(GuessTarget, Guesser), Weak<tokio::sync::Mutex<()>>>;

pub(crate) struct LoginThrottle {
    /// Part of its keys in Redis.
    name: &'static str,
    clock: Clock,
    shared: Arc<dyn SharedRates>,
    penalties: Mutex<Penalties>,
    turns: Mutex<Turns>,
}

impl LoginThrottle {
    pub fn new(name: &'static str, clock: &Clock, shared: Arc<dyn SharedRates>) -> Self {
        Self { name, clock: clock.clone(), shared, penalties: Mutex::default(), turns: Mutex::default() }
    }

    /// Refuses a guess that is over a limit. Checking before the hash saves its cost.
    pub async fn check_attempt(&self, guess: Guess) -> Result<()> {
        self.charge(guess, false).await
    }

    /// Counts a wrong guess. It also checks the limits again before the outcome may be revealed, so that guesses
    /// made on several nodes at once learn no more than guesses made in turn.
    pub async fn record_outcome(&self, guess: Guess, was_right: bool) -> Result<()> {
        self.charge(guess, !was_right).await
    }

    /// Forgets the wrong guesses at these targets.
    pub async fn reset(&self, targets: &[GuessTarget]) {
        self.penalties
            .lock()
            .retain(|(Key::Source(target, _) | Key::Account(target, _)), _| !targets.contains(target));
        for target in targets {
            self.shared.reset(&self.shared_name(*target)).await;
        }
    }

    /// Guesses that share a limit go one at a time, so that each is counted before the next is hashed.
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

    fn shared_name(&self, target: GuessTarget) -> String {
        match target {
            GuessTarget::Account(id) => format!("{}:{id}", self.name),
            GuessTarget::Name(digest) => format!("{}:{}", self.name, hex::encode(digest.0)),
        }
    }

    async fn charge(&self, guess: Guess, is_spent: bool) -> Result<()> {
        let rates: Vec<_> = guess.rates().map(|(key, rate)| (key.shared_name(), rate)).collect();
        let shared = self.shared.charge(&self.shared_name(guess.target), &rates, is_spent).await;
        shared
            .or_count(|| self.charge_here(guess, is_spent))
            .map_err(|wait| Error::too_many(wait, "Too many wrong passwords. Wait before trying again."))
    }

    fn charge_here(&self, guess: Guess, is_spent: bool) -> Result<(), Duration> {
        let now = self.clock.uptime();
        let mut penalties = self.penalties.lock();
        check(&penalties, guess, now)?;
        if !is_spent {
            return Ok(());
        }
        if penalties.len() >= MAX_KEYS {
            forget_smallest(&mut penalties);
        }
        for (key, rate) in guess.rates() {
            let penalty = penalties.entry(key).or_default();
            *penalty = now.max(*penalty) + rate.interval;
        }
        Ok(())
    }

    pub fn sweep(&self) {
        let now = self.clock.uptime();
        self.turns.lock().retain(|_, lock| lock.strong_count() > 0);
        let mut penalties = self.penalties.lock();
        penalties.retain(|_, until| *until > now);
        penalties.shrink_to_fit();
    }

    pub fn len(&self) -> usize {
        self.penalties.lock().len()
    }
}

fn check(penalties: &Penalties, guess: Guess, now: Duration) -> Result<(), Duration> {
    let waits = guess
        .rates()
        .filter_map(|(key, rate)| penalties.get(&key)?.checked_sub(now + rate.interval * (rate.burst - 1)));
    match waits.max() {
        Some(wait) if !wait.is_zero() => Err(wait),
        _ => Ok(()),
    }
}

/// Keeps the heavier half, so that flooding the table does not clear an account under attack.
fn forget_smallest(penalties: &mut Penalties) {
    let mut times: Vec<Duration> = penalties.values().copied().collect();
    let median = *times.select_nth_unstable(penalties.len() / 2).1;
    penalties.retain(|_, until| *until > median);
}
