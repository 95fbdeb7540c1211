//! The seam for rate limits that hold over all nodes. Every limiter also has a table of its own, and uses that
//! when the answer here is [`RateVerdict::Uncounted`].

use std::time::Duration;

use async_trait::async_trait;

use super::SingleHub;

/// `burst` uses at once, and then one per `interval`.
#[derive(Clone, Copy)]
pub(crate) struct Rate {
    pub burst: u32,
    pub interval: Duration,
}

#[derive(Clone, Copy)]
pub(crate) enum RateVerdict {
    Allowed,
    /// With how long to wait.
    Refused(Duration),
    /// There is no shared counter, or it cannot be reached.
    Uncounted,
}

impl RateVerdict {
    /// Falls back on the caller's own limiter. The error is how long to wait.
    pub fn or_count(self, count_here: impl FnOnce() -> Result<(), Duration>) -> Result<(), Duration> {
        match self {
            Self::Allowed => Ok(()),
            Self::Refused(wait) => Err(wait),
            Self::Uncounted => count_here(),
        }
    }
}

#[async_trait]
pub(crate) trait SharedRates: Send + Sync {
    /// Counts a request against a limit per sliding second.
    async fn count_request(&self, id: &[u8], limit: usize) -> RateVerdict;

    /// Checks that each of an id's named rates has room, and if `is_spent` takes a use from all of them.
    async fn charge(&self, id: &str, rates: &[(String, Rate)], is_spent: bool) -> RateVerdict;

    /// Forgets an id's uses.
    async fn reset(&self, id: &str);
}

#[async_trait]
impl SharedRates for SingleHub {
    async fn count_request(&self, _: &[u8], _: usize) -> RateVerdict {
        RateVerdict::Uncounted
    }

    async fn charge(&self, _: &str, _: &[(String, Rate)], _: bool) -> RateVerdict {
        RateVerdict::Uncounted
    }

    async fn reset(&self, _: &str) {}
}
