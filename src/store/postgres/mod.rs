//! The store on PostgreSQL, which several hubs can share.

mod commit;
mod database;
mod journal;
mod rows;
mod schema;

use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::mpsc;

pub(crate) use self::journal::{Cursor, Journal};
use self::{
    database::{Database, LONG_PATIENCE, Params},
    rows::{column, millis},
};
use super::{Commit, Effects, Record, Store, StoreError, StoreResult, Touch};
use crate::{
    error::SetupError,
    model::{
        Account, AccountId, Activity, Audit, AuditId, Digest, Handle, Lifetimes, Parcel, Queue, Session,
        Timestamp,
    },
    settings::{ClusterSettings, PostgresUrl},
};

const BULK_BATCH: usize = 1000;

pub(crate) struct PostgresStore {
    database: Database,
    schema: String,
}

impl PostgresStore {
    pub async fn open(url: &PostgresUrl, settings: &ClusterSettings) -> Result<Self, SetupError> {
        let (database, schema) = (Database::new(url, settings)?, settings.name.0.clone());
        schema::migrate(&database, &schema).await.map_err(|error| {
            let cause = error.to_string();
            let advice = if cause.contains("TLS") {
                "name its authority in `cluster.ca_file`, or add ?sslmode=disable to"
            } else {
                "check"
            };
            SetupError(format!("Cannot use PostgreSQL ({cause}); {advice} `cluster.postgres_url`."))
        })?;
        Ok(Self { database, schema })
    }

    pub fn journal(&self) -> Journal {
        Journal(self.database.clone())
    }

    async fn records<T: serde::de::DeserializeOwned>(
        &self,
        sql: &str,
        params: Params<'_>,
    ) -> StoreResult<Vec<T>> {
        self.database.read(sql, params).await?.iter().map(rows::record).collect()
    }

    async fn owner(&self, sql: &str, params: Params<'_>) -> StoreResult<Option<AccountId>> {
        self.database.read(sql, params).await?.first().map(|row| rows::account_id(row, 0)).transpose()
    }

    /// For a statement that may go through a whole table.
    async fn sweep(&self, sql: &str, params: Params<'_>) -> StoreResult<Vec<tokio_postgres::Row>> {
        self.database.writer().await?.with_patience(LONG_PATIENCE).query(sql, params).await
    }
}

#[async_trait]
impl Store for PostgresStore {
    async fn commit(&self, commit: Commit) -> StoreResult<()> {
        let mut transaction = self.database.writer().await?.begin().await?;
        let outcome = commit::commit(&mut transaction, commit).await;
        transaction.finish(outcome).await
    }

    async fn post(&self, effects: Effects, now: Timestamp) -> StoreResult<()> {
        let mut transaction = self.database.writer().await?.begin().await?;
        let outcome = match commit::effects(&mut transaction, &effects, now).await {
            Ok(records) => rows::put(&mut transaction, &records).await,
            Err(refusal) => Err(refusal),
        };
        transaction.finish(outcome).await
    }

    async fn claim_parcels(
        &self,
        queue: Queue,
        now: Timestamp,
        lease_end: Timestamp,
        limit: usize,
    ) -> StoreResult<Vec<Parcel>> {
        let sql = "WITH due AS MATERIALIZED (
                       SELECT id FROM parcels WHERE queue = $1 AND due_time <= $2
                       ORDER BY due_time LIMIT $4 FOR UPDATE SKIP LOCKED
                   )
                   UPDATE parcels SET due_time = $3, attempts = attempts + 1 FROM due WHERE parcels.id = due.id
                   RETURNING record, due_time, attempts";
        let claimed = self
            .database
            .write(sql, &[&queue.name(), &millis(now), &millis(lease_end), &(limit as i64)])
            .await?;
        claimed.iter().map(rows::parcel).collect()
    }

    async fn settle_parcel(&self, parcel: Parcel, retry_time: Option<Timestamp>) -> StoreResult<()> {
        let id = &parcel.id[..];
        match retry_time {
            None => self.database.write("DELETE FROM parcels WHERE id = $1", &[&id]).await,
            // Unless the lease ran out and another node has taken it.
            Some(time) => {
                let sql = "UPDATE parcels SET due_time = $2 WHERE id = $1 AND attempts = $3";
                self.database.write(sql, &[&id, &millis(time), &i64::from(parcel.attempts)]).await
            }
        }
        .map(drop)
    }

    async fn drop_expired_tallies(&self, now: Timestamp) -> StoreResult<()> {
        let sql = "DELETE FROM tallies WHERE key IN (SELECT key FROM tallies WHERE expiry_time <= $1 FOR UPDATE SKIP LOCKED)";
        self.sweep(sql, &[&millis(now)]).await.map(drop)
    }

    async fn touch(&self, touches: Vec<Touch>) -> StoreResult<()> {
        for chunk in touches.chunks(BULK_BATCH) {
            let (ids, times): (Vec<&[u8]>, Vec<i64>) =
                chunk.iter().map(|touch| (&touch.session.0[..], millis(touch.time))).unzip();
            let sql = "UPDATE sessions SET last_used_time = used.time FROM unnest($1::bytea[], $2::bigint[]) AS used (id, time)
                       WHERE sessions.id = used.id AND last_used_time < used.time";
            self.database.write(sql, &[&ids, &times]).await?;
        }
        Ok(())
    }

    async fn end_all_sessions(&self) -> StoreResult<()> {
        Err(StoreError::Unavailable("one node's start cannot end every node's sessions".into()))
    }

    async fn settle_fact(&self, name: &'static str, value: String) -> StoreResult<String> {
        if let Some(standing) = self.fact(name).await? {
            return Ok(standing);
        }
        self.database
            .write("INSERT INTO facts VALUES ($1, $2) ON CONFLICT DO NOTHING", &[&name, &value])
            .await?;
        self.fact(name).await?.ok_or(StoreError::Stale)
    }

    async fn replace_fact(&self, name: &'static str, old: String, new: String) -> StoreResult<()> {
        let sql =
            "WITH replaced AS (UPDATE facts SET value = $3 WHERE name = $1 AND value = $2 RETURNING name)
                   INSERT INTO changes (revision) SELECT 0 FROM replaced RETURNING revision";
        self.database.write(sql, &[&name, &old, &new]).await?.first().map(drop).ok_or(StoreError::Stale)
    }

    async fn fact(&self, name: &'static str) -> StoreResult<Option<String>> {
        self.database
            .read("SELECT value FROM facts WHERE name = $1", &[&name])
            .await?
            .first()
            .map(|row| column(row, 0))
            .transpose()
    }

    /// One statement, so that the account and its sessions are of one moment.
    async fn load(&self, id: AccountId) -> StoreResult<Option<(Account, Vec<Session>)>> {
        let sql = "SELECT record, NULL::bigint AS last_used_time FROM accounts WHERE id = $1
                   UNION ALL SELECT record, last_used_time FROM sessions WHERE account = $1
                   ORDER BY last_used_time NULLS FIRST";
        let found = self.database.read(sql, &[&&id.0[..]]).await?;
        let Some((account, sessions)) = found.split_first() else { return Ok(None) };
        Ok(Some((rows::record(account)?, sessions.iter().map(rows::session).collect::<StoreResult<_>>()?)))
    }

    async fn account(&self, id: AccountId) -> StoreResult<Option<Account>> {
        Ok(self.records("SELECT record FROM accounts WHERE id = $1", &[&&id.0[..]]).await?.pop())
    }

    async fn holder(&self, handle: Handle) -> StoreResult<Option<AccountId>> {
        self.owner("SELECT account FROM handles WHERE handle = $1", &[&handle.to_string()]).await
    }

    async fn token_owner(&self, token_hash: Digest) -> StoreResult<Option<AccountId>> {
        self.owner("SELECT account FROM sessions WHERE token_hash = $1", &[&&token_hash.0[..]]).await
    }

    async fn activity(&self, id: AccountId) -> StoreResult<Vec<Activity>> {
        self.records("SELECT record FROM activity WHERE account = $1", &[&&id.0[..]]).await
    }

    async fn accounts(&self, after: Option<AccountId>, limit: usize) -> StoreResult<Vec<Account>> {
        let after = after.map_or(Vec::new(), |id| id.0.into());
        self.records(
            "SELECT record FROM accounts WHERE id > $1 ORDER BY id LIMIT $2",
            &[&after, &(limit as i64)],
        )
        .await
    }

    async fn owners_of_expired_sessions(
        &self,
        lifetimes: Lifetimes,
        now: Timestamp,
    ) -> StoreResult<Vec<AccountId>> {
        let ago = |span: Duration| millis(now) - span.as_millis() as i64;
        let sql = "SELECT DISTINCT account FROM sessions WHERE expiry_time <= $1 OR last_used_time <= $2 OR login_time <= $3";
        let found = self.sweep(sql, &[&millis(now), &ago(lifetimes.idle), &lifetimes.max.map(ago)]).await?;
        found.iter().map(|row| rows::account_id(row, 0)).collect()
    }

    async fn audit_log(&self, before: AuditId, limit: usize) -> StoreResult<Vec<Audit>> {
        self.records(
            "SELECT record FROM audit WHERE id < $1 ORDER BY id DESC LIMIT $2",
            &[&&before.0[..], &(limit as i64)],
        )
        .await
    }

    async fn trim_audit_log(&self, oldest: AuditId, max_entries: usize) -> StoreResult<()> {
        let sql = "DELETE FROM audit WHERE id IN (
                       SELECT id FROM (
                           SELECT id, row_number() OVER (PARTITION BY get_byte(id, 15) % 2 ORDER BY id DESC) AS age FROM audit
                       ) AS ranked WHERE id < $1 OR age > $2
                   )";
        self.sweep(sql, &[&&oldest.0[..], &(max_entries as i64)]).await.map(drop)
    }

    async fn dump(&self, records: mpsc::Sender<Record>) -> StoreResult<()> {
        let mut transaction = self.database.reader().await?.with_patience(LONG_PATIENCE);
        transaction.run("BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY; SET LOCAL idle_in_transaction_session_timeout = '10min'").await?;
        for (index, (sql, read)) in rows::EVERYTHING.into_iter().enumerate() {
            transaction.run(&format!("DECLARE part_{index} CURSOR FOR {sql}")).await?;
            let fetch = format!("FETCH {BULK_BATCH} FROM part_{index}");
            while let page @ [_, ..] = &transaction.query(&fetch, &[]).await?[..] {
                for row in page {
                    records
                        .send(read(row)?)
                        .await
                        .map_err(|_| StoreError::Unavailable("the backup was given up".into()))?;
                }
            }
        }
        transaction.finish(Ok(())).await
    }

    async fn restore(&self, records: Vec<Record>) -> StoreResult<()> {
        let mut transaction = self.database.writer().await?.with_patience(LONG_PATIENCE).begin().await?;
        let outcome = rows::put(&mut transaction, &records).await;
        transaction.finish(outcome).await
    }

    /// A standby refuses even a write that changes nothing.
    async fn check(&self) -> StoreResult<()> {
        self.database.write("DELETE FROM facts WHERE false", &[]).await.map(drop)
    }

    async fn count_parcels(&self, queue: Queue) -> StoreResult<usize> {
        let counted =
            self.database.read("SELECT count(*) FROM parcels WHERE queue = $1", &[&queue.name()]).await?;
        Ok(counted.first().map_or(Ok(0), |row| column::<i64>(row, 0))? as usize)
    }

    fn queued_writes(&self) -> usize {
        self.database.queued_writes()
    }

    fn describe(&self) -> String {
        format!("The PostgreSQL schema {}", self.schema)
    }

    async fn close(&self) {
        self.database.close();
    }
}
