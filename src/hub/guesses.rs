//! Slows password guessing without letting a stranger lock the owner out.
//!
//! A wrong password is charged twice: to the account at that address, and to the account's
//! budget for that kind of guesser. Strangers share one budget, so spreading guesses over
//! many addresses is slow too, and it leaves the owner's budgets alone.

use std::{collections::HashMap, time::Duration};

use parking_lot::Mutex;

use super::Hub;
use crate::{
    bus::Budget,
    error::{Error, Result},
    model::{AccountId, Digest, Network},
};

/// Each key costs its maker a password hash, so a default hub never gets near this.
const MAX_KEYS: usize = 200_000;

/// Slower than [`PER_ACCOUNT`], so that one address alone never empties a shared budget.
const PER_ADDRESS: Budget = Budget { burst: 5, interval: Duration::from_secs(180) };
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
    SignedIn,
}

#[derive(Clone, Copy)]
pub(crate) struct Guess {
    pub target: Target,
    pub guesser: Guesser,
    /// Absent when per-address limits are off.
    pub network: Option<Network>,
}

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Address(Target, Network),
    Account(Target, Guesser),
}

impl Key {
    fn shared_name(&self) -> String {
        match self {
            Self::Address(_, network) => network.to_string(),
            Self::Account(_, guesser) => format!("{guesser:?}"),
        }
    }
}

impl Guess {
    fn budgets(self) -> impl Iterator<Item = (Key, Budget)> {
        let address = self.network.map(|network| (Key::Address(self.target, network), PER_ADDRESS));
        address.into_iter().chain([(Key::Account(self.target, self.guesser), PER_ACCOUNT)])
    }
}

/// For each budget, the uptime at which its failures will have been forgotten.
type Debts = HashMap<Key, Duration>;

pub(crate) struct Guesses {
    name: &'static str,
    debts: Mutex<Debts>,
}

impl Hub {
    /// With no outcome, refuses early to save the hash. With one, checks again before it may be revealed,
    /// so that guesses made side by side learn no more than guesses made in turn.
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
        Self { name, debts: Mutex::default() }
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
            .retain(|(Key::Address(target, _) | Key::Account(target, _)), _| !targets.contains(target));
    }

    pub fn sweep(&self, now: Duration) {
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
