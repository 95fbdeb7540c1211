//! What a write consists of, and the rules that every store applies to it.

use std::collections::HashMap;

use super::{Record, StoreError, StoreResult};
use crate::model::{
    Account, Activity, Audit, Digest, EndReason, Parcel, Session, SessionId, Spend, Tally, Timestamp,
};

/// One change to one account: all of it happens, or none.
#[derive(Clone, Debug)]
pub(crate) struct Commit {
    /// The new record. Its revision is one more than the stored one, or 1 for a new account.
    /// The store claims its handles and releases those that it no longer has.
    pub account: Account,
    /// Removes the account and everything that hangs on it.
    pub deletes_account: bool,
    /// Otherwise a commit that would leave no active admin is refused.
    pub may_remove_last_admin: bool,
    pub put_sessions: Vec<Session>,
    pub ended_sessions: Vec<(SessionId, EndReason)>,
    pub activity: Vec<Activity>,
    pub effects: Effects,
    pub time: Timestamp,
}

impl Commit {
    pub(super) fn check_follows(&self, stored: Option<&Account>) -> StoreResult<()> {
        let follows = stored.map_or(0, |account| account.revision) + 1 == self.account.revision;
        if follows { Ok(()) } else { Err(StoreError::Stale) }
    }

    pub(super) fn leaves_an_admin(&self) -> bool {
        self.account.is_active_admin() && !self.deletes_account
    }

    pub(super) fn needs_another_admin(&self, stored: Option<&Account>) -> bool {
        stored.is_some_and(Account::is_active_admin) && !self.leaves_an_admin() && !self.may_remove_last_admin
    }
}

/// What a write does beside changing an account. If a tally has no room, none of the write happens.
#[derive(Clone, Debug, Default)]
pub(crate) struct Effects {
    pub spends: Vec<Spend>,
    /// These must have room, but are not spent.
    pub checks: Vec<Spend>,
    pub outgoing: Vec<Outgoing>,
    pub audit: Vec<Audit>,
}

#[derive(Clone, Debug)]
pub(crate) struct Outgoing {
    pub parcel: Parcel,
    pub budgets: Vec<Spend>,
    /// Alternatives, of which the first that has room is spent. If there are some and none has, the message
    /// is left out, and the write goes ahead.
    pub quiet_budgets: Vec<Vec<Spend>>,
}

impl Effects {
    pub(super) fn all_spends(&self) -> impl Iterator<Item = &Spend> {
        let budgets = self
            .outgoing
            .iter()
            .flat_map(|outgoing| outgoing.budgets.iter().chain(outgoing.quiet_budgets.iter().flatten()));
        self.spends.iter().chain(&self.checks).chain(budgets)
    }

    /// What to write, given the tallies as they are stored. The store lets nothing else change those meanwhile.
    pub(super) fn to_records(
        &self,
        now: Timestamp,
        stored: impl Fn(Digest) -> StoreResult<Option<Tally>>,
    ) -> StoreResult<Vec<Record>> {
        let mut ledger = Ledger { spent: HashMap::new(), stored, now };
        ledger.after(&self.checks)?;
        ledger.spend(&self.spends)?;
        let mut records: Vec<_> = self.audit.iter().cloned().map(Record::Audit).collect();
        for outgoing in &self.outgoing {
            ledger.spend(&outgoing.budgets)?;
            match ledger.spend_any(&outgoing.quiet_budgets) {
                Ok(()) => records.push(Record::Parcel(outgoing.parcel.clone())),
                Err(StoreError::Refused(refusal)) => {
                    tracing::warn!(cause = refusal.detail(), "a message was left out")
                }
                Err(error) => return Err(error),
            }
        }
        records.extend(ledger.spent.into_iter().map(|(key, tally)| Record::Tally(key, tally)));
        Ok(records)
    }
}

/// The tallies that one write has changed so far, over those that are stored.
struct Ledger<F> {
    spent: HashMap<Digest, Tally>,
    stored: F,
    now: Timestamp,
}

impl<F: Fn(Digest) -> StoreResult<Option<Tally>>> Ledger<F> {
    /// All of them, or none.
    fn spend(&mut self, spends: &[Spend]) -> StoreResult<()> {
        self.after(spends).map(|changed| self.spent.extend(changed))
    }

    fn spend_any(&mut self, alternatives: &[Vec<Spend>]) -> StoreResult<()> {
        let mut outcome = Ok(());
        for spends in alternatives {
            outcome = self.spend(spends);
            if !matches!(outcome, Err(StoreError::Refused(_))) {
                break;
            }
        }
        outcome
    }

    /// What the tallies would become.
    fn after(&self, spends: &[Spend]) -> StoreResult<HashMap<Digest, Tally>> {
        let mut changed = HashMap::new();
        for spend in spends {
            let mut tally = changed.remove(&spend.key).map_or_else(|| self.current(spend), Ok)?;
            tally.spend(spend, self.now).map_err(StoreError::Refused)?;
            changed.insert(spend.key, tally);
        }
        Ok(changed)
    }

    fn current(&self, spend: &Spend) -> StoreResult<Tally> {
        if let Some(tally) = self.spent.get(&spend.key) {
            return Ok(tally.clone());
        }
        match (self.stored)(spend.key) {
            // A single-use value that has a tally at all has been used. A budget starts afresh.
            Err(StoreError::Damaged(_)) if spend.limit == 1 => {
                Err(StoreError::Refused(spend.refuse(spend.until - self.now)))
            }
            Err(StoreError::Damaged(_)) => Ok(Tally::default()),
            found => Ok(found?.unwrap_or_default()),
        }
    }
}
