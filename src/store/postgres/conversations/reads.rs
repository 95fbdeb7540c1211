//! Gathers the reads that are waiting onto one snapshot, where they share their statements.

use std::sync::Arc;

use futures_util::future::join_all;
use tokio::{
    sync::{Semaphore, mpsc, oneshot},
    time::Instant,
};

use super::{PLANNER, overloaded, run, take_turn};
use crate::store::{
    StoreResult,
    conversations::{Access, DbConnection, Erased, ReadLane, UnitOfWork, Work},
    postgres::{
        database::{self, Database, SNAPSHOT, TIMEOUT},
        pipeline::{Pipeline, ended},
    },
};

const QUEUE_LENGTH: usize = 16_384;
/// Each waits for the others' rows, and all those rows are in memory at once.
const READS_PER_SNAPSHOT: usize = 64;
/// A GIN index can be read only by a bitmap scan. Parallel workers would take the cores that sends need.
const SEARCH_PLANNER: [(&str, &str); 3] =
    [("enable_seqscan", "off"), ("max_parallel_workers_per_gather", "0"), ("jit", "off")];

struct Read {
    work: Work,
    deadline: Instant,
    reply: oneshot::Sender<Erased>,
}

pub(super) struct ReadQueue(mpsc::Sender<Read>);

impl ReadQueue {
    pub fn start(lane: ReadLane, database: Database, connections: usize) -> Self {
        let (reads, queue) = mpsc::channel(QUEUE_LENGTH);
        tokio::spawn(gather(lane, queue, database, Arc::new(Semaphore::new(connections))));
        Self(reads)
    }

    pub async fn read(&self, work: Work) -> Erased {
        let (reply, outcome) = oneshot::channel();
        self.0
            .try_send(Read { work, deadline: Instant::now() + TIMEOUT, reply })
            .map_err(|_| overloaded())?;
        outcome.await.map_err(|_| ended())?
    }
}

async fn gather(lane: ReadLane, mut queue: mpsc::Receiver<Read>, database: Database, turns: Arc<Semaphore>) {
    while let Some(first) = queue.recv().await {
        // With a connection free, a read that is long overdue would otherwise still be run.
        let turn = take_turn(&turns, first.deadline).await.ok().filter(|_| Instant::now() < first.deadline);
        let Some(turn) = turn else {
            let _ = first.reply.send(Err(overloaded().into()));
            continue;
        };
        let mut reads = vec![first];
        if lane == ReadLane::Shared {
            reads.extend(std::iter::from_fn(|| queue.try_recv().ok()).take(READS_PER_SNAPSHOT - 1));
        }
        let database = database.clone();
        tokio::spawn(async move {
            match begin(lane, &database).await {
                Ok(open) => read_together(open, reads).await,
                Err(error) => {
                    reads.into_iter().for_each(|read| drop(read.reply.send(Err(error.clone().into()))))
                }
            }
            drop(turn);
        });
    }
}

async fn begin(lane: ReadLane, database: &Database) -> StoreResult<database::Transaction> {
    let planner: &[_] = if lane == ReadLane::Search { &SEARCH_PLANNER } else { &PLANNER };
    database.reader().await?.begin_with(SNAPSHOT, planner).await
}

async fn read_together(mut open: database::Transaction, reads: Vec<Read>) {
    let pipeline = Arc::new(Pipeline::default());
    let unit = UnitOfWork::new(DbConnection::Postgres(pipeline.clone()), Access::Read);
    let mut running = Vec::new();
    for Read { work, reply, .. } in reads {
        let transaction = unit.begin_operation();
        running.push(async move { drop(reply.send(run(work, transaction).await)) });
    }
    let outcome = pipeline.run(&mut open, join_all(running)).await;
    let _ = open.finish(outcome).await;
}
