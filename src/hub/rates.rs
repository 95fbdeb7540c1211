//! Every rate limit but the per-token one.

use std::{net::IpAddr, time::Duration};

use super::limiter::Limiter;
use crate::{Clock, Settings, error::Result, model::Network};

const MINUTE: Duration = Duration::from_secs(60);
const OWN_PASSWORD_CHECKS_PER_MINUTE: usize = 30;

pub(crate) struct Rates {
    is_per_address: bool,
    open_requests: Limiter,
    verifications: Limiter,
    /// By account. An account's many tokens could otherwise fill the hashing queue.
    pub own_password_checks: Limiter,
}

impl Rates {
    pub(super) fn new(settings: &Settings, clock: &Clock) -> Self {
        let limits = &settings.limits;
        let per_minute = |count, refusal| Limiter::new(count, MINUTE, refusal, clock);
        Self {
            is_per_address: limits.per_address,
            open_requests: per_minute(
                limits.open_requests_per_minute,
                "Too many requests from this address.",
            ),
            verifications: per_minute(
                limits.verifications_per_minute,
                "Too many verifications from this address.",
            ),
            own_password_checks: per_minute(
                OWN_PASSWORD_CHECKS_PER_MINUTE,
                "This account has given its password too often.",
            ),
        }
    }

    pub fn admit_open(&self, ip: IpAddr) -> Result<()> {
        if self.is_per_address { self.open_requests.admit(Network::from(ip)) } else { Ok(()) }
    }

    pub fn admit_verification(&self, ip: IpAddr) -> Result<()> {
        if self.is_per_address { self.verifications.admit(Network::from(ip)) } else { Ok(()) }
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Limiter> {
        [&self.open_requests, &self.verifications, &self.own_password_checks].into_iter()
    }
}
