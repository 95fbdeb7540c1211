//! A consistent copy of a tree that is being written. sled has no snapshots, so while one
//! is taken the writer sets aside each key's value before it first changes.

use std::{collections::BTreeMap, sync::Arc};

use parking_lot::Mutex;
use sled::{IVec, Tree};
use tokio::sync::mpsc;

use super::{Batch, keys};
use crate::{
    model::Digest,
    store::{
        Record, StoreError, StoreResult,
        record::{decode, encode},
    },
};

/// Absent for a key that did not exist.
type ByKey = BTreeMap<IVec, Option<IVec>>;

/// Present while a snapshot is being taken.
#[derive(Clone, Default)]
pub struct Originals(Arc<Mutex<Option<ByKey>>>);

impl Originals {
    pub fn begin(&self) {
        *self.0.lock() = Some(BTreeMap::new());
    }

    pub fn end(&self) -> ByKey {
        self.0.lock().take().unwrap_or_default()
    }

    pub fn set_aside(&self, tree: &Tree, batch: &Batch) -> StoreResult<()> {
        if let Some(originals) = &mut *self.0.lock() {
            for key in batch.keys() {
                if !originals.contains_key(key) {
                    originals.insert(key.clone(), tree.get(key)?);
                }
            }
        }
        Ok(())
    }

    pub fn copy(&self, tree: &Tree, records: &mpsc::Sender<Record>) -> StoreResult<()> {
        let send = |key: &[u8], value: Option<IVec>| match value
            .map(|value| to_record(key, &value))
            .transpose()?
            .flatten()
        {
            Some(record) => records
                .blocking_send(record)
                .map_err(|_| StoreError::Unavailable("the backup was given up".into())),
            None => Ok(()),
        };
        for entry in tree {
            let (key, value) = entry?;
            // Looked up after the read, so that a change in between is caught.
            let original = self.0.lock().as_ref().and_then(|originals| originals.get(&key).cloned());
            send(&key, original.unwrap_or(Some(value)))?;
        }
        // For the keys that were removed before the scan reached them. Others come twice, the same.
        self.end().into_iter().try_for_each(|(key, value)| send(&key, value))
    }
}

fn to_record(key: &[u8], value: &[u8]) -> StoreResult<Option<Record>> {
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    Ok(Some(match (key.split_first(), keys::owner(key)) {
        (Some((b'f', name)), _) if name != b"format" => Record::Fact(text(name), text(value)),
        (Some((b'a', _)), _) => Record::Account(decode(value)?),
        (Some((b's', _)), Some(owner)) => Record::Session(owner, decode(value)?),
        (Some((b'e', _)), Some(owner)) => Record::Activity(owner, decode(value)?),
        (Some((b'u', digest)), _) => {
            Record::Tally(Digest(digest.try_into().unwrap_or_default()), decode(value)?)
        }
        (Some((b'q', _)), _) => Record::Parcel(decode(value)?),
        (Some((b'l', _)), _) => Record::Audit(decode(value)?),
        _ => return Ok(None),
    }))
}

pub fn batch_of(records: Vec<Record>) -> StoreResult<Batch> {
    let mut batch = Batch::default();
    for record in records {
        match record {
            Record::Fact(name, value) => batch.insert(keys::fact(&name), value.into_bytes()),
            Record::Account(account) => {
                account.handles().iter().for_each(|handle| batch.insert(keys::handle(handle), &account.id.0));
                if account.is_active_admin() {
                    batch.insert(keys::admin(account.id), &[]);
                }
                batch.insert(keys::account(account.id), encode(&account)?);
            }
            Record::Session(owner, session) => {
                batch.insert(keys::token(session.token_hash), &owner.0);
                batch.insert(keys::session(owner, session.id), encode(&session)?);
            }
            Record::Activity(owner, entry) => {
                batch.insert(keys::activity(owner, entry.slot), encode(&entry)?)
            }
            Record::Tally(key, tally) => batch.insert(keys::tally(key), encode(&tally)?),
            Record::Parcel(parcel) => batch.insert(keys::parcel(&parcel), encode(&parcel)?),
            Record::Audit(entry) => batch.insert(keys::audit(entry.id), encode(&entry)?),
        }
    }
    Ok(batch)
}
