//! The calls in `rate_limits.lua`, and to the throttle.

use std::time::Duration;

use async_trait::async_trait;

use super::Bus;
use crate::{
    hub::{Rate, RateVerdict, SharedRates},
    model::AccountId,
};

fn verdict(wait_millis: u64) -> RateVerdict {
    match wait_millis {
        0 => RateVerdict::Allowed,
        wait => RateVerdict::Refused(Duration::from_millis(wait)),
    }
}

impl Bus {
    /// Counts a request against a limit per sliding second, if there is one. Also gives the account's revision if
    /// that has changed lately, and otherwise 0.
    pub async fn count_with_revision(
        &self,
        id: &[u8],
        limit: Option<usize>,
        account: Option<AccountId>,
    ) -> (RateVerdict, u64) {
        let Ok(connection) = self.connection() else { return (RateVerdict::Uncounted, 0) };
        match connection.throttle.count(id, limit.unwrap_or(0), account).await {
            Ok(counted) => (verdict(counted.wait_millis), counted.revision),
            Err(_) => (RateVerdict::Uncounted, 0),
        }
    }

    /// If this fails, the other nodes learn of the change from the journal.
    pub async fn account_changed(&self, id: AccountId, revision: u64) {
        let _ = self.call::<()>("account_changed", (id.to_string(), revision)).await;
    }

    pub async fn keys_changed(&self) {
        let _ = self.call::<()>("keys_changed", None::<u8>).await;
    }
}

#[async_trait]
impl SharedRates for Bus {
    async fn count_request(&self, id: &[u8], limit: usize) -> RateVerdict {
        self.count_with_revision(id, Some(limit), None).await.0
    }

    async fn charge(&self, id: &str, rates: &[(String, Rate)], is_spent: bool) -> RateVerdict {
        let rates: Vec<_> =
            rates.iter().map(|(name, rate)| (name, rate.interval.as_secs_f64() * 1e3, rate.burst)).collect();
        self.call("charge", (id, self.clock.unix_millis(), is_spent, rates))
            .await
            .map_or(RateVerdict::Uncounted, verdict)
    }

    async fn reset(&self, id: &str) {
        let _ = self.call::<()>("reset", id).await;
    }
}
