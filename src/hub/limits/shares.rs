//! The one rule for anything of which everyone draws on a fixed number: sockets, hashes, channels, calls.
//!
//! It is a dynamic threshold, as in a network switch's buffer. A payer may take another place only while
//! what it holds is small beside what is still free. Alone, an IP address therefore stops at three quarters
//! of the places, and an account at three fifths, which leaves room for its neighbours too.

use std::{collections::HashMap, hash::Hash, sync::Arc};

use parking_lot::Mutex;

use crate::model::{AccountId, Network, Payer};

/// An account's use counts this many times as much as an IP address's. `shares.lua` has both numbers too.
const ACCOUNT_WEIGHT: usize = 2;
/// A payer's load must stay below this many times what is free.
const THRESHOLD: usize = 3;

/// How much of something each account and IP address has.
#[derive(Default)]
pub(crate) struct Usage {
    total: usize,
    by_account: HashMap<AccountId, usize>,
    by_network: HashMap<Network, usize>,
}

impl Usage {
    pub fn add(&mut self, payer: Payer, amount: usize) {
        self.total += amount;
        if let Some(account) = payer.account {
            *self.by_account.entry(account).or_default() += amount;
        }
        if let Some(network) = payer.network {
            *self.by_network.entry(network).or_default() += amount;
        }
    }

    fn remove_one(&mut self, payer: Payer) {
        fn decrement<K: Hash + Eq>(counts: &mut HashMap<K, usize>, key: Option<K>) {
            let Some(key) = key else { return };
            match counts.get_mut(&key) {
                Some(count @ 2..) => *count -= 1,
                _ => drop(counts.remove(&key)),
            }
        }
        self.total -= 1;
        decrement(&mut self.by_account, payer.account);
        decrement(&mut self.by_network, payer.network);
    }

    /// The one figure by which payers are compared.
    pub fn load(&self, payer: Payer) -> usize {
        let account = payer.account.and_then(|account| self.by_account.get(&account));
        let network = payer.network.and_then(|network| self.by_network.get(&network));
        (ACCOUNT_WEIGHT * account.unwrap_or(&0)).max(*network.unwrap_or(&0))
    }
}

/// Why there is no place.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shortage {
    Full,
    /// Some are free, but this payer has had its share.
    OverShare,
}

/// A fixed number of places.
pub(crate) struct Shares {
    capacity: usize,
    usage: Arc<Mutex<Usage>>,
}

/// One place, given back on drop.
pub(crate) struct Share {
    usage: Arc<Mutex<Usage>>,
    pub payer: Payer,
}

impl Shares {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, usage: Arc::default() }
    }

    pub fn take(&self, payer: Payer) -> Result<Share, Shortage> {
        self.take_if(payer, |load, free| load < free.saturating_mul(THRESHOLD))
    }

    /// Skips the fairness check, for a payer that gives up another place in exchange.
    pub fn take_in_exchange(&self, payer: Payer) -> Result<Share, Shortage> {
        self.take_if(payer, |_, _| true)
    }

    fn take_if(&self, payer: Payer, is_fair: impl Fn(usize, usize) -> bool) -> Result<Share, Shortage> {
        let mut usage = self.usage.lock();
        match self.capacity - usage.total {
            0 => Err(Shortage::Full),
            free if !is_fair(usage.load(payer), free) => Err(Shortage::OverShare),
            _ => {
                usage.add(payer, 1);
                Ok(Share { usage: self.usage.clone(), payer })
            }
        }
    }

    /// Whether an account that has `held` places may keep one more, which was taken before its account was known.
    pub fn account_may_keep_another(&self, held: usize) -> bool {
        ACCOUNT_WEIGHT * held < (self.capacity - self.in_use()).saturating_add(1).saturating_mul(THRESHOLD)
    }

    pub fn load(&self, payer: Payer) -> usize {
        self.usage.lock().load(payer)
    }

    pub fn in_use(&self) -> usize {
        self.usage.lock().total
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.usage.lock().remove_one(self.payer);
    }
}

#[cfg(test)]
mod tests {
    use std::net::IpAddr;

    use super::*;

    fn payer(account: Option<u8>, network: u8) -> Payer {
        let network = Some(IpAddr::from([192, 0, 2, network]).into());
        Payer { account: account.map(|byte| AccountId([byte; 16])), network }
    }

    #[test]
    fn an_account_stops_at_three_fifths_and_its_address_at_three_quarters() {
        let shares = Shares::new(100);
        let take_all = |payer| std::iter::from_fn(|| shares.take(payer).ok()).collect::<Vec<_>>();
        let held = [take_all(payer(Some(1), 1)), take_all(payer(None, 1)), take_all(payer(None, 2))];
        assert_eq!(held.each_ref().map(Vec::len), [60, 15, 19]);
        assert_eq!(shares.take(payer(Some(1), 3)).err(), Some(Shortage::OverShare));
        drop(held);
        assert_eq!((shares.in_use(), shares.load(payer(Some(1), 1))), (0, 0));
    }
}
