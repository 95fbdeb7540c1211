//! Tallies and the delivery queues.

use std::collections::HashMap;

use sled::Tree;

use super::{
    Batch, keys,
    records::{decode, encode, get},
};
use crate::{
    model::{Digest, Parcel, Queue, Spend, Tally, Timestamp},
    store::{Effects, StoreError, StoreResult},
};

/// The tallies that one write has changed so far.
#[derive(Clone, Default)]
struct Tallies(HashMap<Digest, Tally>);

impl Tallies {
    /// All of them, or none.
    fn spend(&self, tree: &Tree, spends: &[Spend], now: Timestamp) -> StoreResult<Self> {
        let mut after = self.clone();
        for spend in spends {
            let mut tally = match after.0.remove(&spend.key) {
                Some(tally) => tally,
                None => get(tree, &keys::tally(spend.key))?.unwrap_or_default(),
            };
            tally.spend(spend, now).map_err(StoreError::Refused)?;
            after.0.insert(spend.key, tally);
        }
        Ok(after)
    }
}

pub fn add(tree: &Tree, effects: &Effects, now: Timestamp, batch: &mut Batch) -> StoreResult<()> {
    Tallies::default().spend(tree, &effects.checks, now)?;
    let mut tallies = Tallies::default().spend(tree, &effects.spends, now)?;
    for outgoing in &effects.outgoing {
        tallies = tallies.spend(tree, &outgoing.budgets, now)?;
        match tallies.spend(tree, &outgoing.quiet_budgets, now) {
            Err(StoreError::Refused(refusal)) => {
                tracing::warn!(cause = refusal.detail(), "a message was left out");
                continue;
            }
            outcome => tallies = outcome?,
        }
        batch.insert(keys::parcel(&outgoing.parcel), encode(&outgoing.parcel)?);
    }
    for entry in &effects.audit {
        batch.insert(keys::audit(entry.id), encode(entry)?);
    }
    for (key, tally) in &tallies.0 {
        batch.insert(keys::tally(*key), encode(tally)?);
    }
    Ok(())
}

pub fn due(tree: &Tree, queue: Queue, now: Timestamp, limit: usize) -> StoreResult<Vec<Parcel>> {
    tree.range(keys::parcels_due(queue, now)).values().take(limit).map(|bytes| decode(&bytes?)).collect()
}

/// Moves a parcel to a new time, or with none removes it.
pub fn reschedule(parcel: &mut Parcel, due_time: Option<Timestamp>, batch: &mut Batch) -> StoreResult<()> {
    batch.remove(keys::parcel(parcel));
    if let Some(due_time) = due_time {
        parcel.due_time = due_time;
        batch.insert(keys::parcel(parcel), encode(parcel)?);
    }
    Ok(())
}

pub fn has_expired(tree: &Tree, key: &[u8], now: Timestamp) -> StoreResult<bool> {
    Ok(get::<Tally>(tree, key)?.is_some_and(|tally| tally.expiry_time() <= now))
}
