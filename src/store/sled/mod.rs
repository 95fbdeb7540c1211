//! The store on sled.

mod commit;
mod database;
mod effects;
mod keys;
mod lookups;
mod loss;
mod migration;
mod records;
mod snapshot;
mod tree;
mod writer;

use std::{
    collections::BTreeSet,
    ops::Bound,
    path::{Path, PathBuf},
    sync::Arc,
};

use async_trait::async_trait;
use parking_lot::RwLock;
use tokio::sync::{mpsc, oneshot};

pub(crate) use self::database::OpenError;
use self::{
    database::{Database, Location},
    lookups::Lookups,
    records::decode_entry,
    snapshot::Originals,
    tree::{Batch, Tree},
    writer::{Job, SharedDatabase, Writer, closed},
};
use super::{
    Commit, Damaged, Dumped, Effects, HandleEntry, Kind, LastUsedUpdate, PendingErasure, Record, RecordId,
    Store, StoreError, StoreResult,
    damage::{or_damaged, skip_damaged},
};
use crate::model::{
    Account, AccountHandle, AccountId, Activity, AuditId, AuditRecord, Digest, Lane, Lifetimes,
    QueuedMessage, Session, Timestamp,
};
use crate::settings::StoreSettings;

/// Bounds the memory of one batch, and how long other writes wait behind it.
const BULK_BATCH: usize = 256;

pub(crate) struct SledStore {
    database: SharedDatabase,
    jobs: mpsc::Sender<Job>,
    lookups: Lookups,
    path: PathBuf,
    originals: Originals,
    /// Held during a snapshot, since only one can be taken at a time.
    dumping: tokio::sync::Mutex<()>,
}

impl SledStore {
    pub async fn open(path: PathBuf, settings: &StoreSettings) -> Result<Self, OpenError> {
        let location = Location {
            path,
            cache_bytes: settings.cache_bytes.0 as u64,
            min_free_bytes: settings.min_free_bytes.0 as u64,
        };
        let opening = tokio::task::spawn_blocking({
            let location = location.clone();
            move || Database::open(&location)
        });
        let database = Arc::new(RwLock::new(Some(opening.await.map_err(OpenError::other)??)));
        let (jobs, queue) = mpsc::channel(writer::QUEUE_LENGTH);
        let (path, originals) = (location.path.clone(), Originals::default());
        let writer = Writer::new(database.clone(), location, originals.clone());
        std::thread::Builder::new()
            .name("store-writer".into())
            .spawn(move || writer.run(queue))
            .map_err(OpenError::other)?;
        Ok(Self { database, jobs, lookups: Lookups::default(), path, originals, dumping: Default::default() })
    }

    /// Whether the directory has had a database, and has none now.
    pub fn is_lost(path: &Path) -> bool {
        loss::is_database_lost(path)
    }

    /// Runs off the runtime, since a cache miss waits for the disk.
    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Tree) -> StoreResult<T> + Send + 'static,
    ) -> StoreResult<T> {
        let reading = self.prepare(read).await;
        tokio::task::spawn_blocking(reading)
            .await
            .map_err(|error| StoreError::Unavailable(error.to_string()))?
    }

    /// As [`read`](Self::read), for a few keys.
    async fn look_up<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Tree) -> StoreResult<T> + Send + 'static,
    ) -> StoreResult<T> {
        self.lookups.run(self.prepare(read).await).await
    }

    async fn prepare<T, F: FnOnce(&Tree) -> StoreResult<T>>(
        &self,
        read: F,
    ) -> impl FnOnce() -> StoreResult<T> + use<T, F> {
        if self.database.try_read().is_some_and(|database| database.is_none()) {
            // Any write makes the writer try to reopen it.
            let _ = self.write(|_| Ok(Batch::default())).await;
        }
        let database = self.database.clone();
        move || read(&database.read().as_ref().ok_or_else(closed)?.tree)
    }

    async fn write(
        &self,
        prepare: impl FnOnce(&Tree) -> StoreResult<Batch> + Send + 'static,
    ) -> StoreResult<()> {
        let (reply, outcome) = oneshot::channel();
        self.jobs
            .try_send(Job::Write(Box::new(prepare), reply))
            .map_err(|_| StoreError::Unavailable("the write queue is full or closed".into()))?;
        outcome.await.map_err(|_| closed())?
    }
}

#[async_trait]
impl Store for SledStore {
    async fn commit(&self, commit: Commit) -> StoreResult<()> {
        self.write(move |tree| commit::commit(tree, &commit)).await
    }

    async fn apply_effects(&self, effects: Effects, now: Timestamp) -> StoreResult<()> {
        self.write(move |tree| effects::batch(tree, &effects, now)).await
    }

    /// Each lane has one worker, so nothing comes between this read and this write.
    async fn claim_messages(
        &self,
        lane: Lane,
        now: Timestamp,
        lease_end: Timestamp,
        limit: usize,
    ) -> StoreResult<Vec<QueuedMessage>> {
        let mut messages = self.read(move |tree| effects::due(tree, lane, now, limit)).await?;
        let mut batch = Batch::default();
        for queued in &mut messages {
            queued.attempts += 1;
            effects::reschedule(queued, Some(lease_end), &mut batch)?;
        }
        if !messages.is_empty() {
            self.write(|_| Ok(batch)).await?;
        }
        Ok(messages)
    }

    async fn finish_message(
        &self,
        mut queued: QueuedMessage,
        retry_time: Option<Timestamp>,
    ) -> StoreResult<()> {
        let mut batch = Batch::default();
        effects::reschedule(&mut queued, retry_time, &mut batch)?;
        self.write(|_| Ok(batch)).await
    }

    async fn hasten_messages(&self, latest: Timestamp, now: Timestamp) -> StoreResult<()> {
        while !self.read(move |tree| effects::due_after(tree, latest, 1)).await?.is_empty() {
            self.write(move |tree| {
                let mut batch = Batch::default();
                for mut queued in effects::due_after(tree, latest, BULK_BATCH)? {
                    effects::reschedule(&mut queued, Some(now), &mut batch)?;
                }
                Ok(batch)
            })
            .await?;
        }
        Ok(())
    }

    async fn delete_expired_counters(&self, now: Timestamp) -> StoreResult<()> {
        let listing = self
            .read(|tree| tree.scan_keys(keys::prefix(Kind::UsageCounter)).collect::<StoreResult<Vec<_>>>());
        for chunk in listing.await?.chunks(BULK_BATCH).map(<[_]>::to_vec) {
            self.write(move |tree| {
                let mut batch = Batch::default();
                for key in chunk {
                    if effects::has_expired(tree, &key, now)? {
                        batch.remove(key);
                    }
                }
                Ok(batch)
            })
            .await?;
        }
        Ok(())
    }

    async fn save_last_used(&self, updates: Vec<LastUsedUpdate>) -> StoreResult<()> {
        for chunk in updates.chunks(BULK_BATCH).map(<[LastUsedUpdate]>::to_vec) {
            self.write(move |tree| commit::save_last_used(tree, &chunk)).await?;
        }
        Ok(())
    }

    async fn end_all_sessions(&self) -> StoreResult<()> {
        while self.read(|tree| Ok(commit::people_sessions(tree).next().is_some())).await? {
            self.write(|tree| {
                let mut batch = Batch::default();
                commit::remove_sessions(commit::people_sessions(tree).take(16 * BULK_BATCH), &mut batch)?;
                Ok(batch)
            })
            .await?;
        }
        Ok(())
    }

    async fn init_metadata(&self, name: &'static str, value: String) -> StoreResult<String> {
        if let Some(standing) = self.metadata(name).await? {
            return Ok(standing);
        }
        self.write(move |tree| {
            let mut batch = Batch::default();
            if !tree.contains(&keys::metadata(name))? {
                batch.insert(keys::metadata(name), value.into_bytes());
            }
            Ok(batch)
        })
        .await?;
        self.metadata(name).await?.ok_or_else(closed)
    }

    async fn replace_metadata(&self, name: &'static str, old: String, new: String) -> StoreResult<()> {
        self.write(move |tree| {
            records::get_metadata(tree, name)?.filter(|value| *value == old).ok_or(StoreError::Stale)?;
            let mut batch = Batch::default();
            batch.insert(keys::metadata(name), new.into_bytes());
            Ok(batch)
        })
        .await
    }

    async fn metadata(&self, name: &'static str) -> StoreResult<Option<String>> {
        self.read(move |tree| records::get_metadata(tree, name)).await
    }

    async fn load(&self, id: AccountId) -> StoreResult<Option<(Account, Vec<Session>)>> {
        self.look_up(move |tree| {
            let Some(account) = records::get(tree, Kind::Account, &keys::account(id))? else {
                return Ok(None);
            };
            Ok(Some((account, records::get_owned(tree, Kind::Session, id)?)))
        })
        .await
    }

    async fn account(&self, id: AccountId) -> StoreResult<Option<Account>> {
        self.read(move |tree| records::get(tree, Kind::Account, &keys::account(id))).await
    }

    async fn handle_owner(&self, handle: AccountHandle) -> StoreResult<Option<AccountId>> {
        self.read(move |tree| records::get_id(tree, &keys::handle(&handle))).await
    }

    async fn handle_owners(&self, handles: Vec<AccountHandle>) -> StoreResult<BTreeSet<AccountId>> {
        self.read(move |tree| {
            handles
                .iter()
                .filter_map(|handle| records::get_id(tree, &keys::handle(handle)).transpose())
                .collect()
        })
        .await
    }

    async fn handles_starting(
        &self,
        start: AccountHandle,
        after: Vec<u8>,
        limit: usize,
    ) -> StoreResult<Vec<HandleEntry>> {
        let (prefix, after) = (keys::handle_prefix(&start), [keys::HANDLES, &after].concat());
        let from = if after < prefix { Bound::Included(prefix.clone()) } else { Bound::Excluded(after) };
        self.read(move |tree| {
            let mut entries = Vec::new();
            for entry in tree.range((from, Bound::Unbounded)).take(limit) {
                let (key, value) = entry?;
                if !key.starts_with(&prefix) {
                    break;
                }
                let position = key[keys::HANDLES.len()..].to_vec();
                entries.extend(value.first_chunk().map(|id| HandleEntry { position, owner: AccountId(*id) }));
            }
            Ok(entries)
        })
        .await
    }

    async fn accounts_among(&self, ids: Vec<AccountId>) -> StoreResult<Vec<Account>> {
        self.read(move |tree| {
            let found = ids
                .iter()
                .filter_map(|id| records::get(tree, Kind::Account, &keys::account(*id)).transpose());
            skip_damaged(found).collect()
        })
        .await
    }

    async fn pending_erasures(&self, limit: usize) -> StoreResult<Vec<PendingErasure>> {
        self.read(move |tree| {
            let parse = |key: &[u8]| PendingErasure::parse(str::from_utf8(&key[1..]).ok()?);
            let found = tree.scan_keys(&keys::metadata(PendingErasure::PREFIX)).take(limit);
            found.filter_map(|key| key.map(|key| parse(&key)).transpose()).collect()
        })
        .await
    }

    async fn token_owner(&self, token_hash: Digest) -> StoreResult<Option<AccountId>> {
        self.look_up(move |tree| records::get_id(tree, &keys::token(token_hash))).await
    }

    async fn activity(&self, id: AccountId) -> StoreResult<Vec<Activity>> {
        self.read(move |tree| records::get_owned(tree, Kind::Activity, id)).await
    }

    async fn accounts(
        &self,
        after: Option<AccountId>,
        limit: usize,
    ) -> StoreResult<Vec<Result<Account, RecordId>>> {
        let start = Bound::Excluded(after.map_or(keys::prefix(Kind::Account).to_vec(), keys::account));
        let end = Bound::Included(keys::account(AccountId([u8::MAX; 16])));
        self.read(move |tree| {
            let page = tree.range((start, end)).take(limit);
            page.map(|entry| or_damaged(decode_entry(Kind::Account, entry))).collect()
        })
        .await
    }

    async fn owners_of_expired_sessions(
        &self,
        lifetimes: Lifetimes,
        now: Timestamp,
    ) -> StoreResult<Vec<AccountId>> {
        self.read(move |tree| {
            let mut owners = Vec::new();
            for entry in tree.scan(keys::prefix(Kind::Session)) {
                let (key, value) = entry?;
                let Ok(session) = decode_entry::<Session>(Kind::Session, Ok((key.clone(), value))) else {
                    continue;
                };
                if lifetimes.has_expired(&session, session.last_used_time, now) {
                    owners.extend(keys::owner(&key));
                }
            }
            owners.dedup();
            Ok(owners)
        })
        .await
    }

    async fn audit_log(
        &self,
        before: AuditId,
        limit: usize,
        skip_routine: bool,
    ) -> StoreResult<Vec<AuditRecord>> {
        let range = keys::prefix(Kind::Audit).to_vec()..keys::audit(before);
        self.read(move |tree| {
            let is_skipped = |key: &[u8]| skip_routine && key.last().is_some_and(|byte| byte % 2 == 1);
            let entries =
                tree.range(range).rev().filter(|entry| !matches!(entry, Ok((key, _)) if is_skipped(key)));
            skip_damaged(entries.map(|entry| decode_entry(Kind::Audit, entry))).take(limit).collect()
        })
        .await
    }

    async fn trim_audit_log(&self, oldest: AuditId, max_entries: usize) -> StoreResult<()> {
        let listing = self.read(move |tree| {
            let (mut counts, mut dropped) = ([0; 2], Vec::new());
            for key in tree.scan_keys(keys::prefix(Kind::Audit)).rev() {
                let key = key?;
                let count = &mut counts[key.last().map_or(0, |byte| usize::from(byte % 2))];
                *count += 1;
                if *count > max_entries || *key < *keys::audit(oldest) {
                    dropped.push(key);
                }
            }
            Ok(dropped)
        });
        for chunk in listing.await?.chunks(BULK_BATCH) {
            let mut batch = Batch::default();
            chunk.iter().for_each(|key| batch.remove(key));
            self.write(|_| Ok(batch)).await?;
        }
        Ok(())
    }

    async fn dump(&self, records: mpsc::Sender<Dumped>) -> StoreResult<()> {
        let _turn = self.dumping.lock().await;
        let (beginning, copying) = (self.originals.clone(), self.originals.clone());
        // The writer thread begins the snapshot, so that it falls between two writes.
        let begun = self.write(move |_| {
            beginning.begin();
            Ok(Batch::default())
        });
        // With no room to write, nothing is changing either, and that is just when a backup is wanted.
        if begun.await.is_err() {
            self.originals.begin();
        }
        let copied = self.read(move |tree| copying.copy(tree, &records)).await;
        self.originals.end();
        copied
    }

    async fn restore(&self, records: Vec<Record>) -> StoreResult<()> {
        self.write(|_| records::batch_of(records)).await
    }

    async fn restore_damaged_account(&self, id: AccountId, account: Damaged) -> StoreResult<()> {
        let mut batch = Batch::default();
        account.handles.iter().for_each(|handle| batch.insert(keys::handle(handle), &id.0));
        batch.insert(keys::account(id), account.bytes);
        self.write(|_| Ok(batch)).await
    }

    async fn remove(&self, id: RecordId) -> StoreResult<()> {
        // The batch is prepared by a reader, since that may search a whole index. Nothing else changes a
        // damaged record.
        let batch = self.read(move |tree| commit::remove(tree, &id)).await?;
        self.write(|_| Ok(batch)).await
    }

    async fn check(&self) -> StoreResult<()> {
        self.write(|_| Ok(Batch::default())).await
    }

    async fn count_messages(&self, lane: Lane) -> StoreResult<usize> {
        self.read(move |tree| Ok(tree.range(keys::messages_due(lane, Timestamp::NEVER)).count())).await
    }

    /// One sync covers all the commits that are waiting, so more is faster.
    fn bulk_write_concurrency(&self) -> usize {
        1000
    }

    fn queued_writes(&self) -> usize {
        self.jobs.max_capacity() - self.jobs.capacity()
    }

    fn describe(&self) -> String {
        format!("The data directory {}", self.path.parent().unwrap_or(&self.path).display())
    }

    async fn close(&self) {
        let (reply, done) = oneshot::channel();
        if self.jobs.send(Job::Close(reply)).await.is_ok() {
            let _ = done.await;
        }
    }
}

/// Writes a record to a scratch tree as a restore does, and reads it as a backup does.
#[cfg(any(test, feature = "fuzz"))]
pub(crate) fn store_and_read_back(record: Record) -> StoreResult<Option<Record>> {
    static TREE: std::sync::LazyLock<StoreResult<parking_lot::Mutex<Tree>>> =
        std::sync::LazyLock::new(|| Ok(Tree::new(sled::Config::new().temporary(true).open()?).into()));
    let (tree, kind) = (TREE.as_ref().map_err(Clone::clone)?.lock(), Kind::from(&record));
    let (batch, mut removal) = (records::batch_of(vec![record])?, Batch::default());
    batch.keys().for_each(|key| removal.remove(key));
    let key = batch.keys().find(|key| key.starts_with(keys::prefix(kind))).cloned();
    tree.apply(batch)?;
    let Some(key) = key else { return Ok(None) };
    let read = tree.get(&key)?.map(|value| records::to_record(kind, &key, &value)).transpose();
    tree.apply(removal).and(read)
}
