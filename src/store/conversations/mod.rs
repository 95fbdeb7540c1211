//! Conversations, in SQLite or PostgreSQL. Each query is written once, as a method of [`Transaction`], in SQL that
//! both accept.

mod allowances;
mod blocks;
mod connection;
mod dump;
mod files;
mod members;
mod messages;
mod old_webhooks;
mod presence;
mod push_badges;
mod push_fan_outs;
mod push_targets;
mod pushes;
mod records;
mod repair;
mod reports;
mod save;
mod search;
pub(super) mod sql;
mod transaction;
mod unread;
mod webhooks;
mod working_set;

use std::{any::Any, sync::Arc};

use async_trait::async_trait;
use futures_util::{TryFutureExt, future::BoxFuture};
use tokio::sync::mpsc;

#[cfg(feature = "cluster")]
pub(super) use self::transaction::Dropout;
pub(super) use self::{
    connection::DbConnection,
    dump::{TABLES, Table},
    transaction::{Access, UnitOfWork},
};
pub(crate) use self::{
    dump::{DumpedRow, LostRows, TableRow},
    members::{FullAccount, Membership},
    old_webhooks::OldWebhook,
    push_fan_outs::FanOutTimes,
    pushes::{FinishedPush, NotifyingSender, PushOutcome, QueuedPush},
    search::{Block, IndexProgress, IndexedBlock, Position},
    transaction::Transaction,
    unread::UnreadCounts,
    webhooks::{WebhookLane, WebhookTurns},
    working_set::ConversationWrite,
};
#[cfg(feature = "cluster")]
use super::postgres::PostgresConversations;
use super::{StoreResult, sqlite::SqliteStore};
use crate::{
    error::{Error, Result},
    model::{ConversationEvent, ConversationId},
};

/// Takes the events of each commit, in the order of the commits.
#[async_trait]
pub(crate) trait EventSink: Send + Sync {
    async fn publish(&self, events: Vec<ConversationEvent>);
}

/// A transaction's work and its result, with their types erased, so that each store's code is compiled once and not
/// for each of fifty callers.
pub(super) type Work = Box<dyn FnOnce(Transaction) -> BoxFuture<'static, Erased> + Send>;
pub(super) type Erased = Result<Box<dyn Any + Send>>;

fn erase_type<T, F>(work: impl FnOnce(Transaction) -> F + Send + 'static) -> Work
where
    T: Send + 'static,
    F: Future<Output = Result<T>> + Send + 'static,
{
    Box::new(|transaction| Box::pin(work(transaction).map_ok(|value| Box::new(value) as _)))
}

fn restore_type<T: 'static>(result: Erased) -> Result<T> {
    result?
        .downcast()
        .map(|value| *value)
        .map_err(|_| Error::internal("a transaction's result has another type"))
}

/// Which connections a read waits for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ReadLane {
    Shared,
    /// Searches may read much, so they have connections of their own, and no sync waits behind one.
    Search,
}

pub(crate) enum ConversationStore {
    Sqlite(SqliteStore),
    #[cfg(feature = "cluster")]
    Postgres(PostgresConversations),
}

impl ConversationStore {
    /// For what only a database in a file needs: finding damage, and starting afresh.
    pub fn as_sqlite(&self) -> Option<&SqliteStore> {
        match self {
            Self::Sqlite(store) => Some(store),
            #[cfg(feature = "cluster")]
            Self::Postgres(_) => None,
        }
    }

    /// SQLite hands each commit's events to the sink before the write returns. PostgreSQL puts them in a journal, from
    /// which every node does that for itself.
    pub fn publish_to(&self, sink: Arc<dyn EventSink>) {
        match self {
            Self::Sqlite(store) => store.publish_to(sink),
            #[cfg(feature = "cluster")]
            Self::Postgres(_) => {}
        }
    }

    /// Runs `read` on one snapshot. It may await nothing but the transaction's own methods.
    pub async fn read<T, F>(&self, read: impl FnOnce(Transaction) -> F + Send + 'static) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        self.read_in(ReadLane::Shared, read).await
    }

    pub async fn read_in<T, F>(
        &self,
        lane: ReadLane,
        read: impl FnOnce(Transaction) -> F + Send + 'static,
    ) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        restore_type(self.read_erased(lane, erase_type(read)).await)
    }

    fn read_erased(&self, lane: ReadLane, read: Work) -> BoxFuture<'_, Erased> {
        match self {
            Self::Sqlite(store) => Box::pin(store.read(lane, read)),
            #[cfg(feature = "cluster")]
            Self::Postgres(store) => Box::pin(store.read(lane, read)),
        }
    }

    /// Runs `write` atomically, and returns once it is on disk and this hub's sockets have been sent its events. If it
    /// fails, nothing has changed. It may await nothing but the transaction's own methods.
    pub async fn write<T, F>(&self, write: impl FnOnce(Transaction) -> F + Send + 'static) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        restore_type(self.write_erased(None, erase_type(write)).await)
    }

    /// As [`write`](Self::write), for a write that locks this conversation. Those take turns before they take a
    /// connection, so a busy conversation holds up only itself.
    pub async fn write_in<T, F>(
        &self,
        id: ConversationId,
        write: impl FnOnce(Transaction) -> F + Send + 'static,
    ) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        restore_type(self.write_erased(Some(id), erase_type(write)).await)
    }

    /// As [`write_in`](Self::write_in), for a write that usually needs only rows in memory. On PostgreSQL it shares its
    /// statements and its commit with others, and may be run several times, of which one counts.
    pub async fn write_batched<T, F>(
        &self,
        id: ConversationId,
        write: impl FnOnce(Transaction) -> F + Clone + Send + 'static,
    ) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        #[cfg(feature = "cluster")]
        if let Self::Postgres(store) = self {
            return restore_type(store.write_batched(id, Box::new(move || erase_type(write.clone()))).await);
        }
        self.write_in(id, write).await
    }

    #[cfg_attr(not(feature = "cluster"), expect(unused_variables, reason = "SQLite has one queue"))]
    fn write_erased(&self, id: Option<ConversationId>, write: Work) -> BoxFuture<'_, Erased> {
        match self {
            Self::Sqlite(store) => Box::pin(store.write(write)),
            #[cfg(feature = "cluster")]
            Self::Postgres(store) => Box::pin(store.write(id, write)),
        }
    }

    /// Sends every row as it stood at one moment, while writes go on.
    pub async fn dump(&self, rows: mpsc::Sender<DumpedRow>) -> StoreResult<()> {
        match self {
            Self::Sqlite(store) => store.dump(rows).await,
            #[cfg(feature = "cluster")]
            Self::Postgres(store) => store.dump(rows).await,
        }
    }

    /// Empties the log of recent writes, where deleted text lingers: SQLite's WAL, or PostgreSQL's event journal.
    pub async fn trim_log(&self) {
        match self {
            Self::Sqlite(store) => store.checkpoint().await,
            #[cfg(feature = "cluster")]
            Self::Postgres(store) => store.trim_journal().await,
        }
    }

    pub fn queued_writes(&self) -> usize {
        match self {
            Self::Sqlite(store) => store.queued_writes(),
            #[cfg(feature = "cluster")]
            Self::Postgres(store) => store.queued_writes(),
        }
    }

    /// The space that conversations take, if the store can say.
    pub async fn size_in_bytes(&self) -> Option<u64> {
        match self {
            Self::Sqlite(store) => store.size_in_bytes(),
            #[cfg(feature = "cluster")]
            Self::Postgres(store) => store.size_in_bytes().await,
        }
    }

    /// Finishes the writes that were accepted. PostgreSQL's connections are the account store's to close.
    pub async fn close(&self) {
        match self {
            Self::Sqlite(store) => store.close().await,
            #[cfg(feature = "cluster")]
            Self::Postgres(_) => {}
        }
    }
}
