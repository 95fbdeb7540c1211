//! Queries on messages. `seq + 0` keeps the planner from an index on which it would scan a whole conversation.

use super::{
    Transaction,
    sql::{Columns, Param, ToParam, malformed, params},
    working_set::MessageWrite,
};
use crate::{
    model::{AccountId, ConversationId, MessageRecord, ROW_BYTES, Timestamp},
    store::StoreResult,
};

macro_rules! select {
    ($condition:literal) => {
        concat!(
            "SELECT seq, version, sender, time, edited_time, key, reactions, data, is_partial, held_until, files, reply_to, mentions
             FROM conversation_messages WHERE conversation = ?1 ",
            $condition
        )
    };
}

fn read(row: &mut Columns) -> StoreResult<MessageRecord> {
    let mut message = MessageRecord {
        seq: row.required()?,
        version: row.required()?,
        sender: row.optional()?,
        time: row.required()?,
        edited_time: row.optional()?,
        key: row.optional()?.map(String::from_utf8).transpose().map_err(|_| malformed())?,
        reactions: row.optional()?,
        data: row.optional()?,
        is_partial: row.required()?,
        held_until: row.optional()?,
        files: row.optional()?,
        reply_to: row.optional()?,
        mentions: row.optional()?,
    };
    // A node of 152b69d deletes only the columns that it knows.
    if message.data.is_none() {
        message.delete();
    }
    Ok(message)
}

/// The app is stored as an empty id, since a unique index takes no two nulls for equal.
pub(super) fn sender_param(sender: &Option<AccountId>) -> Param<'_> {
    Param::Blob(Some(sender.as_ref().map_or(&[], |id| &id.0)))
}

/// A key is stored as bytes, since PostgreSQL's text cannot hold a NUL.
pub(super) fn key_param(key: Option<&str>) -> Param<'_> {
    Param::Blob(key.map(str::as_bytes))
}

impl Transaction {
    pub async fn message(&self, id: ConversationId, seq: u64) -> StoreResult<Option<MessageRecord>> {
        let key = (id, seq);
        if let Some(changed) = self.changed(|changes| changes.messages.get(&key).cloned()) {
            return Ok(Some(changed));
        }
        let load = async { self.select_one(select!("AND seq = ?2"), params![id, seq], read).await };
        self.remembered(|known| &mut known.brief.messages, key, load).await
    }

    pub async fn find_sent(
        &self,
        id: ConversationId,
        sender: Option<AccountId>,
        key: &str,
    ) -> StoreResult<Option<u64>> {
        let is_it =
            |message: &&MessageRecord| message.sender == sender && message.key.as_deref() == Some(key);
        if let Some(seq) = self.changed(|changes| changes.messages_in(id).find(is_it).map(|found| found.seq))
        {
            return Ok(Some(seq));
        }
        let sql =
            "SELECT seq FROM conversation_messages WHERE conversation = ?1 AND sender = ?2 AND key = ?3";
        let params = [id.to_param(), sender_param(&sender), key_param(Some(key))];
        let load = self.select_one(sql, &params, |row| row.required());
        self.remembered(|known| &mut known.brief.sent, (id, sender, key.into()), load).await
    }

    pub fn insert_message(&self, id: ConversationId, message: MessageRecord) {
        self.change(|changes| changes.messages.put((id, message.seq), message, MessageWrite::Insert));
    }

    pub fn update_message(&self, id: ConversationId, message: MessageRecord) {
        self.change(|changes| changes.messages.put((id, message.seq), message, MessageWrite::Update));
    }

    /// Newest first.
    pub async fn messages_before(
        &self,
        id: ConversationId,
        seq: u64,
        limit: usize,
    ) -> StoreResult<Vec<MessageRecord>> {
        self.all(select!("AND seq < ?2 ORDER BY seq DESC LIMIT ?3"), params![id, seq, limit], read).await
    }

    /// Oldest first.
    pub async fn messages_after(
        &self,
        id: ConversationId,
        seq: u64,
        limit: usize,
    ) -> StoreResult<Vec<MessageRecord>> {
        self.all(select!("AND seq > ?2 ORDER BY seq LIMIT ?3"), params![id, seq, limit], read).await
    }

    /// The newest `limit` of the messages from one seq to another. Newest first.
    pub async fn messages_within(
        &self,
        id: ConversationId,
        [first, last]: [u64; 2],
        limit: usize,
    ) -> StoreResult<Vec<MessageRecord>> {
        let sql = select!("AND seq >= ?2 AND seq <= ?3 ORDER BY seq DESC LIMIT ?4");
        self.all(sql, params![id, first, last, limit], read).await
    }

    pub async fn oldest_messages(&self, id: ConversationId, limit: usize) -> StoreResult<Vec<MessageRecord>> {
        self.all(select!("ORDER BY seq LIMIT ?2"), params![id, limit], read).await
    }

    pub async fn remove_messages_up_to(&self, id: ConversationId, seq: u64) -> StoreResult<()> {
        self.execute(
            "DELETE FROM conversation_messages WHERE conversation = ?1 AND seq <= ?2",
            params![id, seq],
        )
        .await
    }

    /// The version and size of messages that were sent or changed after a version, in no order.
    pub async fn sizes_changed_since(
        &self,
        id: ConversationId,
        version: u64,
        limit: usize,
    ) -> StoreResult<Vec<(u64, usize)>> {
        let sql = "SELECT version, CAST(coalesce(octet_length(key), 0) + coalesce(octet_length(reactions), 0) + coalesce(octet_length(data), 0)
                                        + coalesce(octet_length(files), 0) + coalesce(octet_length(mentions), 0) AS bigint)
                   FROM (
                       SELECT version, key, reactions, data, files, mentions FROM conversation_messages WHERE conversation = ?1 AND seq > ?2
                       UNION ALL
                       SELECT version, key, reactions, data, files, mentions FROM conversation_messages
                       WHERE conversation = ?1 AND version > ?2 AND version > seq AND seq + 0 <= ?2
                   ) AS changed LIMIT ?3";
        self.all(sql, params![id, version, limit], |row| {
            Ok((row.required()?, ROW_BYTES + row.required::<usize>()?))
        })
        .await
    }

    /// The messages whose version is above `after`, and no more than `up_to`, in order of seq.
    pub async fn messages_changed_between(
        &self,
        id: ConversationId,
        after: u64,
        up_to: u64,
    ) -> StoreResult<Vec<MessageRecord>> {
        let sql = concat!(
            select!("AND seq > ?2 AND seq <= ?3 AND version = seq UNION ALL "),
            select!("AND version > ?2 AND version <= ?3 AND version > seq")
        );
        let mut messages = self.all(sql, params![id, after, up_to], read).await?;
        messages.sort_by_key(|message| message.seq);
        Ok(messages)
    }

    /// The partial messages that have been held until `now`, or that a wrong clock has held past `latest`.
    pub async fn held_too_long(
        &self,
        now: Timestamp,
        latest: Timestamp,
        limit: usize,
    ) -> StoreResult<Vec<(ConversationId, u64)>> {
        let sql = "SELECT conversation, seq FROM conversation_messages WHERE held_until <= ?1
                   UNION ALL SELECT conversation, seq FROM conversation_messages WHERE held_until > ?2 LIMIT ?3";
        self.all(sql, params![now, latest, limit], |row| Ok((row.required()?, row.required()?))).await
    }

    /// The time of the first message after a seq that is not dated later than `latest`.
    pub async fn next_time_up_to(
        &self,
        id: ConversationId,
        seq: u64,
        latest: Timestamp,
    ) -> StoreResult<Option<Timestamp>> {
        let sql = "SELECT time FROM conversation_messages WHERE conversation = ?1 AND seq > ?2 AND time <= ?3
                   ORDER BY seq LIMIT 1";
        self.value(sql, params![id, seq, latest]).await
    }

    /// Any of an account's messages, deleted ones included.
    pub async fn messages_from(
        &self,
        id: ConversationId,
        sender: AccountId,
        limit: usize,
    ) -> StoreResult<Vec<MessageRecord>> {
        self.all(select!("AND sender = ?2 LIMIT ?3"), params![id, sender, limit], read).await
    }

    /// The seqs of any of an account's messages, deleted ones included, in no order.
    pub async fn seqs_from(
        &self,
        id: ConversationId,
        sender: AccountId,
        limit: usize,
    ) -> StoreResult<Vec<u64>> {
        let sql = "SELECT seq FROM conversation_messages WHERE conversation = ?1 AND sender = ?2 LIMIT ?3";
        self.values(sql, params![id, sender, limit]).await
    }

    /// The seq and sender of each message after a seq, in order.
    pub async fn senders_after(
        &self,
        id: ConversationId,
        seq: u64,
        limit: usize,
    ) -> StoreResult<Vec<(u64, Option<AccountId>)>> {
        let sql = "SELECT seq, sender FROM conversation_messages WHERE conversation = ?1 AND seq > ?2 ORDER BY seq LIMIT ?3";
        self.all(sql, params![id, seq, limit], |row| Ok((row.required()?, row.optional()?))).await
    }

    /// The seqs of messages that have an account's id somewhere in their reactions.
    pub async fn seqs_with_reactions_by(
        &self,
        id: ConversationId,
        account: AccountId,
    ) -> StoreResult<Vec<u64>> {
        let sql = "SELECT seq FROM conversation_messages
                   WHERE conversation = ?1 AND version > 0 AND version > seq AND reactions LIKE ?2";
        self.values(sql, params![id, format!("%{account}%")]).await
    }
}
