//! The one thread that writes. It applies whatever is queued, syncs once, then answers.
//!
//! sled does not recover from a failed write until it is reopened. So the writer refuses
//! writes before the disk is quite full, and reopens the database if one fails all the same.

use std::sync::Arc;

use parking_lot::RwLock;
use tokio::sync::{mpsc, oneshot};

use super::{
    database::{Database, Location},
    snapshot::Originals,
    tree::{Batch, Tree},
};
use crate::store::{StoreError, StoreResult};

pub const QUEUE_LENGTH: usize = 4096;
const GROUP_LENGTH: usize = 256;

/// Checks a write against the data and says what to change. Nothing else writes meanwhile.
pub type Prepare = Box<dyn FnOnce(&Tree) -> StoreResult<Batch> + Send>;

pub enum Job {
    Write(Prepare, oneshot::Sender<StoreResult<()>>),
    Close(oneshot::Sender<()>),
}

/// Empty once the store is closed, and while it cannot be reopened.
pub type SharedDatabase = Arc<RwLock<Option<Database>>>;

pub fn closed() -> StoreError {
    StoreError::Unavailable("the store is closed".into())
}

pub struct Writer {
    database: SharedDatabase,
    location: Location,
    originals: Originals,
    is_failing: bool,
}

impl Writer {
    pub fn new(database: SharedDatabase, location: Location, originals: Originals) -> Self {
        Self { database, location, originals, is_failing: false }
    }

    pub fn run(mut self, mut jobs: mpsc::Receiver<Job>) {
        let mut group = Vec::new();
        let mut on_close = None;
        while on_close.is_none() && jobs.blocking_recv_many(&mut group, GROUP_LENGTH) > 0 {
            let (mut writes, mut replies) = (Vec::new(), Vec::new());
            for job in group.drain(..) {
                match job {
                    Job::Write(prepare, reply) => {
                        writes.push(prepare);
                        replies.push(reply);
                    }
                    Job::Close(reply) => on_close = Some(reply),
                }
            }
            if writes.is_empty() {
                break;
            }
            let outcomes = self.make_ready().and_then(|()| self.write(writes));
            self.log_change(outcomes.as_ref().err());
            for (index, reply) in replies.into_iter().enumerate() {
                let _ =
                    reply.send(outcomes.as_ref().map_err(Clone::clone).and_then(|each| each[index].clone()));
            }
        }
        if let Some(database) = self.database.write().take() {
            database.close();
        }
        if let Some(reply) = on_close {
            let _ = reply.send(());
        }
    }

    fn make_ready(&self) -> StoreResult<()> {
        // sled's own housekeeping writes too, and may have failed unseen while the disk was full.
        let is_sound = |database: &Database| !self.is_failing || database.sync().is_ok();
        let has_room = self.location.has_room();
        if !self.database.read().as_ref().is_some_and(|database| !has_room || is_sound(database)) {
            self.reopen()?;
        }
        if has_room {
            Ok(())
        } else {
            Err(StoreError::Unavailable("the disk has less than store.min_free_bytes free".into()))
        }
    }

    /// Returns each write's own outcome, or one failure for them all.
    fn write(&self, writes: Vec<Prepare>) -> StoreResult<Vec<StoreResult<()>>> {
        let written = self.database.read().as_ref().ok_or_else(closed).and_then(|database| {
            let mut outcomes = Vec::with_capacity(writes.len());
            for prepare in writes {
                outcomes.push(match prepare(&database.tree) {
                    Ok(batch) => {
                        self.originals.set_aside(&database.tree, &batch)?;
                        Ok(database.apply(batch)?)
                    }
                    Err(refusal) => Err(refusal),
                });
            }
            database.sync().map(|()| outcomes)
        });
        written.map_err(|error| {
            // The store is reopened at once, because sled's memory now holds writes that its file may not.
            let _ = self.reopen();
            StoreError::Uncertain(error.to_string())
        })
    }

    fn reopen(&self) -> StoreResult<()> {
        let mut database = self.database.write();
        if let Some(failed) = database.take() {
            failed.close();
        }
        let reopened =
            Database::open(&self.location).map_err(|error| StoreError::Unavailable(error.to_string()))?;
        *database = Some(reopened);
        Ok(())
    }

    fn log_change(&mut self, failure: Option<&StoreError>) {
        match (std::mem::replace(&mut self.is_failing, failure.is_some()), failure) {
            (false, Some(error)) => tracing::error!(%error, "the store cannot write"),
            (true, None) => tracing::info!("the store can write again"),
            _ => {}
        }
    }
}
