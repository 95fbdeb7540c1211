//! Creates the database, and brings its schema up to date.

use std::{fs::OpenOptions, io, os::unix::fs::OpenOptionsExt, path::Path};

use rusqlite::Connection;

use crate::store::{StoreError, StoreResult, new_epoch};

const MIGRATIONS: &[&str] = &[
    include_str!("1.sql"),
    include_str!("2.sql"),
    include_str!("3.sql"),
    include_str!("4.sql"),
    include_str!("5.sql"),
    include_str!("6.sql"),
];

/// SQLite gives its other files the mode of this one.
pub(super) fn create_file(path: &Path) -> io::Result<()> {
    OpenOptions::new().create(true).append(true).mode(0o600).open(path).map(drop)
}

/// It is 0 in a database that has no tables yet.
pub(super) fn version(connection: &Connection) -> StoreResult<usize> {
    let version: i64 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    Ok(version as usize)
}

pub(super) fn migrate(connection: &Connection) -> StoreResult<()> {
    let done = version(connection)?;
    let Some(pending) = MIGRATIONS.get(done..) else {
        return Err(StoreError::Unavailable(format!("it has schema version {done}, from a newer Postern")));
    };
    if pending.is_empty() {
        return Ok(());
    }
    let sql = format!(
        "BEGIN; {steps} INSERT OR IGNORE INTO conversation_metadata VALUES ('epoch', '{epoch}');
         PRAGMA user_version = {latest}; COMMIT",
        steps = pending.concat(),
        epoch = new_epoch(),
        latest = MIGRATIONS.len(),
    );
    Ok(connection.execute_batch(&sql)?)
}
