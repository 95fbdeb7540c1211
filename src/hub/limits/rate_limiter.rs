//! A rate per key, on governor, with a bounded table.

use std::{
    hash::{BuildHasher, Hash, RandomState},
    num::NonZeroU32,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

use governor::{Quota, RateLimiter, middleware::NoOpMiddleware, state::keyed::DashMapStateStore};

use crate::{
    Clock,
    bus::Budget,
    error::{Error, Result},
};

const MAX_KEYS: usize = 200_000;
/// While the table is full, keys share this many entries rather than go unlimited.
const SHARED_KEYS: u64 = 4096;

struct GovernorClock(Clock);

impl governor::clock::Clock for GovernorClock {
    type Instant = Duration;

    fn now(&self) -> Duration {
        self.0.uptime()
    }
}

pub(crate) struct Limiter {
    limiter: RateLimiter<u64, DashMapStateStore<u64>, GovernorClock, NoOpMiddleware<Duration>>,
    pub(super) name: &'static str,
    pub(super) budget: Budget,
    refusal: &'static str,
    is_full: AtomicBool,
    hasher: RandomState,
}

impl Limiter {
    /// A burst of `count`, refilled over `period`.
    pub fn new(
        name: &'static str,
        count: usize,
        period: Duration,
        refusal: &'static str,
        clock: &Clock,
    ) -> Self {
        let count = u32::try_from(count).ok().and_then(NonZeroU32::new).unwrap_or(NonZeroU32::MAX);
        let quota = Quota::with_period(period / count.get()).unwrap_or(Quota::per_second(count));
        Self {
            limiter: RateLimiter::dashmap_with_clock(quota.allow_burst(count), GovernorClock(clock.clone())),
            name,
            budget: Budget { burst: count.get(), interval: period / count.get() },
            refusal,
            is_full: AtomicBool::new(false),
            hasher: RandomState::new(),
        }
    }

    pub fn admit(&self, key: impl Hash) -> Result<()> {
        let key = self.hasher.hash_one(key);
        let key = if self.is_full.load(Relaxed) { key % SHARED_KEYS } else { key };
        self.limiter
            .check_key(&key)
            .map_err(|refusal| self.refuse(refusal.wait_time_from(self.limiter.clock().0.uptime())))
    }

    pub(super) fn refuse(&self, wait: Duration) -> Error {
        Error::too_many(wait, self.refusal)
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
