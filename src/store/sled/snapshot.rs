//! A consistent copy of a tree that is being written. sled has no snapshots, so while one
//! is taken the writer sets aside each key's value before it first changes.

use std::{collections::BTreeMap, sync::Arc};

use parking_lot::Mutex;
use sled::IVec;
use strum::VariantArray;
use tokio::sync::mpsc;

use super::{
    keys, records,
    tree::{Batch, Tree},
};
use crate::store::{Damaged, Dumped, Kind, StoreError, StoreResult};

/// Each changed key's value when the snapshot began; `None` for a key that did not exist.
type ByKey = BTreeMap<IVec, Option<IVec>>;

/// Present while a snapshot is being taken.
#[derive(Clone, Default)]
pub struct Originals(Arc<Mutex<Option<ByKey>>>);

impl Originals {
    pub fn begin(&self) {
        *self.0.lock() = Some(BTreeMap::new());
    }

    pub fn end(&self) {
        *self.0.lock() = None;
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

    /// Sends every record, a kind at a time.
    pub fn copy(&self, tree: &Tree, out: &mpsc::Sender<Dumped>) -> StoreResult<()> {
        let send = |item| {
            out.blocking_send(item).map_err(|_| StoreError::Unavailable("the backup was given up".into()))
        };
        for kind in Kind::VARIANTS {
            let mut damaged = BTreeMap::new();
            self.for_each(tree, keys::prefix(*kind), |key, value| {
                match Dumped::of(records::to_record(*kind, &key, &value), &value)? {
                    Dumped::Damaged(record) => drop(damaged.insert(key, record)),
                    whole if key != keys::FORMAT => send(whole)?,
                    Dumped::Whole(_) => {}
                }
                Ok(())
            })?;
            if *kind == Kind::Account && !damaged.is_empty() {
                add_handles(tree, &mut damaged)?;
            }
            damaged.into_values().map(Dumped::Damaged).try_for_each(send)?;
        }
        Ok(())
    }

    /// Visits the keys with a prefix as they stood when the snapshot began. A key may be visited twice, with
    /// the same value.
    fn for_each(
        &self,
        tree: &Tree,
        prefix: &[u8],
        mut visit: impl FnMut(IVec, IVec) -> StoreResult<()>,
    ) -> StoreResult<()> {
        for entry in tree.scan(prefix) {
            let (key, value) = entry?;
            // The saved value is looked up after the read, so that a change in between is caught.
            let original = self.0.lock().as_ref().and_then(|originals| originals.get(&key).cloned());
            if let Some(value) = original.unwrap_or(Some(value)) {
                visit(key, value)?;
            }
        }
        // The saved values include the keys that were removed before the scan reached them.
        let changed: Vec<_> = (self.0.lock().iter().flatten())
            .filter(|(key, _)| key.starts_with(prefix))
            .filter_map(|(key, value)| Some((key.clone(), value.clone()?)))
            .collect();
        changed.into_iter().try_for_each(|(key, value)| visit(key, value))
    }
}

fn add_handles(tree: &Tree, accounts: &mut BTreeMap<IVec, Damaged>) -> StoreResult<()> {
    let is_damaged = |id| accounts.contains_key(&keys::account(id)[..]);
    for (key, id) in records::index_keys_of(tree, keys::HANDLES, is_damaged)? {
        if let Some(account) = accounts.get_mut(&keys::account(id)[..]) {
            account.handles.extend(keys::handle_in(&key).map(String::from));
        }
    }
    Ok(())
}
