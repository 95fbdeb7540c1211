//! Brings the schema up to date. Nodes that start together take turns.

use super::{
    database::{Database, LONG_TIMEOUT, Transaction},
    rows::column,
};
use crate::store::{StoreError, StoreResult};

const MIGRATIONS: &[&str] = &[
    include_str!("1.sql"),
    include_str!("2.sql"),
    include_str!("3.sql"),
    include_str!("4.sql"),
    include_str!("5.sql"),
    include_str!("6.sql"),
    include_str!("7.sql"),
];

pub async fn migrate(database: &Database, schema: &str) -> StoreResult<()> {
    let mut transaction = database.writer().await?.with_timeout(LONG_TIMEOUT).begin().await?;
    let outcome = apply(&mut transaction, schema).await;
    transaction.finish(outcome).await
}

async fn apply(transaction: &mut Transaction, schema: &str) -> StoreResult<()> {
    transaction.run("SET LOCAL lock_timeout = 0").await?;
    transaction
        .query("SELECT pg_advisory_xact_lock(hashtext('postern schema'), hashtext($1))", &[&schema])
        .await?;
    let sql = "SELECT WHERE current_setting('server_encoding') NOT IN ('UTF8', 'SQL_ASCII')";
    if !transaction.query(sql, &[]).await?.is_empty() {
        tracing::warn!(
            "the PostgreSQL database is not in UTF8, so requests with text in other scripts will fail"
        );
    }
    // Not IF NOT EXISTS, which takes the right to create schemas even when this one is there.
    if transaction.query("SELECT FROM pg_namespace WHERE nspname = $1", &[&schema]).await?.is_empty() {
        transaction.run(&format!("CREATE SCHEMA \"{schema}\"")).await?;
    }
    transaction.run("CREATE TABLE IF NOT EXISTS migrations (version bigint PRIMARY KEY)").await?;
    let latest =
        transaction.query("SELECT version FROM migrations ORDER BY version DESC LIMIT 1", &[]).await?;
    let done = latest.first().map_or(Ok(0), |row| column::<i64>(row, 0))? as usize;
    if done > MIGRATIONS.len() {
        return Err(StoreError::Unavailable(format!(
            "its schema has version {done}, from a newer Postern; upgrade Postern"
        )));
    }
    for (index, migration) in MIGRATIONS.iter().enumerate().skip(done) {
        transaction.run(migration).await?;
        transaction.query("INSERT INTO migrations VALUES ($1)", &[&(index as i64 + 1)]).await?;
    }
    Ok(())
}
