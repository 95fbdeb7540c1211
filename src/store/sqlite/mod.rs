//! Conversations in bundled SQLite.

mod link;
mod readers;
mod writer;

use std::{
    panic::AssertUnwindSafe,
    path::{Path, PathBuf},
    sync::Arc,
};

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};

pub(super) use self::link::SqliteLink;
use self::{
    readers::Readers,
    writer::{Answer, Finished, Job, Writer},
};
use super::{
    OpenError, StoreError, StoreResult,
    conversations::{EventSink, TABLES, TableRow, Transaction},
};
use crate::{
    error::{Error, Result},
    settings::Settings,
};

const QUEUE_LENGTH: usize = 8192;
/// The writer waits for the sink once this many commits' events are unsent.
const UNPUBLISHED_GROUPS: usize = 4;
/// What deleting and reading leave to the account store, beyond its own minimum. They write to the WAL too.
const RESERVED_BYTES: u64 = 16 << 20;

pub(crate) struct SqliteStore {
    path: PathBuf,
    jobs: mpsc::Sender<Job>,
    readers: Readers,
    /// Held until there is a sink for it.
    finished: Mutex<Option<mpsc::Receiver<Finished>>>,
}

impl SqliteStore {
    pub const FILE_NAME: &str = "conversations.db";

    /// The caller holds the data directory's lock, so no other process has the database open.
    pub async fn open(settings: &Settings) -> Result<Self, OpenError> {
        let path = settings.server.data.join(Self::FILE_NAME);
        let min_free_to_write = settings.store.min_free_bytes.0 as u64 + RESERVED_BYTES;
        let min_free_to_grow = settings.conversations.min_free_bytes.0 as u64;
        let opening = tokio::task::spawn_blocking(move || {
            let link = Arc::new(SqliteLink::open_writer(&path)?);
            let readers = Readers::start(&path)?;
            let ((jobs, queue), (finished, unpublished)) =
                (mpsc::channel(QUEUE_LENGTH), mpsc::channel(UNPUBLISHED_GROUPS));
            let writer = Writer {
                link,
                path: path.clone(),
                min_free_to_grow,
                min_free_to_write,
                finished,
                is_failing: false,
            };
            std::thread::Builder::new().name("sqlite-writer".into()).spawn(move || writer.run(queue))?;
            Ok(Self { path, jobs, readers, finished: Mutex::new(Some(unpublished)) })
        });
        opening.await.map_err(OpenError::other)?
    }

    /// One task sends a whole group's events and answers, so the writer wakes the runtime once for each commit.
    pub(super) fn publish_to(&self, sink: Arc<dyn EventSink>) {
        let Some(mut groups) = self.finished.lock().take() else { return };
        tokio::spawn(async move {
            while let Some(Finished { outcome, events, answers }) = groups.recv().await {
                sink.publish(events).await;
                answers.into_iter().for_each(|answer| answer(outcome.clone()));
            }
        });
    }

    pub(super) async fn read<T, F>(&self, read: impl FnOnce(Transaction) -> F + Send + 'static) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>>,
    {
        let (reply, outcome) = oneshot::channel();
        self.readers.push(Box::new(move |transaction| drop(reply.send(run(transaction, read)))))?;
        outcome.await.map_err(|_| closed())?
    }

    pub(super) async fn write<T, F>(&self, write: impl FnOnce(Transaction) -> F + Send + 'static) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>>,
    {
        let (reply, outcome) = oneshot::channel();
        let job = Job::Write(Box::new(move |transaction| {
            let result = run(transaction, write);
            let is_kept = result.is_ok();
            let answer: Answer =
                Box::new(move |commit| drop(reply.send(commit.map_err(Error::from).and(result))));
            (is_kept, answer)
        }));
        self.jobs.try_send(job).map_err(|_| closed())?;
        outcome.await.map_err(|_| closed())?
    }

    /// It has a connection of its own, since it may take minutes.
    pub(super) async fn dump(&self, rows: mpsc::Sender<TableRow>) -> StoreResult<()> {
        let path = self.path.clone();
        tokio::task::spawn_blocking(move || dump(&path, &rows)).await.map_err(|_| closed())?
    }

    pub(super) async fn checkpoint(&self) {
        self.ask_writer(Job::Checkpoint).await;
    }

    pub(super) fn queued_writes(&self) -> usize {
        self.jobs.max_capacity() - self.jobs.capacity()
    }

    pub(super) fn size_in_bytes(&self) -> Option<u64> {
        let size = |path: &Path| path.metadata().ok().map(|file| file.len());
        Some(size(&self.path)? + size(&self.path.with_extension("db-wal")).unwrap_or_default())
    }

    pub(super) async fn close(&self) {
        self.readers.stop().await;
        self.ask_writer(Job::Close).await;
    }

    async fn ask_writer(&self, job: fn(oneshot::Sender<()>) -> Job) {
        let (done, finished) = oneshot::channel();
        let _ = self.jobs.send(job(done)).await;
        let _ = finished.await;
    }
}

fn closed() -> StoreError {
    StoreError::Unavailable("the queue for conversations.db is full or closed".into())
}

/// Runs work whose only futures are SQLite's, which never wait. A panic costs that work, and not the thread.
fn run<T, F>(transaction: StoreResult<Transaction>, work: impl FnOnce(Transaction) -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    let running = AssertUnwindSafe(async { work(transaction?).await }).catch_unwind();
    match running.now_or_never() {
        Some(Ok(result)) => result,
        Some(Err(_)) => Err(Error::internal("a transaction panicked")),
        None => Err(Error::internal("a transaction waited for something other than its queries")),
    }
}

fn dump(path: &Path, rows: &mpsc::Sender<TableRow>) -> StoreResult<()> {
    let link = SqliteLink::open_reader(path)?;
    link.run("BEGIN")?;
    TABLES.iter().try_for_each(|table| {
        link.for_each(&table.select(), &[], &mut |row| {
            rows.blocking_send(table.read(row)?)
                .map_err(|_| StoreError::Unavailable("the backup was given up".into()))
        })
    })
}
