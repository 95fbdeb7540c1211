//! Tallies and the delivery queues.

use super::{
    keys,
    records::{self, decode_entry, get},
    tree::{Batch, Tree},
};
use crate::{
    model::{Parcel, Queue, Tally, Timestamp},
    store::{
        Effects, Kind, StoreResult,
        damage::{or_damaged, skip_damaged},
        record::encode,
    },
};

pub fn batch(tree: &Tree, effects: &Effects, now: Timestamp) -> StoreResult<Batch> {
    records::batch_of(effects.to_records(now, |key| get(tree, Kind::Tally, &keys::tally(key)))?)
}

pub fn due(tree: &Tree, queue: Queue, now: Timestamp, limit: usize) -> StoreResult<Vec<Parcel>> {
    let parcels = tree.range(keys::parcels_due(queue, now)).map(|entry| decode_entry(Kind::Parcel, entry));
    skip_damaged(parcels).take(limit).collect()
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
    let tally = or_damaged(get::<Tally>(tree, Kind::Tally, key))?;
    Ok(matches!(tally, Ok(Some(tally)) if tally.expiry_time() <= now))
}
