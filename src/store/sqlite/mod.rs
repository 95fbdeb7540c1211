//! Conversations in bundled SQLite.

mod connection;
mod loss;
mod open;
mod readers;
mod salvage;
mod schema;
mod writer;

use std::{
    collections::BTreeSet,
    panic::AssertUnwindSafe,
    path::{Path, PathBuf},
    sync::Arc,
};

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};

pub(super) use self::connection::SqliteConnection;
pub(crate) use self::open::LostDatabase;
use self::{
    connection::Faults,
    open::{OpenDatabase, failed, size_of_file},
    readers::Readers,
    writer::{Answer, Finished, Job, Writer},
};
use super::{
    StoreError, StoreResult,
    conversations::{DumpedRow, EventSink, LostRows, ReadLane, Transaction},
};
use crate::{
    durable,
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
    search_readers: Readers,
    /// Held until there is a sink for it.
    finished: Mutex<Option<mpsc::Receiver<Finished>>>,
    faults: Arc<Faults>,
    /// If it is set, every read and write fails. No hub starts on such a store, but an operator's command can.
    lost: Option<LostDatabase>,
}

impl SqliteStore {
    pub const FILE_NAME: &str = "conversations.db";

    /// The caller holds the data directory's lock, so no other process has the database open. With `is_expected`,
    /// a missing one is not created.
    pub async fn open(settings: &Settings, is_expected: bool) -> StoreResult<Self> {
        let directory = settings.server.data.clone();
        let min_free_to_write = settings.store.min_free_bytes.0 as u64 + RESERVED_BYTES;
        let min_free_to_grow = settings.conversations.min_free_bytes.0 as u64;
        blocking(move || {
            let (jobs, queue) = mpsc::channel(QUEUE_LENGTH);
            let (finished, unpublished) = mpsc::channel(UNPUBLISHED_GROUPS);
            let mut store = Self {
                path: directory.join(Self::FILE_NAME),
                jobs,
                readers: Readers::none(),
                search_readers: Readers::none(),
                finished: Mutex::new(Some(unpublished)),
                faults: Arc::default(),
                lost: None,
            };
            let OpenDatabase { connection, commits } =
                match open::open(&directory, is_expected, store.faults.clone())? {
                    Ok(opened) => opened,
                    Err(lost) => return Ok(Self { lost: Some(lost), ..store }),
                };
            store.readers = Readers::start(ReadLane::Shared, &store.path, &store.faults)?;
            store.search_readers = Readers::start(ReadLane::Search, &store.path, &store.faults)?;
            let writer = Writer {
                connection: Arc::new(connection),
                commits,
                path: store.path.clone(),
                min_free_to_grow,
                min_free_to_write,
                finished,
                is_failing: false,
                wal_bytes_left: 0,
            };
            let thread = std::thread::Builder::new().name("sqlite-writer".into());
            thread.spawn(move || writer.run(queue)).map_err(failed)?;
            Ok(store)
        })
        .await
    }

    pub fn lost(&self) -> Option<&LostDatabase> {
        self.lost.as_ref()
    }

    /// Whether a read has met damage since the store was opened.
    pub fn is_damaged(&self) -> bool {
        self.faults.is_damaged()
    }

    /// Replaces a [lost](Self::lost) database with an empty one, for the next process to open.
    pub async fn start_afresh(&self) -> StoreResult<()> {
        let directory = durable::parent_of(&self.path).to_owned();
        blocking(move || open::start_afresh(&directory)).await
    }

    /// Reads the whole database, and names what is damaged: the file, or each table as `conversations.db/TABLE`.
    pub async fn find_damage(&self) -> StoreResult<Vec<String>> {
        if self.lost.is_some() {
            return Ok(vec![Self::FILE_NAME.into()]);
        }
        let path = self.path.clone();
        let faults = self.faults.clone();
        blocking(move || {
            let reader = SqliteConnection::open_reader(&path, faults.clone())?;
            let connection = reader.lock();
            let mut tables: BTreeSet<String> =
                salvage::failing_integrity_check(&connection)?.into_iter().map(String::from).collect();
            salvage::dump(&connection, &mut |row| {
                if let DumpedRow::Lost(lost) = row {
                    tables.extend(lost.table);
                }
                Ok(())
            })?;
            if !tables.is_empty() {
                faults.note(&StoreError::Corrupt("it fails its check".into()));
            }
            Ok(tables.iter().map(|table| format!("{}/{table}", Self::FILE_NAME)).collect())
        })
        .await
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

    pub(super) async fn read<T, F>(
        &self,
        lane: ReadLane,
        read: impl FnOnce(Transaction) -> F + Send + 'static,
    ) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>>,
    {
        let (reply, outcome) = oneshot::channel();
        let readers = if lane == ReadLane::Search { &self.search_readers } else { &self.readers };
        readers.push(Box::new(move |transaction| drop(reply.send(run(transaction, read)))))?;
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
    pub(super) async fn dump(&self, rows: mpsc::Sender<DumpedRow>) -> StoreResult<()> {
        let given_up = |_| StoreError::Unavailable("the backup was given up".into());
        if self.lost.is_some() {
            return rows.send(DumpedRow::Lost(LostRows { table: None, rows: None })).await.map_err(given_up);
        }
        let path = self.path.clone();
        let faults = self.faults.clone();
        blocking(move || {
            let reader = SqliteConnection::open_reader(&path, faults.clone())?;
            salvage::dump(&reader.lock(), &mut |row| {
                if let DumpedRow::Lost(lost) = &row {
                    faults.note(&StoreError::Corrupt(lost.to_string()));
                }
                rows.blocking_send(row).map_err(given_up)
            })
        })
        .await
    }

    pub(super) async fn checkpoint(&self) {
        self.ask_writer(Job::Checkpoint).await;
    }

    pub(super) fn queued_writes(&self) -> usize {
        self.jobs.max_capacity() - self.jobs.capacity()
    }

    pub(super) fn size_in_bytes(&self) -> Option<u64> {
        size_of_files(&self.path).ok()
    }

    pub(super) async fn close(&self) {
        self.readers.stop().await;
        self.search_readers.stop().await;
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

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> StoreResult<T> + Send + 'static,
) -> StoreResult<T> {
    tokio::task::spawn_blocking(work).await.map_err(|_| closed())?
}

/// The database with its WAL.
fn size_of_files(path: &Path) -> std::io::Result<u64> {
    Ok(size_of_file(path)? + size_of_file(&path.with_extension("db-wal"))?)
}
