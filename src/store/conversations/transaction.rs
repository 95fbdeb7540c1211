//! One operation's part in a transaction, on either database.
//!
//! The rows that most operations use are read once and changed in memory, so many operations can share a few statements.
//! An operation's changes are its own until it has succeeded, so a refusal undoes only itself. Any other statement
//! first saves what is in memory, and takes a savepoint on SQLite or a transaction of its own on PostgreSQL.

use std::{borrow::Cow, collections::HashMap, hash::Hash, sync::Arc};

use parking_lot::Mutex;

use super::{
    connection::DbConnection,
    sql::{Column, Param, ReadRow},
    working_set::{Changes, Known},
};
use crate::{
    error::Result,
    model::{ConversationEvent, EventBody, Recipients},
    store::{StoreError, StoreResult},
};

/// What the operations in a transaction may do.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::store) enum Access {
    Read,
    Write,
    /// They may change rows only in memory, and wait for no lock, unless the batch is for one conversation and awaits that.
    Batch {
        awaits_conversation: bool,
    },
}

/// Why an operation has dropped out of a batch.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::store) enum Dropout {
    /// Another transaction has locked a row that it needs.
    Busy,
    NeedsOwnTransaction,
}

/// What the operations in one transaction share.
pub(in crate::store) struct UnitOfWork {
    connection: DbConnection,
    access: Access,
    known: Mutex<Known>,
    /// The changes of the operations that have succeeded.
    kept: Mutex<Changes>,
    /// Set if those could not be saved, which fails the whole transaction.
    failure: Mutex<Option<StoreError>>,
}

impl UnitOfWork {
    pub fn new(connection: DbConnection, access: Access) -> Arc<Self> {
        Arc::new(Self {
            connection,
            access,
            known: Mutex::default(),
            kept: Mutex::default(),
            failure: Mutex::default(),
        })
    }

    pub fn begin_operation(self: &Arc<Self>) -> Transaction {
        Transaction(Arc::new(Part { unit: self.clone(), own: Mutex::default() }))
    }

    /// Writes what has been kept. It comes before the commit.
    pub fn save(&self) -> StoreResult<()> {
        self.check()?;
        let kept = std::mem::take(&mut *self.kept.lock());
        self.save_changes(kept).inspect_err(|error| *self.failure.lock() = Some(error.clone()))
    }

    /// Fails if a save has failed.
    pub fn check(&self) -> StoreResult<()> {
        self.failure.lock().clone().map_or(Ok(()), Err)
    }

    fn save_changes(&self, changes: Changes) -> StoreResult<()> {
        changes.save(&self.connection)?;
        self.known.lock().learn(changes);
        Ok(())
    }

    /// For after anything that may have changed rows behind its back.
    pub fn forget_rows(&self) {
        *self.known.lock() = Known::default();
    }
}

/// On PostgreSQL a write locks at most one conversation, and then the allowances that it needs in order of id, so two
/// writes cannot deadlock. A batch locks more, but only what is free.
#[derive(Clone)]
pub(crate) struct Transaction(Arc<Part>);

struct Part {
    unit: Arc<UnitOfWork>,
    own: Mutex<Own>,
}

#[derive(Default)]
struct Own {
    changes: Changes,
    events: Vec<ConversationEvent>,
    dropout: Option<Dropout>,
}

impl Transaction {
    /// Has an event sent if, and after, the transaction commits.
    pub fn emit(&self, recipients: impl Into<Recipients>, body: EventBody) {
        let recipients = recipients.into();
        if !recipients.is_empty() {
            self.0.own.lock().events.push(ConversationEvent { recipients, body });
        }
    }

    /// Refuses a write that adds data while the disk is nearly full.
    pub fn check_room_to_grow(&self) -> Result<()> {
        self.connection().check_room_to_grow()
    }

    /// Whether queries that are made together cost less than the same ones made in turn.
    pub fn gains_from_concurrency(&self) -> bool {
        self.connection().is_postgres()
    }

    /// Makes the operation's changes part of the transaction, and gives its events.
    pub(in crate::store) fn keep(&self) -> Vec<ConversationEvent> {
        let own = std::mem::take(&mut *self.0.own.lock());
        self.0.unit.kept.lock().absorb(own.changes);
        own.events
    }

    #[cfg(feature = "cluster")]
    pub(in crate::store) fn dropout(&self) -> Option<Dropout> {
        self.0.own.lock().dropout
    }

    #[cfg(feature = "cluster")]
    pub(in crate::store) fn has_changed_messages(&self) -> bool {
        self.0.own.lock().changes.has_messages()
    }

    pub(super) fn access(&self) -> Access {
        self.0.unit.access
    }

    pub(super) fn drop_out(&self, reason: Dropout) -> StoreError {
        self.0.own.lock().dropout.get_or_insert(reason);
        StoreError::Stale
    }

    fn connection(&self) -> &DbConnection {
        &self.0.unit.connection
    }
}

/// Rows in memory.
impl Transaction {
    pub(super) fn change(&self, change: impl FnOnce(&mut Changes)) {
        change(&mut self.0.own.lock().changes);
    }

    /// Looks in the operation's own changes, and then in those of the operations before it.
    pub(super) fn changed<T>(&self, find: impl Fn(&Changes) -> Option<T>) -> Option<T> {
        let own = find(&self.0.own.lock().changes);
        own.or_else(|| find(&self.0.unit.kept.lock()))
    }

    /// Runs `load` unless the transaction has its answer already.
    pub(super) async fn remembered<K: Eq + Hash, V: Clone>(
        &self,
        table: fn(&mut Known) -> &mut HashMap<K, V>,
        key: K,
        load: impl Future<Output = StoreResult<V>>,
    ) -> StoreResult<V> {
        let known = &self.0.unit.known;
        if self.access() == Access::Read {
            return load.await;
        }
        if let Some(value) = table(&mut known.lock()).get(&key) {
            return Ok(value.clone());
        }
        let value = load.await?;
        table(&mut known.lock()).insert(key, value.clone());
        Ok(value)
    }

    /// For before a query whose answer such changes would alter.
    pub(super) fn save_if(&self, is_needed: impl Fn(&Changes) -> bool) -> StoreResult<()> {
        match self.changed(|changes| is_needed(changes).then_some(())) {
            Some(()) => self.save(),
            None => Ok(()),
        }
    }

    fn save(&self) -> StoreResult<()> {
        if self.access() != Access::Write {
            return Err(self.drop_out(Dropout::NeedsOwnTransaction));
        }
        let unit = &self.0.unit;
        unit.save()?;
        unit.connection.open_savepoint()?;
        let own = std::mem::take(&mut self.0.own.lock().changes);
        unit.save_changes(own)
    }

    /// A `SELECT` that no change in memory bears on.
    pub(super) async fn select<T>(
        &self,
        sql: &str,
        params: &[Param<'_>],
        read: ReadRow<T>,
    ) -> StoreResult<Vec<T>> {
        self.connection().select(sql, params, read).await
    }

    pub(super) async fn select_one<T>(
        &self,
        sql: &str,
        params: &[Param<'_>],
        read: ReadRow<T>,
    ) -> StoreResult<Option<T>> {
        Ok(self.select(sql, params, read).await?.pop())
    }
}

/// Any other statement.
impl Transaction {
    pub(super) async fn all<T>(
        &self,
        sql: &str,
        params: &[Param<'_>],
        read: ReadRow<T>,
    ) -> StoreResult<Vec<T>> {
        if self.access() == Access::Read {
            return self.select(sql, params, read).await;
        }
        self.prepare_for_statement()?;
        self.connection().query(sql, params, read).await
    }

    /// See [`DbConnection::execute_each`].
    pub(super) fn execute_each<'a, const N: usize>(
        &self,
        sql: &str,
        rows: impl Iterator<Item = [Param<'a>; N]>,
    ) -> StoreResult<()> {
        self.prepare_for_statement()?;
        self.connection().execute_each(sql, rows)
    }

    fn prepare_for_statement(&self) -> StoreResult<()> {
        self.save()?;
        self.0.unit.forget_rows();
        Ok(())
    }

    pub(super) async fn one<T>(
        &self,
        sql: &str,
        params: &[Param<'_>],
        read: ReadRow<T>,
    ) -> StoreResult<Option<T>> {
        Ok(self.all(sql, params, read).await?.pop())
    }

    /// The first column of each row.
    pub(super) async fn values<T: Column>(&self, sql: &str, params: &[Param<'_>]) -> StoreResult<Vec<T>> {
        self.all(sql, params, |row| row.required()).await
    }

    pub(super) async fn value<T: Column>(&self, sql: &str, params: &[Param<'_>]) -> StoreResult<Option<T>> {
        Ok(self.values(sql, params).await?.pop())
    }

    pub(super) async fn count(&self, sql: &str, params: &[Param<'_>]) -> StoreResult<usize> {
        Ok(self.value(sql, params).await?.unwrap_or_default())
    }

    pub(super) async fn execute(&self, sql: &str, params: &[Param<'_>]) -> StoreResult<()> {
        self.all(sql, params, |_| Ok(())).await.map(drop)
    }
}

/// Where the two dialects differ.
impl Transaction {
    pub(super) fn is_postgres(&self) -> bool {
        self.connection().is_postgres()
    }

    /// Makes a query keep other writers from its rows until the transaction ends. Unless it `waits`, it leaves out the
    /// rows that another has locked.
    pub(super) fn locking<'a>(&self, sql: &'a str, waits: bool) -> Cow<'a, str> {
        match (self.connection().is_postgres(), waits) {
            (false, _) => sql.into(),
            (true, true) => format!("{sql} FOR UPDATE").into(),
            (true, false) => format!("{sql} FOR UPDATE SKIP LOCKED").into(),
        }
    }

    /// Ends a subquery that claims work, so that two nodes take different rows and neither waits.
    pub(super) fn skip_locked(&self) -> Cow<'static, str> {
        self.locking("", false)
    }

    /// A query that gives the ids in a parameter made by [`account_list`](super::sql::account_list), as `account`.
    pub(super) fn accounts_in(&self, param: &str) -> String {
        if self.connection().is_postgres() {
            format!(
                "SELECT decode(value, 'hex') AS account FROM unnest(ARRAY(SELECT json_array_elements_text({param}::json))) AS value"
            )
        } else {
            format!("SELECT unhex(value) AS account FROM json_each({param})")
        }
    }
}
