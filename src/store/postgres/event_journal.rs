//! The events of recent commits to conversations. They are written in each commit's own transaction, so a node that
//! reads them misses none and has them in order, whatever becomes of Redis or of the node that committed.

use std::collections::HashMap;

use super::{
    database::{Database, Transaction},
    journal::Cursor,
    rows::column,
};
use crate::{
    model::{AccountId, ConversationEvent, EventBody},
    store::{StoreError, StoreResult},
};

/// Short, because an event holds a message's text, which may have been deleted since.
const KEPT_SECONDS: f64 = 20.0;
/// A node that is further behind than either of these skips ahead, and has its sockets sync.
const MAX_ENTRIES_PER_READING: i64 = 50_000;
const MAX_RECIPIENT_BYTES_PER_READING: i64 = 32 << 20;

pub(crate) struct EventJournal(pub(super) Database);

/// An event without its body, which only the recipients' nodes fetch.
pub(crate) struct EventEntry {
    pub recipients: Vec<AccountId>,
    xid: String,
    position: i64,
}

pub(crate) struct EventReading {
    pub cursor: Cursor,
    /// `None` if some may have been missed.
    pub entries: Option<Vec<EventEntry>>,
}

impl EventJournal {
    pub async fn since(&self, before: Option<&Cursor>) -> StoreResult<EventReading> {
        let sql = "SELECT now::text, pg_snapshot_xmax(now)::text::bigint, extract(epoch FROM now())::float8, position, xid::text,
                          CASE WHEN sum(octet_length(recipients)) OVER (ORDER BY position) <= $3 THEN recipients END
                   FROM pg_current_snapshot() AS now LEFT JOIN (
                       SELECT position, xid, recipients FROM conversation_events
                       WHERE xid >= pg_snapshot_xmax($1::text::pg_snapshot)
                          OR xid = ANY(ARRAY(SELECT pg_snapshot_xip($1::text::pg_snapshot)))
                       LIMIT $2
                   ) AS unseen ON true ORDER BY position";
        let found = self
            .0
            .read(
                sql,
                &[&before.map(Cursor::snapshot), &MAX_ENTRIES_PER_READING, &MAX_RECIPIENT_BYTES_PER_READING],
            )
            .await?;
        let cursor = Cursor::of(&found)?;
        let is_complete = before.is_some_and(|before| cursor.follows(before, KEPT_SECONDS));
        if !is_complete || found.len() as i64 == MAX_ENTRIES_PER_READING {
            return Ok(EventReading { cursor, entries: None });
        }
        let mut entries = Vec::new();
        for row in &found {
            let Some(position) = column(row, 3)? else { continue };
            let Some(recipients) = column::<Option<&[u8]>>(row, 5)? else {
                return Ok(EventReading { cursor, entries: None });
            };
            let recipients = recipients.as_chunks().0.iter().copied().map(AccountId).collect();
            entries.push(EventEntry { recipients, xid: column(row, 4)?, position });
        }
        Ok(EventReading { cursor, entries: Some(entries) })
    }

    /// An event whose body is gone or unreadable becomes `SyncNeeded`.
    pub async fn fetch(&self, entries: Vec<EventEntry>) -> StoreResult<Vec<ConversationEvent>> {
        let (xids, positions): (Vec<&str>, Vec<i64>) =
            entries.iter().map(|entry| (&*entry.xid, entry.position)).unzip();
        let sql = "SELECT position, body FROM conversation_events WHERE xid = ANY($1::text[]::xid8[]) AND position = ANY($2)";
        let found = self.0.read(sql, &[&xids, &positions]).await?;
        let bodies = found.iter().map(|row| Ok((column(row, 0)?, column(row, 1)?)));
        let bodies = bodies.collect::<StoreResult<HashMap<i64, &str>>>()?;
        let complete = |EventEntry { recipients, position, .. }| {
            let body = bodies.get(&position).and_then(|body| serde_json::from_str(body).ok());
            ConversationEvent { recipients, body: body.unwrap_or(EventBody::SyncNeeded) }
        };
        Ok(entries.into_iter().map(complete).collect())
    }

    pub(super) async fn trim(&self) -> StoreResult<()> {
        let sql = "DELETE FROM conversation_events WHERE time < now() - make_interval(secs => $1)";
        self.0.sweep(sql, &[&KEPT_SECONDS]).await.map(drop)
    }
}

pub(super) async fn append(transaction: &mut Transaction, events: Vec<ConversationEvent>) -> StoreResult<()> {
    if events.is_empty() {
        return Ok(());
    }
    let recipients: Vec<Vec<u8>> =
        events.iter().map(|event| event.recipients.iter().flat_map(|id| id.0).collect()).collect();
    let bodies = events.iter().map(|event| serde_json::to_string(&event.body)).collect::<Result<Vec<_>, _>>();
    let bodies = bodies.map_err(|error| StoreError::Unavailable(error.to_string()))?;
    // The time is the statement's, since the transaction may have waited long for its locks.
    let sql = "INSERT INTO conversation_events (recipients, body, time) SELECT *, clock_timestamp() FROM unnest($1::bytea[], $2::text[])";
    transaction.query(sql, &[&recipients, &bodies]).await.map(drop)
}
