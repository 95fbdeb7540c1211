//! The conversation tables as a backup holds them. The names here are a released format.

use std::fmt;

use serde::{Deserialize, Serialize, de::IgnoredAny};
use serde_json::{Map, Value};

use self::ColumnType::{Blob, Integer, Json, Text};
use super::{
    Transaction,
    sql::{Param, Row, malformed},
};
use crate::store::{StoreError, StoreResult};

#[derive(Clone, Copy)]
enum ColumnType {
    Integer,
    Text,
    /// Text that counts as damaged unless it is JSON.
    Json,
    /// Written in hex.
    Blob,
}

pub(in crate::store) struct Table {
    pub name: &'static str,
    columns: &'static [(&'static str, ColumnType)],
}

/// A test compares this list with both schemas.
#[rustfmt::skip]
pub(in crate::store) const TABLES: &[Table] = &[
    Table { name: "conversations", columns: &[
        ("id", Integer), ("pair", Blob), ("version", Integer), ("description_version", Integer), ("last_seq", Integer),
        ("first_seq", Integer), ("oldest_time", Integer), ("member_count", Integer), ("created_time", Integer),
        ("title", Text), ("data", Text), ("creation_key", Blob), ("push_time", Integer), ("push_seq", Integer),
        ("payer", Blob), ("paid_bytes", Integer), ("bots", Blob), ("avatar", Blob), ("pinned", Json),
    ] },
    Table { name: "conversation_members", columns: &[
        ("conversation", Integer), ("account", Blob), ("role", Text), ("read", Integer), ("version", Integer),
        ("joined_version", Integer), ("joined_index", Integer), ("invited_by", Blob), ("is_muted", Integer),
        ("has_left", Integer), ("changed_version", Integer), ("may_have_unread", Integer), ("hears_mentions", Integer),
    ] },
    Table { name: "conversation_messages", columns: &[
        ("conversation", Integer), ("seq", Integer), ("version", Integer), ("sender", Blob), ("time", Integer),
        ("edited_time", Integer), ("key", Blob), ("is_deleted", Integer), ("reactions", Text), ("data", Json),
        ("is_partial", Integer), ("held_until", Integer), ("files", Json), ("reply_to", Integer), ("mentions", Text),
    ] },
    Table { name: "conversation_allowances", columns: &[
        ("account", Blob), ("is_erased", Integer), ("stored_bytes", Integer), ("bytes", Integer), ("changes", Integer),
        ("new_conversations", Integer), ("reports", Integer), ("push_recipients", Integer), ("charged_time", Integer),
        ("file_bytes", Integer), ("uploads", Integer),
    ] },
    Table { name: "blocks", columns: &[("blocker", Blob), ("blocked", Blob)] },
    Table { name: "conversation_reports", columns: &[("id", Text), ("reporter", Blob), ("subject", Text), ("record", Text)] },
    Table { name: "conversation_webhooks", columns: &[("id", Blob), ("time", Integer), ("claimed_until", Integer), ("body", Text)] },
    Table { name: "webhooks", columns: &[
        ("id", Blob), ("lane", Blob), ("due_time", Integer), ("expiry_time", Integer), ("attempts", Integer),
        ("payer", Blob), ("body", Text),
    ] },
    Table { name: "push_targets", columns: &[
        ("fingerprint", Blob), ("session", Blob), ("account", Blob), ("service", Text), ("lane", Text),
        ("registered_time", Integer), ("address", Blob), ("badge", Integer),
    ] },
    Table { name: "pushes", columns: &[
        ("subject", Integer), ("session", Blob), ("lane", Text), ("due_time", Integer), ("expiry_time", Integer),
        ("failures", Integer), ("after_seq", Integer), ("last_seq", Integer), ("payload", Blob),
        ("source", Integer), ("scheduled_time", Integer),
    ] },
    Table { name: "push_fan_outs", columns: &[
        ("conversation", Integer), ("source", Integer), ("lane_suffix", Text), ("after_seq", Integer), ("last_seq", Integer),
        ("after_account", Blob),
    ] },
    Table { name: "files", columns: &[
        ("id", Blob), ("owner", Blob), ("state", Text), ("due_time", Integer), ("conversation", Integer), ("seq", Integer),
        ("details", Json),
    ] },
    Table { name: "reported_files", columns: &[("file", Blob), ("report", Text)] },
    Table { name: "presence", columns: &[("account", Blob), ("last_seen_time", Integer), ("is_hidden", Integer)] },
];

/// What a pass over the tables finds.
pub(crate) enum DumpedRow {
    Whole(TableRow),
    Lost(LostRows),
}

/// Rows that damage has made unreadable.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct LostRows {
    /// Absent if none of the database could be read.
    pub table: Option<String>,
    /// Absent if they could not be counted.
    pub rows: Option<u64>,
}

impl fmt::Display for LostRows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.table, self.rows) {
            (None, _) => write!(f, "all conversations, blocks, reports and push targets"),
            (Some(table), None) => write!(f, "an unknown number of rows of the table {table}"),
            (Some(table), Some(1)) => write!(f, "1 row of the table {table}"),
            (Some(table), Some(rows)) => write!(f, "{rows} rows of the table {table}"),
        }
    }
}

/// One row, by its columns' names. Nulls are left out, and a restore gives an absent column its default. So a column
/// that can be null must have none.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct TableRow {
    table: String,
    row: Map<String, Value>,
}

/// A column's value as it is stored.
enum Stored<'a> {
    Borrowed(Param<'a>),
    Bytes(Vec<u8>),
}

impl Table {
    pub fn column_names(&self) -> String {
        self.columns.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ")
    }

    pub fn select(&self) -> String {
        format!("SELECT {} FROM {}", self.column_names(), self.name)
    }

    pub fn read(&self, stored: &dyn Row) -> StoreResult<TableRow> {
        let mut row = Map::new();
        for (index, (name, kind)) in self.columns.iter().enumerate() {
            let value = match kind {
                Integer => stored.integer(index)?.map(Value::from),
                Text => stored.text(index)?.map(checked_text).transpose()?,
                Json => stored.text(index)?.map(checked_json).transpose()?,
                Blob => stored.blob(index)?.map(|bytes| hex::encode(bytes).into()),
            };
            row.extend(value.map(|value| ((*name).into(), value)));
        }
        Ok(TableRow { table: self.name.into(), row })
    }
}

/// The hub writes no NUL into a text column, and PostgreSQL could not restore one.
fn checked_text(text: &str) -> StoreResult<Value> {
    if text.contains('\0') { Err(malformed()) } else { Ok(text.into()) }
}

fn checked_json(text: &str) -> StoreResult<Value> {
    serde_json::from_str::<IgnoredAny>(text).map(|_| text.into()).map_err(|_| malformed())
}

impl TableRow {
    /// How its line in a backup begins.
    pub const START: &str = r#"{"table":"#;

    /// Whether this release has its table and all of its columns.
    pub fn is_known(&self) -> bool {
        self.to_stored().is_some()
    }

    pub(in crate::store) fn has(&self, column: &str) -> bool {
        self.row.contains_key(column)
    }

    /// Gives a value for each of the row's columns. The table has all their names, so those are safe in a statement.
    fn to_stored(&self) -> Option<(&'static Table, Vec<Stored<'_>>)> {
        let table = TABLES.iter().find(|table| table.name == self.table)?;
        let mut values = Vec::new();
        for (name, value) in &self.row {
            let (_, kind) = table.columns.iter().find(|(known, _)| known == name)?;
            values.push(match kind {
                Integer => Stored::Borrowed(Param::Integer(Some(value.as_i64()?))),
                Text | Json => Stored::Borrowed(Param::Text(Some(value.as_str()?))),
                Blob => Stored::Bytes(hex::decode(value.as_str()?).ok()?),
            });
        }
        Some((table, values))
    }
}

impl Transaction {
    /// Returns false if the table has a row with that key already, which only damage can cause.
    pub async fn restore_row(&self, row: &TableRow) -> StoreResult<bool> {
        let (table, values) =
            row.to_stored().ok_or_else(|| StoreError::Unavailable("a row is of no known table".into()))?;
        let params: Vec<_> = values
            .iter()
            .map(|value| match value {
                Stored::Borrowed(param) => *param,
                Stored::Bytes(bytes) => Param::Blob(Some(bytes)),
            })
            .collect();
        let names: Vec<_> = row.row.keys().map(String::as_str).collect();
        let places: Vec<_> = (1..=params.len()).map(|number| format!("?{number}")).collect();
        let sql = format!(
            "INSERT INTO {} ({}) VALUES ({}) ON CONFLICT DO NOTHING RETURNING 1",
            table.name,
            names.join(", "),
            places.join(", ")
        );
        Ok(self.one(&sql, &params, |_| Ok(())).await?.is_some())
    }

    pub async fn is_empty(&self) -> StoreResult<bool> {
        for table in TABLES {
            if self.one(&format!("SELECT 1 FROM {} LIMIT 1", table.name), &[], |_| Ok(())).await?.is_some() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
