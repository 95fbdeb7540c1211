//! Between records and rows.

use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};
use tokio_postgres::{Row, types::FromSql};

use super::database::Connection;
use crate::{
    model::{AccountId, Digest, Parcel, Session, Timestamp},
    store::{
        Record, StoreError, StoreResult,
        record::{decode, encode},
    },
};

/// In an order that foreign keys allow, each with what to do about a row that is there.
const TABLES: [(&str, &str); 8] = [
    ("facts", "(name) DO UPDATE SET value = excluded.value"),
    (
        "accounts",
        "(id) DO UPDATE SET (revision, is_active_admin, record) = (excluded.revision, excluded.is_active_admin, excluded.record)",
    ),
    ("handles", "DO NOTHING"),
    (
        "sessions",
        "(id) DO UPDATE SET (token_hash, record) = (excluded.token_hash, excluded.record),
                  last_used_time = greatest(sessions.last_used_time, excluded.last_used_time)",
    ),
    ("activity", "(account, slot) DO UPDATE SET record = excluded.record"),
    ("tallies", "(key) DO UPDATE SET (expiry_time, record) = (excluded.expiry_time, excluded.record)"),
    ("parcels", "DO NOTHING"),
    ("audit", "DO NOTHING"),
];

pub type Reader = fn(&Row) -> StoreResult<Record>;

/// Every record, with an account before what hangs on it.
pub const EVERYTHING: [(&str, Reader); 7] = [
    ("SELECT name, value FROM facts", |row| Ok(Record::Fact(column(row, 0)?, column(row, 1)?))),
    ("SELECT record FROM accounts", |row| record(row).map(Record::Account)),
    ("SELECT record, last_used_time, account FROM sessions", |row| {
        Ok(Record::Session(account_id(row, 2)?, session(row)?))
    }),
    ("SELECT record, account FROM activity", |row| Ok(Record::Activity(account_id(row, 1)?, record(row)?))),
    ("SELECT record, key FROM tallies", |row| Ok(Record::Tally(Digest(bytes(row, 1)?), record(row)?))),
    ("SELECT record, due_time, attempts FROM parcels", |row| parcel(row).map(Record::Parcel)),
    ("SELECT record FROM audit", |row| record(row).map(Record::Audit)),
];

pub fn millis(time: Timestamp) -> i64 {
    time.millis().try_into().unwrap_or(i64::MAX)
}

fn time(row: &Row, index: usize) -> StoreResult<Timestamp> {
    Ok(Timestamp::from_millis(column::<i64>(row, index)? as u64))
}

pub fn column<'a, T: FromSql<'a>>(row: &'a Row, index: usize) -> StoreResult<T> {
    row.try_get(index).map_err(|error| StoreError::Unavailable(error.to_string()))
}

pub fn bytes<const N: usize>(row: &Row, index: usize) -> StoreResult<[u8; N]> {
    column::<&[u8]>(row, index)?
        .try_into()
        .map_err(|_| StoreError::Unavailable("a stored id is damaged".into()))
}

pub fn account_id(row: &Row, index: usize) -> StoreResult<AccountId> {
    bytes(row, index).map(AccountId)
}

/// From the first column.
pub fn record<T: DeserializeOwned>(row: &Row) -> StoreResult<T> {
    decode(column::<&str>(row, 0)?.as_bytes())
}

/// From `record, last_used_time`.
pub fn session(row: &Row) -> StoreResult<Session> {
    Ok(Session { last_used_time: time(row, 1)?, ..record(row)? })
}

/// From `record, due_time, attempts`.
pub fn parcel(row: &Row) -> StoreResult<Parcel> {
    Ok(Parcel { due_time: time(row, 1)?, attempts: column::<i64>(row, 2)? as u32, ..record(row)? })
}

/// Writes records with one statement a table. A handle that another account holds is left to it.
pub async fn put(connection: &mut Connection, records: &[Record]) -> StoreResult<()> {
    let mut rows = Vec::new();
    for record in records {
        rows.push(row_of(record)?);
        if let Record::Account(account) = record {
            let claim = |handle: crate::model::Handle| {
                ("handles", json!({ "handle": handle.to_string(), "account": bytea(&account.id.0) }))
            };
            rows.extend(account.handles().into_iter().map(claim));
        }
    }
    for (table, on_conflict) in TABLES {
        let own: Vec<Value> = rows.extract_if(.., |(name, _)| *name == table).map(|(_, row)| row).collect();
        if !own.is_empty() {
            // Ordered, so that two writers take their locks in the same order.
            let sql = format!(
                "INSERT INTO {table} SELECT DISTINCT * FROM json_populate_recordset(NULL::{table}, $1::text::json)
                 ORDER BY 1 ON CONFLICT {on_conflict}"
            );
            connection.query(&sql, &[&Value::from(own).to_string()]).await?;
        }
    }
    Ok(())
}

fn bytea(bytes: &[u8]) -> String {
    format!("\\x{}", hex::encode(bytes))
}

fn text(record: &impl Serialize) -> StoreResult<String> {
    Ok(String::from_utf8_lossy(&encode(record)?).into_owned())
}

fn row_of(record: &Record) -> StoreResult<(&'static str, Value)> {
    Ok(match record {
        Record::Fact(name, value) => ("facts", json!({ "name": name, "value": value })),
        Record::Account(account) => (
            "accounts",
            json!({
                "id": bytea(&account.id.0), "revision": account.revision,
                "is_active_admin": account.is_active_admin(), "record": text(account)?,
            }),
        ),
        Record::Session(owner, session) => (
            "sessions",
            json!({
                "id": bytea(&session.id.0), "account": bytea(&owner.0), "token_hash": bytea(&session.token_hash.0),
                "login_time": millis(session.login_time), "last_used_time": millis(session.last_used_time),
                "expiry_time": session.terms.as_ref().map(|terms| millis(terms.expiry_time)), "record": text(session)?,
            }),
        ),
        Record::Activity(owner, entry) => {
            ("activity", json!({ "account": bytea(&owner.0), "slot": entry.slot, "record": text(entry)? }))
        }
        Record::Tally(key, tally) => (
            "tallies",
            json!({ "key": bytea(&key.0), "expiry_time": millis(tally.expiry_time()), "record": text(tally)? }),
        ),
        Record::Parcel(parcel) => (
            "parcels",
            json!({
                "id": bytea(&parcel.id), "queue": parcel.queue.name(), "due_time": millis(parcel.due_time),
                "attempts": parcel.attempts, "record": text(parcel)?,
            }),
        ),
        Record::Audit(entry) => ("audit", json!({ "id": bytea(&entry.id.0), "record": text(entry)? })),
    })
}
