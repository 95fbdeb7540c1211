//! Queries on the conversations themselves.

use super::{
    Transaction,
    sql::{Columns, malformed, params},
    transaction::{Access, Dropout},
    working_set::ConversationWrite,
};
use crate::{
    model::{AccountId, ConversationId, ConversationRecord, Timestamp},
    store::StoreResult,
};

/// Other writes wait behind a commit, so a deleted group's members go this many at a time.
const MEMBERS_PER_COMMIT: usize = 1000;

const SELECT: &str =
    "SELECT id, pair, version, description_version, last_seq, first_seq, oldest_time, member_count,
                             created_time, title, data, push_time, push_seq, payer, paid_bytes, bots, avatar, pinned
                      FROM conversations WHERE id = ?1";

fn read(row: &mut Columns) -> StoreResult<ConversationRecord> {
    let split = |pair: Vec<u8>| match pair.as_chunks() {
        ([low, high], []) => Ok([AccountId(*low), AccountId(*high)]),
        _ => Err(malformed()),
    };
    Ok(ConversationRecord {
        id: row.required()?,
        pair: row.optional()?.map(split).transpose()?,
        version: row.required()?,
        description_version: row.required()?,
        last_seq: row.required()?,
        first_seq: row.optional()?,
        oldest_time: row.optional()?,
        member_count: row.required()?,
        created_time: row.required()?,
        title: row.optional()?,
        data: row.optional()?,
        push_time: row.optional()?,
        push_seq: row.optional()?,
        payer: row.optional()?,
        paid_bytes: row.required()?,
        bots: row
            .optional::<Vec<u8>>()?
            .unwrap_or_default()
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(AccountId)
            .collect(),
        avatar: row.optional()?,
        pinned: row
            .optional::<String>()?
            .and_then(|json| serde_json::from_str(&json).ok())
            .unwrap_or_default(),
    })
}

fn join([low, high]: [AccountId; 2]) -> Vec<u8> {
    [low.0, high.0].concat()
}

/// The first byte keeps the app's keys apart from every account's.
fn creation_key(creator: Option<AccountId>, key: &str) -> Vec<u8> {
    let creator = creator.as_ref().map_or(&[][..], |id| &id.0);
    [&[creator.len() as u8], creator, key.as_bytes()].concat()
}

impl Transaction {
    pub async fn epoch(&self) -> StoreResult<String> {
        self.value("SELECT value FROM conversation_metadata WHERE name = 'epoch'", &[])
            .await?
            .ok_or_else(malformed)
    }

    pub async fn conversation(&self, id: ConversationId) -> StoreResult<Option<ConversationRecord>> {
        self.one(SELECT, params![id], read).await
    }

    pub async fn lock_conversation(&self, id: ConversationId) -> StoreResult<Option<ConversationRecord>> {
        if let Some(changed) = self.changed(|changes| changes.conversations.get(&id).cloned()) {
            return Ok(Some(changed));
        }
        self.lock_conversation_if(id, self.access() != Access::Batch { awaits_conversation: false }).await
    }

    /// Unless it `waits`, the operation drops out as busy if another transaction has the lock.
    pub(in crate::store) async fn lock_conversation_if(
        &self,
        id: ConversationId,
        waits: bool,
    ) -> StoreResult<Option<ConversationRecord>> {
        let load = async {
            let found = self.select_one(&self.locking(SELECT, waits), params![id], read).await?;
            if found.is_none() && !waits && self.select_one(SELECT, params![id], read).await?.is_some() {
                return Err(self.drop_out(Dropout::Busy));
            }
            Ok(found)
        };
        self.remembered(|known| &mut known.conversations, id, load).await
    }

    /// The ids of those that have not been deleted, in order.
    pub async fn conversations_after(
        &self,
        after: ConversationId,
        limit: usize,
    ) -> StoreResult<Vec<ConversationId>> {
        let sql = "SELECT id FROM conversations WHERE id > ?1 AND coalesce(oldest_time, 1) <> 0 ORDER BY id LIMIT ?2";
        self.values(sql, params![after, limit]).await
    }

    pub async fn find_direct(&self, pair: [AccountId; 2]) -> StoreResult<Option<ConversationId>> {
        self.value("SELECT id FROM conversations WHERE pair = ?1", params![join(pair)]).await
    }

    pub async fn find_created(
        &self,
        creator: Option<AccountId>,
        key: &str,
    ) -> StoreResult<Option<ConversationId>> {
        self.value(
            "SELECT id FROM conversations WHERE creation_key = ?1",
            params![creation_key(creator, key)],
        )
        .await
    }

    /// Adds an empty row for the first change to fill. Returns false if another has its pair or its key.
    pub async fn insert_conversation(
        &self,
        record: &ConversationRecord,
        creator: Option<AccountId>,
        key: Option<&str>,
    ) -> StoreResult<bool> {
        let sql = "INSERT INTO conversations (id, pair, creation_key, created_time, version, description_version, last_seq, member_count)
                   VALUES (?1, ?2, ?3, ?4, 0, 0, 0, 0) ON CONFLICT DO NOTHING RETURNING id";
        let pair = record.pair.map(join);
        let key = key.map(|key| creation_key(creator, key));
        Ok(self
            .value::<ConversationId>(sql, params![record.id, pair, key, record.created_time])
            .await?
            .is_some())
    }

    /// The conversation is locked.
    pub fn put_conversation(&self, record: ConversationRecord, write: ConversationWrite) {
        self.change(|changes| changes.conversations.put(record.id, record, write));
    }

    /// Marks a conversation for [`with_messages_before`](Self::with_messages_before), which leads to the removal of its
    /// messages, and of any members that remain.
    pub async fn mark_deleted(&self, id: ConversationId) -> StoreResult<()> {
        let sql = "UPDATE conversations SET pair = NULL, creation_key = NULL, title = NULL, data = NULL, member_count = 0, oldest_time = 0,
                       payer = NULL, paid_bytes = 0, bots = NULL, avatar = NULL, pinned = NULL
                   WHERE id = ?1";
        self.execute(sql, params![id]).await?;
        self.release_files_in(id).await?;
        self.remove_some_members(id).await.map(drop)
    }

    /// Returns whether there may be more.
    pub async fn remove_some_members(&self, id: ConversationId) -> StoreResult<bool> {
        let sql =
            "SELECT account FROM conversation_members WHERE conversation = ?1 ORDER BY account LIMIT ?2";
        let accounts: Vec<AccountId> = self.values(sql, params![id, MEMBERS_PER_COMMIT]).await?;
        let sql = "DELETE FROM conversation_members WHERE conversation = ?1 AND account <= ?2";
        self.execute(sql, params![id, accounts.last().copied()]).await?;
        Ok(accounts.len() == MEMBERS_PER_COMMIT)
    }

    pub async fn remove_conversation(&self, id: ConversationId) -> StoreResult<()> {
        self.execute("DELETE FROM conversations WHERE id = ?1", params![id]).await
    }

    /// Conversations whose oldest message is dated after `time`.
    pub async fn with_messages_only_after(
        &self,
        time: Timestamp,
        limit: usize,
    ) -> StoreResult<Vec<ConversationId>> {
        self.values("SELECT id FROM conversations WHERE oldest_time > ?1 LIMIT ?2", params![time, limit])
            .await
    }

    /// Conversations that are deleted, or have a message from `time` or earlier.
    pub async fn with_messages_before(
        &self,
        time: Timestamp,
        limit: usize,
    ) -> StoreResult<Vec<ConversationId>> {
        let sql = "SELECT id FROM conversations WHERE oldest_time <= ?1 ORDER BY oldest_time LIMIT ?2";
        self.values(sql, params![time, limit]).await
    }
}
