//! A lock for each of many keys, which takes memory only while it is held or awaited.

use std::{
    collections::HashMap,
    hash::Hash,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;

type Lock = tokio::sync::Mutex<()>;

/// Whoever asks for a turn may leave a `Note` for the next who asks.
pub(crate) struct Turns<Key, Note = ()>(Mutex<HashMap<Key, (Weak<Lock>, Note)>>);

impl<Key, Note> Default for Turns<Key, Note> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<Key: Eq + Hash, Note> Turns<Key, Note> {
    /// Gives the note of the one who asked last, and the wait. Turns come in the order of asking.
    pub fn ask(
        &self,
        key: Key,
        note: Note,
    ) -> (Option<Note>, impl Future<Output = OwnedMutexGuard<()>> + use<Key, Note>) {
        let mut locks = self.0.lock();
        locks.retain(|_, (lock, _)| lock.strong_count() > 0);
        let lock = locks.get(&key).and_then(|(lock, _)| lock.upgrade()).unwrap_or_default();
        let earlier = locks.insert(key, (Arc::downgrade(&lock), note));
        (earlier.map(|(_, note)| note), lock.lock_owned())
    }
}
