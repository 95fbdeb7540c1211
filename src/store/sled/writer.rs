//! The one thread that writes. It applies whatever is queued, syncs once, then answers.

use std::sync::Arc;

use parking_lot::RwLock;
use sled::{Batch, Tree};
use tokio::sync::{mpsc, oneshot};

use super::database::Database;
use crate::store::{StoreError, StoreResult};

pub const QUEUE_LENGTH: usize = 4096;
const GROUP_LENGTH: usize = 256;

/// Checks a write against the data and says what to change. Nothing else writes meanwhile.
pub type Prepare = Box<dyn FnOnce(&Tree) -> StoreResult<Batch> + Send>;

pub enum Job {
    Write(Prepare, oneshot::Sender<StoreResult<()>>),
    Close(oneshot::Sender<()>),
}

/// Empty once the store is closed.
pub type SharedDatabase = Arc<RwLock<Option<Database>>>;

pub fn closed() -> StoreError {
    StoreError::Unavailable("the store is closed".into())
}

pub fn run(database: &SharedDatabase, mut jobs: mpsc::Receiver<Job>) {
    let mut group = Vec::new();
    let mut on_close = None;
    while on_close.is_none() && jobs.blocking_recv_many(&mut group, GROUP_LENGTH) > 0 {
        let mut writes = Vec::new();
        for job in group.drain(..) {
            match job {
                Job::Write(prepare, reply) => writes.push((prepare, reply)),
                Job::Close(reply) => on_close = Some(reply),
            }
        }
        if let Some(database) = &*database.read() {
            write_group(database, writes);
        }
    }
    if let Some(database) = database.write().take() {
        database.close();
    }
    if let Some(reply) = on_close {
        let _ = reply.send(());
    }
}

fn write_group(database: &Database, writes: Vec<(Prepare, oneshot::Sender<StoreResult<()>>)>) {
    let apply =
        |prepare: Prepare| -> StoreResult<()> { Ok(database.db.apply_batch(prepare(&database.db)?)?) };
    let outcomes: Vec<_> = writes.into_iter().map(|(prepare, reply)| (apply(prepare), reply)).collect();
    let synced = database.sync();
    if let Err(error) = &synced {
        tracing::error!(%error, "the store cannot write");
    }
    for (outcome, reply) in outcomes {
        let _ = reply.send(synced.clone().and(outcome));
    }
}
