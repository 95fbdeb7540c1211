//! Tallies and the delivery queues.

use sled::Tree;

use super::{Batch, keys, records::get, snapshot};
use crate::{
    model::{Parcel, Queue, Tally, Timestamp},
    store::{
        Effects, StoreResult,
        record::{decode, encode},
    },
};

pub fn batch(tree: &Tree, effects: &Effects, now: Timestamp) -> StoreResult<Batch> {
    snapshot::batch_of(effects.to_records(now, |key| get(tree, &keys::tally(key)))?)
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
