//! Rates per client address, for requests that carry no token.

use std::{
    hash::{BuildHasher, RandomState},
    net::IpAddr,
    num::NonZeroU32,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

use governor::{Quota, RateLimiter, middleware::NoOpMiddleware, state::keyed::DashMapStateStore};

use crate::{
    Clock,
    error::{Error, Result},
    model::Network,
};

const MAX_KEYS: usize = 200_000;
const SHARED_KEYS: u64 = 4096;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Own(Network),
    /// While the table is full, addresses share a fixed set of keys rather than go unlimited.
    Shared(u64),
}

struct GovernorClock(Clock);

impl governor::clock::Clock for GovernorClock {
    type Instant = Duration;

    fn now(&self) -> Duration {
        self.0.uptime()
    }
}

pub(crate) struct AddressLimiter {
    limiter: RateLimiter<Key, DashMapStateStore<Key>, GovernorClock, NoOpMiddleware<Duration>>,
    is_on: bool,
    is_full: AtomicBool,
    hasher: RandomState,
}

impl AddressLimiter {
    pub fn new(per_minute: usize, is_on: bool, clock: Clock) -> Self {
        let rate = u32::try_from(per_minute).ok().and_then(NonZeroU32::new).unwrap_or(NonZeroU32::MAX);
        Self {
            limiter: RateLimiter::dashmap_with_clock(Quota::per_minute(rate), GovernorClock(clock)),
            is_on,
            is_full: AtomicBool::new(false),
            hasher: RandomState::new(),
        }
    }

    pub fn admit(&self, ip: IpAddr) -> Result<()> {
        if !self.is_on {
            return Ok(());
        }
        let network = Network::from(ip);
        let key = if self.is_full.load(Relaxed) {
            Key::Shared(self.hasher.hash_one(network) % SHARED_KEYS)
        } else {
            Key::Own(network)
        };
        self.limiter.check_key(&key).map_err(|refusal| {
            let wait = refusal.wait_time_from(self.limiter.clock().0.uptime());
            Error::too_many(wait, "Too many requests from this address.")
        })
    }

    pub fn sweep(&self) {
        self.limiter.retain_recent();
        self.limiter.shrink_to_fit();
        self.is_full.store(self.len() >= MAX_KEYS, Relaxed);
    }

    pub fn len(&self) -> usize {
        self.limiter.len()
    }
}
