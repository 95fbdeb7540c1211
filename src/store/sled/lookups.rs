//! Runs short reads off the async threads, several to a hand-over. Waking a thread costs more than such a read, and
//! after a restart every client needs two.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::store::{StoreError, StoreResult};

/// Small, so that a crowd's reads still wait for the disk side by side.
const PER_HANDOVER: usize = 16;

type Lookup = Box<dyn FnOnce() + Send>;

#[derive(Default)]
pub(super) struct Lookups(Arc<Mutex<Vec<Lookup>>>);

impl Lookups {
    pub async fn run<T: Send + 'static>(
        &self,
        read: impl FnOnce() -> StoreResult<T> + Send + 'static,
    ) -> StoreResult<T> {
        let (reply, outcome) = oneshot::channel();
        self.add(Box::new(move || drop(reply.send(read()))));
        outcome.await.map_err(|_| StoreError::Unavailable("a read did not finish".into()))?
    }

    fn add(&self, lookup: Lookup) {
        let mut waiting = self.0.lock();
        waiting.push(lookup);
        if waiting.len() == 1 {
            tokio::spawn(hand_over(self.0.clone()));
        }
    }
}

async fn hand_over(waiting: Arc<Mutex<Vec<Lookup>>>) {
    // The other tasks that are ready get to add theirs first.
    tokio::task::yield_now().await;
    let mut all = std::mem::take(&mut *waiting.lock()).into_iter().peekable();
    while all.peek().is_some() {
        let batch: Vec<_> = all.by_ref().take(PER_HANDOVER).collect();
        tokio::task::spawn_blocking(move || batch.into_iter().for_each(|lookup| lookup()));
    }
}
