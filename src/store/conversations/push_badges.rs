//! Queries on badges: what one should show, what each device was last sent, and the pushes that lower them.

use super::{Transaction, sql::params, unread::MAX_ROWS_TO_COUNT};
use crate::{
    model::{AccountId, ConversationId, MAX_UNREAD, SessionId, Timestamp},
    store::StoreResult,
};

/// The total stops here, which bounds the work for an account with many unread conversations.
const MAX_TOTAL_UNREAD: usize = 999;
const CONVERSATIONS_PER_STATEMENT: usize = 64;

impl Transaction {
    /// An account's unread messages in the conversations that it has not muted, less those of the users it has blocked.
    pub async fn count_total_unread(&self, account: AccountId) -> StoreResult<usize> {
        let sql = "SELECT id, (
                       SELECT count(*) FROM (
                           SELECT 1 FROM (
                               SELECT sender, is_deleted FROM conversation_messages
                               WHERE conversation = behind.id AND seq > behind.read ORDER BY seq DESC LIMIT ?4
                           ) AS newest
                           WHERE is_deleted = 0 AND sender NOT IN (SELECT blocked FROM blocks WHERE blocker = ?1) LIMIT ?5
                       ) AS unread
                   )
                   FROM (
                       SELECT conversation AS id, read FROM conversation_members
                       WHERE account = ?1 AND has_left = 0 AND conversation > ?2 AND is_muted = 0
                         AND read < (SELECT last_seq FROM conversations WHERE id = conversation)
                       ORDER BY conversation LIMIT ?3
                   ) AS behind";
        let mut total = 0;
        let mut after = ConversationId(0);
        loop {
            let page = CONVERSATIONS_PER_STATEMENT;
            let counts: Vec<(ConversationId, usize)> = self
                .all(sql, params![account, after, page, MAX_ROWS_TO_COUNT, MAX_UNREAD], |row| {
                    Ok((row.required()?, row.required()?))
                })
                .await?;
            for (id, count) in &counts {
                total += count;
                after = after.max(*id);
            }
            if total >= MAX_TOTAL_UNREAD || counts.len() < page {
                return Ok(total.min(MAX_TOTAL_UNREAD));
            }
        }
    }

    /// Notes what a device shows. Returns its owner's read mark in the conversation that the push was about.
    pub(super) async fn save_badge(
        &self,
        session: SessionId,
        badge: usize,
        subject: ConversationId,
    ) -> StoreResult<Option<u64>> {
        let sql = "UPDATE push_targets SET badge = ?2 WHERE session = ?1
                   RETURNING (SELECT m.read FROM conversation_members AS m
                              WHERE m.conversation = ?3 AND m.account = push_targets.account)";
        Ok(self.one(sql, params![session, badge, subject], |row| row.optional()).await?.flatten())
    }

    pub async fn sessions_with_badges(&self, account: AccountId) -> StoreResult<Vec<SessionId>> {
        let sql = "SELECT session FROM push_targets WHERE account = ?1 AND badge > 0";
        let load = async { self.select(sql, params![account], |row| row.required()).await };
        self.remembered(|known| &mut known.brief.sessions_with_badges, account, load).await
    }

    /// Has each session's badge counted again. The times are now, when that is due and when it expires.
    pub fn queue_badges(&self, sessions: Vec<SessionId>, times: [Timestamp; 3]) {
        self.change(|changes| changes.badges.extend(sessions.into_iter().map(|session| (session.0, times))));
    }
}
