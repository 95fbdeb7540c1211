//! Queries on members.

use futures_util::future::try_join_all;

use super::{
    Transaction,
    sql::{Columns, account_list, params},
    working_set::MemberWrite,
};
use crate::{
    model::{
        AccountId, ConversationId, ConversationRecord, MAX_SMALL_GROUP, MemberRecord, Mute, Participant,
    },
    store::StoreResult,
};

macro_rules! select {
    ($condition:literal) => {
        concat!(
            "SELECT account, role, read, version, joined_version, joined_index, invited_by, is_muted, hears_mentions,
                    has_left, may_have_unread
             FROM conversation_members WHERE conversation = ?1 ",
            $condition
        )
    };
}

fn read(row: &mut Columns) -> StoreResult<MemberRecord> {
    Ok(MemberRecord {
        account: row.required()?,
        role: row.required()?,
        read: row.required()?,
        version: row.required()?,
        joined_version: row.required()?,
        joined_index: row.required()?,
        invited_by: row.optional()?,
        mute: match (row.required()?, row.required()?) {
            (false, _) => Mute::Off,
            (true, true) => Mute::ExceptMentions,
            (true, false) => Mute::All,
        },
        has_left: row.required()?,
        may_have_unread: row.required()?,
    })
}

/// One of an account's conversations, with enough to tell whether it has changed or is unread.
pub(crate) struct Membership {
    pub id: ConversationId,
    pub version: u64,
    pub last_seq: u64,
    pub member_count: usize,
    pub member: MemberRecord,
}

/// An account that can be put in no more conversations.
pub(crate) struct FullAccount {
    pub account: AccountId,
    pub conversations: usize,
    /// Those that the inviter added it to, with no answer since.
    pub unanswered: usize,
}

impl Transaction {
    /// Also finds one who has left.
    pub async fn member(&self, id: ConversationId, account: AccountId) -> StoreResult<Option<MemberRecord>> {
        let key = (id, account);
        if let Some(changed) = self.changed(|changes| changes.members.get(&key).cloned()) {
            return Ok(Some(changed));
        }
        let load = async { self.select_one(select!("AND account = ?2"), params![id, account], read).await };
        self.remembered(|known| &mut known.members, key, load).await
    }

    /// Each account's row, as [`member`](Self::member) gives it.
    pub async fn members_among(
        &self,
        id: ConversationId,
        accounts: &[AccountId],
    ) -> StoreResult<Vec<Option<MemberRecord>>> {
        try_join_all(accounts.iter().map(|account| self.member(id, *account))).await
    }

    /// Those who have not left, in order of id.
    pub async fn members(
        &self,
        id: ConversationId,
        after: Option<AccountId>,
        limit: usize,
    ) -> StoreResult<Vec<MemberRecord>> {
        let after = after.map_or(Vec::new(), |id| id.0.into());
        self.save_if(|changes| changes.has_members_in(id))?;
        let sql = select!("AND has_left = 0 AND account > ?2 ORDER BY account LIMIT ?3");
        self.select(sql, params![id, after, limit], read).await
    }

    /// Any rows, those of members who have left included.
    pub async fn members_ever(&self, id: ConversationId, limit: usize) -> StoreResult<Vec<MemberRecord>> {
        self.all(select!("LIMIT ?2"), params![id, limit], read).await
    }

    /// Also finds those who have left. A read mark raises `version` and not `changed_version`, which keeps a send out of
    /// that index. So only a small conversation, where marks are public, has its members searched for them.
    pub async fn members_changed_since(
        &self,
        conversation: &ConversationRecord,
        version: u64,
        limit: usize,
    ) -> StoreResult<Vec<MemberRecord>> {
        let sql = if conversation.is_small() {
            concat!(
                select!("AND has_left = 0 AND version > ?2 UNION ALL "),
                select!("AND changed_version > ?2 AND has_left + 0 = 1 LIMIT ?3")
            )
        } else {
            select!("AND changed_version > ?2 ORDER BY changed_version LIMIT ?3")
        };
        self.all(sql, params![conversation.id, version, limit], read).await
    }

    /// The ids of those who have not left.
    pub async fn roster(&self, conversation: &ConversationRecord) -> StoreResult<Vec<AccountId>> {
        if let (Some(pair), 2) = (conversation.pair, conversation.member_count) {
            return Ok(pair.into());
        }
        let id = conversation.id;
        self.save_if(|changes| changes.has_memberships_in(id))?;
        let sql = "SELECT account FROM conversation_members WHERE conversation = ?1 AND has_left = 0";
        let load = async { self.select(sql, params![id], |row| row.required()).await };
        self.remembered(|known| &mut known.brief.rosters, id, load).await
    }

    /// The first by rank, which is admin, member and then any other role; and within a rank, the longest-standing.
    pub async fn senior_members(&self, id: ConversationId, limit: usize) -> StoreResult<Vec<MemberRecord>> {
        let sql = select!(
            "AND has_left = 0
             ORDER BY CASE role WHEN 'admin' THEN 0 WHEN 'member' THEN 1 ELSE 2 END, joined_version, joined_index LIMIT ?2"
        );
        self.all(sql, params![id, limit], read).await
    }

    /// For a member who joins, leaves or gets another role.
    pub fn put_member(&self, id: ConversationId, member: MemberRecord) {
        self.write_member(id, member, MemberWrite::Membership);
    }

    /// For a member who has answered an invitation.
    pub fn put_answer(&self, id: ConversationId, member: MemberRecord) {
        self.write_member(id, member, MemberWrite::Row);
    }

    /// For a change to nothing but the read mark, its version, the mute and `may_have_unread`.
    pub fn put_member_state(&self, id: ConversationId, member: MemberRecord) {
        self.write_member(id, member, MemberWrite::State);
    }

    fn write_member(&self, id: ConversationId, member: MemberRecord, write: MemberWrite) {
        self.change(|changes| changes.members.put((id, member.account), member, write));
    }

    /// A deleted group keeps some members' rows for a while, and is left out.
    pub async fn memberships(&self, account: AccountId) -> StoreResult<Vec<Membership>> {
        let sql = "SELECT id, c.version, last_seq, member_count,
                          account, role, read, m.version, joined_version, joined_index, invited_by, is_muted, hears_mentions,
                    has_left, may_have_unread
                   FROM conversation_members AS m JOIN conversations AS c ON id = conversation
                   WHERE account = ?1 AND has_left = 0 AND coalesce(oldest_time, 1) <> 0 ORDER BY conversation";
        self.all(sql, params![account], |row| {
            Ok(Membership {
                id: row.required()?,
                version: row.required()?,
                last_seq: row.required()?,
                member_count: row.required()?,
                member: read(row)?,
            })
        })
        .await
    }

    /// The ids of the conversations that an account is in, in order.
    pub async fn conversations_of(
        &self,
        account: AccountId,
        after: ConversationId,
        limit: usize,
    ) -> StoreResult<Vec<ConversationId>> {
        let sql = "SELECT conversation FROM conversation_members WHERE account = ?1 AND has_left = 0 AND conversation > ?2
                   AND (SELECT coalesce(oldest_time, 1) FROM conversations WHERE id = conversation) <> 0
                   ORDER BY conversation LIMIT ?3";
        self.values(sql, params![account, after, limit]).await
    }

    /// The conversations in which an account may have unread messages, in order of id. A bot's are in an index, and a
    /// person is in few enough to look through.
    pub async fn maybe_unread(
        &self,
        account: Participant,
        after: ConversationId,
        limit: usize,
    ) -> StoreResult<Vec<ConversationId>> {
        let condition = match account.is_bot {
            true => "may_have_unread = 1",
            false => "has_left = 0 AND read < (SELECT last_seq FROM conversations WHERE id = conversation)",
        };
        let sql = format!(
            "SELECT conversation FROM conversation_members WHERE account = ?1 AND conversation > ?2 AND {condition}
             ORDER BY conversation LIMIT ?3"
        );
        self.values(&sql, params![account.id, after, limit]).await
    }

    /// The large groups that an account is in, each with its version.
    pub async fn large_groups_of(&self, account: AccountId) -> StoreResult<Vec<(ConversationId, u64)>> {
        let sql =
            "SELECT id, c.version FROM conversation_members JOIN conversations AS c ON id = conversation
                   WHERE account = ?1 AND has_left = 0 AND member_count > ?2";
        self.all(sql, params![account, MAX_SMALL_GROUP], |row| Ok((row.required()?, row.required()?))).await
    }

    /// One of `accounts` that has reached either limit.
    pub async fn find_full_account(
        &self,
        accounts: &[AccountId],
        inviter: Option<AccountId>,
        max_conversations: usize,
        max_unanswered: usize,
    ) -> StoreResult<Option<FullAccount>> {
        let sql = format!(
            "SELECT account, conversations, unanswered FROM (
                 SELECT account, count(*) AS conversations, count(CASE WHEN invited_by = ?2 THEN 1 END) AS unanswered
                 FROM conversation_members WHERE account IN ({}) AND has_left = 0 GROUP BY account
             ) AS counted WHERE conversations >= ?3 OR unanswered >= ?4 LIMIT 1",
            self.accounts_in("?1")
        );
        self.one(&sql, params![account_list(accounts), inviter, max_conversations, max_unanswered], |row| {
            Ok(FullAccount {
                account: row.required()?,
                conversations: row.required()?,
                unanswered: row.required()?,
            })
        })
        .await
    }

    /// The conversations that an account has ever been in, in order of id.
    pub async fn conversations_ever_joined(
        &self,
        account: AccountId,
        from: ConversationId,
        limit: usize,
    ) -> StoreResult<Vec<ConversationId>> {
        let sql = "SELECT conversation FROM conversation_members WHERE account = ?1 AND conversation >= ?2
                   ORDER BY conversation LIMIT ?3";
        self.values(sql, params![account, from, limit]).await
    }
}
