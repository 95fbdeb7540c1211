//! Queries on the search index. `conversations/search/mod.rs` explains its blocks.

use std::fmt;

use super::{
    Transaction,
    sql::{Columns, params, row},
};
use crate::{
    model::{ConversationId, TermFilter, Timestamp},
    store::StoreResult,
};

/// A message's place in the order of results.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position {
    pub time: Timestamp,
    pub id: ConversationId,
    pub seq: u64,
}

impl Position {
    /// Above that of every message.
    pub const TOP: Self = Self { time: Timestamp::NEVER, id: ConversationId(u64::MAX), seq: u64::MAX };

    pub fn parse(text: &str) -> Option<Self> {
        let (time, rest) = text.split_once('/')?;
        let (id, seq) = rest.split_once('/')?;
        Some(Self {
            time: Timestamp::from_millis(time.parse().ok()?),
            id: ConversationId::parse(id).ok()?,
            seq: seq.parse().ok()?,
        })
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}/{}", self.time.millis(), self.id, self.seq)
    }
}

/// A run of one conversation's messages.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Block {
    pub id: ConversationId,
    pub first_seq: u64,
    pub last_seq: u64,
    pub oldest_time: Timestamp,
    pub newest_time: Timestamp,
}

impl Block {
    /// None of its messages is above this, whatever the clock has done.
    pub fn top(&self) -> Position {
        Position { time: self.newest_time, id: self.id, seq: self.last_seq }
    }
}

#[derive(Clone, PartialEq)]
pub(crate) struct IndexedBlock {
    pub block: Block,
    pub terms: String,
}

/// How far a conversation's blocks have got.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct IndexProgress {
    /// Counts the writes, so that of two indexers who read the same, only one writes. It is 0 before the first.
    pub revision: u64,
    /// The blocks cover the messages up to this one.
    pub last_seq: u64,
    /// They follow the changes to those up to this version, and within that version, up to `changed_seq`.
    pub version: u64,
    pub changed_seq: u64,
}

fn read_block(row: &mut Columns) -> StoreResult<Block> {
    Ok(Block {
        id: row.required()?,
        first_seq: row.required()?,
        last_seq: row.required()?,
        oldest_time: row.required()?,
        newest_time: row.required()?,
    })
}

impl Transaction {
    pub async fn index_progress(&self, id: ConversationId) -> StoreResult<IndexProgress> {
        let sql =
            "SELECT revision, last_seq, version, changed_seq FROM search_progress WHERE conversation = ?1";
        let read = |row: &mut Columns| {
            Ok(IndexProgress {
                revision: row.required()?,
                last_seq: row.required()?,
                version: row.required()?,
                changed_seq: row.required()?,
            })
        };
        Ok(self.one(sql, params![id], read).await?.unwrap_or_default())
    }

    /// Stores it with the next revision, and locks it. Returns false if the stored one has another revision by now.
    pub async fn advance_index(&self, id: ConversationId, progress: IndexProgress) -> StoreResult<bool> {
        let sql = match progress.revision {
            0 => {
                "INSERT INTO search_progress (conversation, revision, last_seq, version, changed_seq)
                 VALUES (?1, ?2 + 1, ?3, ?4, ?5) ON CONFLICT DO NOTHING RETURNING revision"
            }
            _ => {
                "UPDATE search_progress SET revision = ?2 + 1, last_seq = ?3, version = ?4, changed_seq = ?5
                 WHERE conversation = ?1 AND revision = ?2 RETURNING revision"
            }
        };
        let IndexProgress { revision, last_seq, version, changed_seq } = progress;
        Ok(self.value::<u64>(sql, params![id, revision, last_seq, version, changed_seq]).await?.is_some())
    }

    pub async fn remove_index_progress(&self, id: ConversationId) -> StoreResult<()> {
        self.execute("DELETE FROM search_progress WHERE conversation = ?1", params![id]).await
    }

    /// The conversations that have an index, deleted ones included, in order of id.
    pub async fn indexed_after(
        &self,
        after: ConversationId,
        limit: usize,
    ) -> StoreResult<Vec<ConversationId>> {
        let sql =
            "SELECT conversation FROM search_progress WHERE conversation > ?1 ORDER BY conversation LIMIT ?2";
        self.values(sql, params![after, limit]).await
    }

    /// The version and seq of the indexed messages that have changed since, in that order.
    pub async fn changed_since_indexed(
        &self,
        id: ConversationId,
        progress: IndexProgress,
        limit: usize,
    ) -> StoreResult<Vec<(u64, u64)>> {
        if progress.last_seq == 0 {
            return Ok(Vec::new());
        }
        let sql = "SELECT version, seq FROM conversation_messages
                   WHERE conversation = ?1 AND version >= ?2 AND version > seq AND (version > ?2 OR seq + 0 > ?3)
                     AND seq + 0 <= ?4
                   ORDER BY version, seq LIMIT ?5";
        let params = params![id, progress.version, progress.changed_seq, progress.last_seq, limit];
        self.all(sql, params, |row| Ok((row.required()?, row.required()?))).await
    }

    /// How many there are, up to `limit`, and the bytes of their data and their lists of files.
    pub async fn measure_messages_after(
        &self,
        id: ConversationId,
        seq: u64,
        limit: usize,
    ) -> StoreResult<(usize, usize)> {
        let sql = "SELECT count(*), coalesce(sum(bytes), 0) FROM (
                       SELECT coalesce(octet_length(data), 0) + coalesce(octet_length(files), 0) AS bytes
                       FROM conversation_messages WHERE conversation = ?1 AND seq > ?2 ORDER BY seq LIMIT ?3
                   ) AS newer";
        let read = |row: &mut Columns| Ok((row.required()?, row.required()?));
        Ok(self.one(sql, params![id, seq, limit], read).await?.unwrap_or_default())
    }

    /// The first block that ends at a seq or later.
    pub async fn block_from(&self, id: ConversationId, seq: u64) -> StoreResult<Option<IndexedBlock>> {
        let sql =
            "SELECT conversation, first_seq, last_seq, oldest_time, newest_time, terms FROM search_blocks
                   WHERE conversation = ?1 AND last_seq >= ?2 ORDER BY last_seq LIMIT 1";
        self.one(sql, params![id, seq], |row| {
            Ok(IndexedBlock { block: read_block(row)?, terms: row.required()? })
        })
        .await
    }

    pub async fn remove_block_from_index(&self, block: Block) -> StoreResult<()> {
        let sql = "DELETE FROM search_blocks WHERE conversation = ?1 AND last_seq = ?2";
        self.execute(sql, params![block.id, block.last_seq]).await
    }

    pub fn add_blocks_to_index(&self, blocks: &[IndexedBlock]) -> StoreResult<()> {
        let sql =
            "INSERT INTO search_blocks (conversation, first_seq, last_seq, oldest_time, newest_time, terms)
                   VALUES (?1, ?2, ?3, ?4, ?5, ?6) /* rows */";
        let rows = blocks.iter().map(|IndexedBlock { block, terms }| {
            row![block.id, block.first_seq, block.last_seq, block.oldest_time, block.newest_time, *terms]
        });
        self.execute_each(sql, rows)
    }

    /// The blocks that pass a filter and may have a message below a position, from the highest [top](Block::top) down.
    pub async fn find_blocks(
        &self,
        filter: &TermFilter,
        below: Position,
        limit: usize,
    ) -> StoreResult<Vec<Block>> {
        // A term has no space, quote or wildcard.
        let (condition, any_of, all_of) = if self.is_postgres() {
            let condition = "string_to_array(terms, ' ') && string_to_array(?1, ' ')
                             AND (?2 = '' OR string_to_array(terms, ' ') @> string_to_array(?2, ' '))";
            (condition, filter.any_of.join(" "), filter.all_of.join(" "))
        } else {
            let condition = "id IN (SELECT rowid FROM search_index WHERE search_index MATCH ?1 || ?2)";
            let all_of = filter.all_of.iter().map(|term| format!(r#" AND "{term}""#)).collect();
            (condition, format!("({})", filter.any_of.join(" OR ")), all_of)
        };
        let sql = format!(
            "SELECT conversation, first_seq, last_seq, oldest_time, newest_time FROM search_blocks
             WHERE {condition} AND terms LIKE ?3 AND (oldest_time, conversation, first_seq) < (?4, ?5, ?6)
             ORDER BY newest_time DESC, conversation DESC, last_seq DESC LIMIT ?7"
        );
        let pattern = if filter.start.is_empty() { "%".into() } else { format!("% {}%", filter.start) };
        self.all(&sql, params![any_of, all_of, pattern, below.time, below.id, below.seq, limit], read_block)
            .await
    }
}
