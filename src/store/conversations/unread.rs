//! Counts of unread messages. They are counted each time and never stored, so a deletion cannot leave one wrong.

use super::{
    Transaction,
    sql::{Columns, params},
};
use crate::{
    model::{AccountId, ConversationId, MAX_UNREAD},
    store::StoreResult,
};

/// An unread count looks no further back, so that a long run of deleted messages cannot hold up the store.
pub(super) const MAX_ROWS_TO_COUNT: usize = 10_000;
/// A count that depends on each row's sender or mentions looks at no more of the rows that could count.
const MAX_ROWS_TO_CHECK: usize = 1000;

#[derive(Clone, Copy, Default)]
pub(crate) struct UnreadCounts {
    pub messages: usize,
    pub mentions: usize,
}

/// Adds the count of mentions to a query whose rows are the unread messages.
macro_rules! counts {
    ($unread:literal) => {
        concat!(
            "SELECT (SELECT count(*) FROM (",
            $unread,
            " LIMIT ?3) AS unread),
             (SELECT count(*) FROM (
                 SELECT 1 FROM (
                     SELECT sender, mentions FROM conversation_messages
                     WHERE conversation = ?1 AND seq > ?2 AND mentions IS NOT NULL AND is_deleted = 0
                     ORDER BY seq DESC LIMIT ?6
                 ) AS newest
                 WHERE mentions LIKE ?7 AND sender <> ?5
                   AND NOT EXISTS (SELECT 1 FROM blocks WHERE blocker = ?5 AND blocked = sender) LIMIT ?3
             ) AS mentioning)"
        )
    };
}

/// Sending raises a person's read mark, so every message past a mark is someone else's. It reads only an index.
const ALL: &str = counts!(
    "SELECT 1 FROM (
         SELECT is_deleted FROM conversation_messages WHERE conversation = ?1 AND seq > ?2 ORDER BY seq DESC LIMIT ?4
     ) AS newest WHERE is_deleted = 0"
);

const UNLESS_BLOCKED: &str = counts!(
    "SELECT 1 FROM (
         SELECT sender FROM (
             SELECT CASE WHEN is_deleted = 0 THEN sender END AS sender FROM conversation_messages
             WHERE conversation = ?1 AND seq > ?2 ORDER BY seq DESC LIMIT ?4
         ) AS newest WHERE sender IS NOT NULL LIMIT ?6
     ) AS undeleted
     WHERE sender <> ?5 AND NOT EXISTS (SELECT 1 FROM blocks WHERE blocker = ?5 AND blocked = sender)"
);

fn read_counts(row: &mut Columns) -> StoreResult<UnreadCounts> {
    Ok(UnreadCounts { messages: row.required()?, mentions: row.required()? })
}

/// Matches the `mentions` that name an account.
pub(super) fn mention_pattern(account: AccountId) -> String {
    format!("%{account}%")
}

impl Transaction {
    /// With `may_have_blocks`, it leaves out the messages of those whom `reader` has blocked, and a bot's own.
    pub async fn count_unread(
        &self,
        id: ConversationId,
        read: u64,
        reader: AccountId,
        may_have_blocks: bool,
    ) -> StoreResult<UnreadCounts> {
        self.save_if(|changes| changes.messages_in(id).next().is_some())?;
        let load = async {
            let sql = if may_have_blocks { UNLESS_BLOCKED } else { ALL };
            let pattern = mention_pattern(reader);
            let params = params![id, read, MAX_UNREAD, MAX_ROWS_TO_COUNT, reader, MAX_ROWS_TO_CHECK, pattern];
            Ok(self.select_one(sql, params, read_counts).await?.unwrap_or_default())
        };
        self.remembered(|known| &mut known.brief.unread, (id, read, reader), load).await
    }
}
