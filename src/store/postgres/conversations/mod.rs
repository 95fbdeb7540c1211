//! Conversations in PostgreSQL. Reads that wait together share a snapshot, and writes share a commit.

mod reads;
mod write_queue;
mod writer;

use std::{panic::AssertUnwindSafe, sync::Arc};

use futures_util::FutureExt;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, mpsc},
    time::{Instant, timeout_at},
};

use self::{
    reads::ReadQueue,
    write_queue::WriteQueue,
    writer::{MakeWork, Writer},
};
use super::{BULK_BATCH, database::Database, event_journal::EventJournal, rows::column};
use crate::{
    error::Error,
    model::ConversationId,
    store::{
        StoreError, StoreResult,
        conversations::{DumpedRow, Erased, EventSink, ReadLane, TABLES, Transaction, Work},
        new_epoch,
    },
};

/// The queries are written for SQLite, which follows an index in a nested loop. These settings have PostgreSQL do the
/// same, so a large group or stale statistics cannot lead it into a scan.
const PLANNER: [(&str, &str); 5] = [
    ("enable_seqscan", "off"),
    ("enable_bitmapscan", "off"),
    ("enable_hashjoin", "off"),
    ("enable_mergejoin", "off"),
    ("jit", "off"),
];

/// Conversations get half of each pool, and searches a little more, so that logins and the journals always find a connection.
pub(crate) struct PostgresConversations {
    database: Database,
    reads: ReadQueue,
    searches: ReadQueue,
    writer: Arc<Writer>,
    writes: WriteQueue,
}

impl PostgresConversations {
    pub(super) async fn open(database: Database, connections: usize) -> StoreResult<Self> {
        let sql = "INSERT INTO conversation_metadata VALUES ('epoch', $1) ON CONFLICT DO NOTHING";
        database.write(sql, &[&new_epoch()]).await?;
        let half_a_pool = connections / 4;
        let writer = Arc::new(Writer::new(database.clone(), half_a_pool));
        Ok(Self {
            reads: ReadQueue::start(ReadLane::Shared, database.clone(), half_a_pool),
            searches: ReadQueue::start(ReadLane::Search, database.clone(), (half_a_pool / 4).max(1)),
            writes: WriteQueue::start(writer.clone()),
            writer,
            database,
        })
    }

    pub fn journal(&self) -> EventJournal {
        EventJournal(self.database.clone())
    }

    /// The sink is told of each commit's events, which are in the journal by then. The writes return after it.
    pub fn announce_to(&self, sink: Arc<dyn EventSink>) {
        self.writer.announce_to(sink);
    }

    pub(in crate::store) async fn read(&self, lane: ReadLane, read: Work) -> Erased {
        match lane {
            ReadLane::Shared => self.reads.read(read).await,
            ReadLane::Search => self.searches.read(read).await,
        }
    }

    pub(in crate::store) async fn write(&self, id: Option<ConversationId>, write: Work) -> Erased {
        self.writes.write_alone(id, write).await
    }

    pub(in crate::store) async fn write_batched(&self, id: ConversationId, make: MakeWork) -> Erased {
        self.writes.write_batched(id, make).await
    }

    pub(in crate::store) async fn dump(&self, rows: mpsc::Sender<DumpedRow>) -> StoreResult<()> {
        let mut transaction = self.database.snapshot().await?;
        for table in TABLES {
            transaction.run(&format!("DECLARE rows_to_copy CURSOR FOR {}", table.select())).await?;
            while let page @ [_, ..] =
                &transaction.query(&format!("FETCH {BULK_BATCH} FROM rows_to_copy"), &[]).await?[..]
            {
                for row in page {
                    rows.send(DumpedRow::Whole(table.read(row)?))
                        .await
                        .map_err(|_| StoreError::Unavailable("the backup was given up".into()))?;
                }
            }
            transaction.run("CLOSE rows_to_copy").await?;
        }
        transaction.finish(Ok(())).await
    }

    pub(in crate::store) async fn trim_journal(&self) {
        let _ = self.journal().trim().await;
    }

    pub(in crate::store) fn queued_writes(&self) -> usize {
        self.writes.len()
    }

    pub(in crate::store) async fn size_in_bytes(&self) -> Option<u64> {
        let names: Vec<_> = TABLES.iter().map(|table| table.name).chain(["search_blocks"]).collect();
        let sql =
            "SELECT sum(pg_total_relation_size(name::regclass))::bigint FROM unnest($1::text[]) AS name";
        let found = self.database.read(sql, &[&names]).await.ok()?;
        column::<i64>(found.first()?, 0).ok()?.try_into().ok()
    }
}

/// A panic costs that work, and not those who share its transaction.
async fn run(work: Work, transaction: Transaction) -> Erased {
    let running = AssertUnwindSafe(async { work(transaction).await }).catch_unwind();
    running.await.unwrap_or_else(|_| Err(Error::internal("a transaction panicked")))
}

async fn take_turn(turns: &Arc<Semaphore>, deadline: Instant) -> StoreResult<OwnedSemaphorePermit> {
    let turn = timeout_at(deadline, turns.clone().acquire_owned()).await;
    turn.ok().and_then(Result::ok).ok_or_else(overloaded)
}

fn overloaded() -> StoreError {
    StoreError::Unavailable("no connection came free in time".into())
}
