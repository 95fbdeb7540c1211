//! The threads that read. There are few, at a low priority, so that heavy syncs leave the cores to other requests.

use std::{path::Path, sync::Arc};

use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};

use super::{
    closed,
    connection::{Faults, SqliteConnection},
    open::failed,
};
use crate::store::{
    StoreResult,
    conversations::{Access, DbConnection, ReadLane, Transaction, UnitOfWork},
};

const QUEUE_LENGTH: usize = 16_384;
const NICENESS: i32 = 10;
const MAX_THREADS: usize = 8;

pub(super) type Read = Box<dyn FnOnce(StoreResult<Transaction>) + Send>;

enum Job {
    Read(Read),
    /// Stops one thread, which drops the sender once its connection has closed.
    Stop(oneshot::Sender<()>),
}

pub(super) struct Readers {
    jobs: mpsc::Sender<Job>,
    threads: usize,
}

impl Readers {
    /// Every read fails.
    pub fn none() -> Self {
        Self { jobs: mpsc::channel(1).0, threads: 0 }
    }

    pub fn start(lane: ReadLane, path: &Path, faults: &Arc<Faults>) -> StoreResult<Self> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let (name, share) = match lane {
            ReadLane::Shared => ("sqlite-reader", cores / 2),
            ReadLane::Search => ("sqlite-search", cores / 4),
        };
        let threads = share.clamp(1, MAX_THREADS);
        let (jobs, queue) = mpsc::channel(QUEUE_LENGTH);
        let queue = Arc::new(Mutex::new(queue));
        for _ in 0..threads {
            let connection = SqliteConnection::open_reader(path, faults.clone())?;
            let queue = queue.clone();
            std::thread::Builder::new()
                .name(name.into())
                .spawn(move || serve(Arc::new(connection), &queue))
                .map_err(failed)?;
        }
        Ok(Self { jobs, threads })
    }

    pub fn push(&self, read: Read) -> StoreResult<()> {
        self.jobs.try_send(Job::Read(read)).map_err(|_| closed())
    }

    pub async fn stop(&self) {
        for _ in 0..self.threads {
            let (done, stopped) = oneshot::channel();
            let _ = self.jobs.send(Job::Stop(done)).await;
            let _ = stopped.await;
        }
    }
}

/// Returns the sender to drop once the connection has closed.
fn serve(
    connection: Arc<SqliteConnection>,
    queue: &Mutex<mpsc::Receiver<Job>>,
) -> Option<oneshot::Sender<()>> {
    crate::priority::lower(NICENESS);
    let unit = UnitOfWork::new(DbConnection::Sqlite(connection.clone()), Access::Read);
    loop {
        let job = queue.lock().blocking_recv()?;
        match job {
            Job::Read(read) => {
                read(connection.run("BEGIN").map(|()| unit.begin_operation()));
                if connection.is_in_transaction() {
                    let _ = connection.run("ROLLBACK");
                }
                // Otherwise a time slice's worth of large replies would reach the sockets' thread all at once.
                std::thread::yield_now();
            }
            Job::Stop(done) => return Some(done),
        }
    }
}
