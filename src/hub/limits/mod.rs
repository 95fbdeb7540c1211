//! Every rate limit but the per-token one.

use std::{fmt::Display, hash::Hash, net::IpAddr, time::Duration};

use super::{Hub, limiter::Limiter};
use crate::{Clock, Settings, error::Result, model::Network};

const MINUTE: Duration = Duration::from_secs(60);
const RESERVED_CONTINUATIONS_PER_MINUTE: usize = 6;
const OWN_PASSWORD_CHECKS_PER_MINUTE: usize = 30;

pub(crate) struct Rates {
    pub open_requests: Limiter,
    /// Open methods that change nothing, such as `getTime`.
    pub open_reads: Limiter,
    /// Open methods that go on with something the hub issued, such as a ticket or a refresh token.
    pub continuations: Limiter,
    /// The same by holder, for when the IP address has no calls left. It is small, since one client can hold many.
    pub reserved_continuations: Limiter,
    pub verifications: Limiter,
    /// By session, so that an intruder's session cannot use up the owner's.
    pub own_password_checks: Limiter,
}

impl Rates {
    pub(super) fn new(settings: &Settings, clock: &Clock) -> Self {
        let limits = &settings.limits;
        let per_minute = |name, count, refusal| Limiter::new(name, count, MINUTE, refusal, clock);
        Self {
            open_requests: per_minute(
                "open",
                limits.open_requests_per_minute,
                "Too many requests from this address.",
            ),
            open_reads: per_minute(
                "read",
                limits.open_requests_per_minute,
                "Too many requests from this address.",
            ),
            continuations: per_minute(
                "continue",
                limits.open_requests_per_minute,
                "Too many requests from this address.",
            ),
            reserved_continuations: per_minute(
                "reserved",
                RESERVED_CONTINUATIONS_PER_MINUTE,
                "Too many requests with this ticket or token.",
            ),
            verifications: per_minute(
                "verify",
                limits.verifications_per_minute,
                "Too many verifications from this address.",
            ),
            own_password_checks: per_minute(
                "own",
                OWN_PASSWORD_CHECKS_PER_MINUTE,
                "This session has given its password too often.",
            ),
        }
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Limiter> {
        [
            &self.open_requests,
            &self.open_reads,
            &self.continuations,
            &self.reserved_continuations,
            &self.verifications,
            &self.own_password_checks,
        ]
        .into_iter()
    }
}

impl Hub {
    pub async fn admit_address(&self, limiter: &Limiter, ip: IpAddr) -> Result<()> {
        if self.settings.limits.per_address {
            self.admit_rate(limiter, Network::from(ip)).await
        } else {
            Ok(())
        }
    }

    /// Over the whole cluster, or by this node alone while Redis is down.
    pub async fn admit_rate(&self, limiter: &Limiter, key: impl Hash + Display) -> Result<()> {
        if let Some(cluster) = &self.cluster
            && let Ok(verdict) = Box::pin(cluster.bus.charge(
                &format!("{}:{key}", limiter.name),
                &[(String::new(), limiter.budget)],
                true,
            ))
            .await
        {
            return verdict.map_err(|wait| limiter.refuse(wait));
        }
        limiter.admit(key)
    }
}
