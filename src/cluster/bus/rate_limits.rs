//! The calls in `rate_limits.lua`.

use std::time::Duration;

use super::{Bus, Down};
use crate::model::AccountId;

/// `burst` uses at once, then one per `interval`.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    pub burst: u32,
    pub interval: Duration,
}

/// How long to wait, if the answer is no.
type Verdict = Result<(), Duration>;

fn verdict(wait_millis: u64) -> Verdict {
    if wait_millis == 0 { Ok(()) } else { Err(Duration::from_millis(wait_millis)) }
}

impl Bus {
    /// Counts a request against a limit per sliding second, if there is one. Also gives the
    /// account's revision if that has changed lately, and otherwise 0.
    pub async fn admit(
        &self,
        id: &[u8],
        limit: Option<usize>,
        account: Option<AccountId>,
    ) -> Result<(Verdict, u64), Down> {
        let account = account.map(|id| id.to_string()).unwrap_or_default();
        let (wait, revision) = self
            .call("admit", (hex::encode(id), self.clock.unix_millis(), limit.unwrap_or(0), account))
            .await?;
        Ok((verdict(wait), revision))
    }

    /// Says whether all the named budgets have room, and if `is_spent` takes a use from each.
    pub async fn charge(
        &self,
        id: &str,
        budgets: &[(String, Budget)],
        is_spent: bool,
    ) -> Result<Verdict, Down> {
        let budgets: Vec<_> = budgets
            .iter()
            .map(|(name, budget)| (name, budget.interval.as_secs_f64() * 1e3, budget.burst))
            .collect();
        self.call("charge", (id, self.clock.unix_millis(), is_spent, budgets)).await.map(verdict)
    }

    pub async fn forgive(&self, id: &str) {
        let _ = self.call::<()>("forgive", id).await;
    }

    /// If this fails, the other nodes learn of it from the journal.
    pub async fn account_changed(&self, id: AccountId, revision: u64) {
        let _ = self.call::<()>("account_changed", (id.to_string(), revision)).await;
    }

    pub async fn facts_changed(&self) {
        let _ = self.call::<()>("facts_changed", None::<u8>).await;
    }
}
