//! sled's tree, with large values stored in pieces.
//!
//! sled writes a page of over 128 KiB to a file of its own in `blobs/`, and never syncs that file, so a
//! power cut can empty it. A page holds about 20 values at most, so pieces keep every page far below that.

use std::{collections::BTreeMap, ops::RangeBounds};

use parking_lot::RwLock;
use sled::IVec;

use super::keys;
use crate::store::{StoreError, StoreResult};

/// A value of exactly this length goes on in the next piece, if there is one. Part of the stored format.
const PIECE_BYTES: usize = 2048;

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}

/// Changes to make atomically. A later change to a key replaces an earlier one.
#[derive(Default)]
pub struct Batch(BTreeMap<IVec, Option<IVec>>);

impl Batch {
    pub fn insert(&mut self, key: impl Into<IVec>, value: impl Into<IVec>) {
        self.0.insert(key.into(), Some(value.into()));
    }

    pub fn remove(&mut self, key: impl Into<IVec>) {
        self.0.insert(key.into(), None);
    }

    pub fn keys(&self) -> impl Iterator<Item = &IVec> {
        self.0.keys()
    }

    pub fn into_inserts(self) -> impl Iterator<Item = (IVec, IVec)> {
        self.0.into_iter().filter_map(|(key, value)| Some((key, value?)))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

pub struct Tree {
    db: sled::Db,
    /// Held to write, and to read a value's pieces, so that they all come from one version of it.
    pieces: RwLock<()>,
}

impl Tree {
    pub fn new(db: sled::Db) -> Self {
        Self { db, pieces: RwLock::default() }
    }

    pub fn contains(&self, key: &[u8]) -> StoreResult<bool> {
        Ok(self.db.contains_key(key)?)
    }

    pub fn get(&self, key: &[u8]) -> StoreResult<Option<IVec>> {
        match self.db.get(key)? {
            Some(first) if first.len() == PIECE_BYTES => self.join(key),
            whole => Ok(whole),
        }
    }

    fn join(&self, key: &[u8]) -> StoreResult<Option<IVec>> {
        let _unchanging = self.pieces.read();
        let Some(first) = self.db.get(key)? else { return Ok(None) };
        let mut value = first.to_vec();
        for index in 1.. {
            let Some(piece) = self.db.get(keys::piece(key, index))? else { break };
            value.extend_from_slice(&piece);
        }
        Ok(Some(value.into()))
    }

    /// Keys with their values, in order.
    pub fn range(
        &self,
        range: impl RangeBounds<Vec<u8>>,
    ) -> impl DoubleEndedIterator<Item = StoreResult<(IVec, IVec)>> {
        self.joined(self.db.range(range))
    }

    pub fn scan(
        &self,
        prefix: &[u8],
    ) -> impl DoubleEndedIterator<Item = StoreResult<(IVec, IVec)>> + use<'_> {
        self.joined(self.db.scan_prefix(prefix))
    }

    pub fn scan_keys(&self, prefix: &[u8]) -> impl DoubleEndedIterator<Item = StoreResult<IVec>> + use<> {
        self.db.scan_prefix(prefix).keys().map(|key| Ok(key?))
    }

    fn joined(&self, entries: sled::Iter) -> impl DoubleEndedIterator<Item = StoreResult<(IVec, IVec)>> {
        entries.filter_map(|entry| match entry {
            Ok((key, first)) if first.len() == PIECE_BYTES => {
                self.join(&key).transpose().map(|value| Ok((key, value?)))
            }
            whole => Some(whole.map_err(StoreError::from)),
        })
    }

    /// Only one thread may write.
    pub fn apply(&self, batch: Batch) -> StoreResult<()> {
        let mut changes = sled::Batch::default();
        for (key, value) in batch.0 {
            let mut pieces = value.as_deref().unwrap_or_default().chunks(PIECE_BYTES);
            let first = pieces.next().unwrap_or_default();
            let mut index = 1;
            for piece in pieces {
                changes.insert(keys::piece(&key, index), piece);
                index += 1;
            }
            if self.db.get(&key)?.is_some_and(|old| old.len() == PIECE_BYTES) {
                while self.db.contains_key(keys::piece(&key, index))? {
                    changes.remove(keys::piece(&key, index));
                    index += 1;
                }
            }
            match &value {
                Some(_) => changes.insert(key, first),
                None => changes.remove(key),
            }
        }
        let _changing = self.pieces.write();
        Ok(self.db.apply_batch(changes)?)
    }

    /// Hands what has been applied to the kernel. It is not an fsync.
    pub fn flush(&self) -> StoreResult<()> {
        Ok(self.db.flush().map(drop)?)
    }
}
