//! Slows password guessing without letting a stranger lock the owner out.
//!
//! A wrong password is charged twice: to the account at that address, and to the account's
//! budget for that kind of guesser. Strangers share one budget, so spreading guesses over
//! many addresses is slow too, and it leaves the owner's budgets alone.

use std::{collections::HashMap, time::Duration};

use parking_lot::Mutex;

use crate::{
    error::{Error, Result},
    model::{AccountId, Digest, Network},
};

/// Each key costs its maker a password hash, so a default hub never gets near this.
const MAX_KEYS: usize = 200_000;

/// `burst` failures at once, then one per `interval`.
#[derive(Clone, Copy)]
struct Allowance {
    burst: u32,
    interval: Duration,
}

/// Slower than [`PER_ACCOUNT`], so that one address alone never empties a shared budget.
const PER_ADDRESS: Allowance = Allowance { burst: 5, interval: Duration::from_secs(180) };
const PER_ACCOUNT: Allowance = Allowance { burst: 20, interval: Duration::from_secs(120) };

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Target {
    Account(AccountId),
    /// A login is limited by the name typed, whoever holds it. By account, the limit would
    /// give away which names exist, and which address goes with which username.
    Name(Digest),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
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

impl Guess {
    fn budgets(self) -> impl Iterator<Item = (Key, Allowance)> {
        let address = self.network.map(|network| (Key::Address(self.target, network), PER_ADDRESS));
        address.into_iter().chain([(Key::Account(self.target, self.guesser), PER_ACCOUNT)])
    }
}

/// For each budget, the uptime at which its failures will have been forgotten.
type Debts = HashMap<Key, Duration>;

#[derive(Default)]
pub(crate) struct Guesses(Mutex<Debts>);

impl Guesses {
    /// Refuses early, to save the hash.
    pub fn check(&self, guess: Guess, now: Duration) -> Result<()> {
        check(&self.0.lock(), guess, now)
    }

    /// Checks again before the result may be revealed, so that guesses made side by side
    /// learn no more than guesses made in turn.
    pub fn settle(&self, guess: Guess, was_right: bool, now: Duration) -> Result<()> {
        let mut debts = self.0.lock();
        check(&debts, guess, now)?;
        if was_right {
            return Ok(());
        }
        if debts.len() >= MAX_KEYS {
            forget_smallest(&mut debts);
        }
        for (key, allowance) in guess.budgets() {
            let debt = debts.entry(key).or_default();
            *debt = now.max(*debt) + allowance.interval;
        }
        Ok(())
    }

    pub fn forgive(&self, targets: &[Target]) {
        self.0
            .lock()
            .retain(|(Key::Address(target, _) | Key::Account(target, _)), _| !targets.contains(target));
    }

    pub fn sweep(&self, now: Duration) {
        let mut debts = self.0.lock();
        debts.retain(|_, until| *until > now);
        debts.shrink_to_fit();
    }

    pub fn len(&self) -> usize {
        self.0.lock().len()
    }
}

fn check(debts: &Debts, guess: Guess, now: Duration) -> Result<()> {
    let waits = guess.budgets().filter_map(|(key, allowance)| {
        debts.get(&key)?.checked_sub(now + allowance.interval * (allowance.burst - 1))
    });
    match waits.max() {
        Some(wait) if !wait.is_zero() => {
            Err(Error::too_many(wait, "Too many wrong passwords. Wait before trying again."))
        }
        _ => Ok(()),
    }
}

/// Keeps the heavier half, so that flooding the table does not clear an account under attack.
fn forget_smallest(debts: &mut Debts) {
    let mut times: Vec<Duration> = debts.values().copied().collect();
    let median = *times.select_nth_unstable(debts.len() / 2).1;
    debts.retain(|_, until| *until > median);
}
