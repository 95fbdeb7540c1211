//! Queries on presence: who may see whom, and when each account was last online.

use super::{
    Transaction,
    sql::{account_list, params, row},
};
use crate::{
    model::{AccountId, MAX_SMALL_GROUP, Timestamp},
    store::StoreResult,
};

/// The pairs of a `viewer` and a `subject` in the small conversations of `own`, which is either of them.
///
/// Anyone can start a conversation with anyone, so the subject must have accepted it. They must have written in a direct
/// one, and in any that another user has put them in or brought them back to, since that was done.
macro_rules! sights {
    ($columns:literal, $own:literal, $other:literal) => {
        concat!(
            "SELECT ", $columns, " FROM conversation_members AS ", $own, "
             CROSS JOIN conversations AS c CROSS JOIN conversation_members AS ", $other, "
             WHERE ", $own, ".account = ?1 AND ", $own, ".has_left = 0
               AND c.id = ", $own, ".conversation AND c.member_count > 1 AND c.member_count <= ?2
               AND ", $other, ".conversation = c.id AND ", $other, ".has_left = 0 AND ", $other, ".account <> ?1
               AND subject.invited_by IS NULL
               AND (c.pair IS NULL
                    OR (SELECT 1 FROM conversation_messages WHERE conversation = c.id AND sender = subject.account LIMIT 1) = 1)"
        )
    };
}

impl Transaction {
    /// Those whom an account's conversations let it see, blocks and hiding aside. One may come twice.
    pub async fn accounts_in_sight_of(&self, viewer: AccountId) -> StoreResult<Vec<AccountId>> {
        self.values(sights!("subject.account", "viewer", "subject"), params![viewer, MAX_SMALL_GROUP]).await
    }

    /// The converse of [`accounts_in_sight_of`](Self::accounts_in_sight_of).
    pub async fn accounts_with_sight_of(&self, subject: AccountId) -> StoreResult<Vec<AccountId>> {
        self.values(sights!("viewer.account", "subject", "viewer"), params![subject, MAX_SMALL_GROUP]).await
    }

    /// Those of `others` who have no block with an account and do not hide, each with when it was last seen. There are
    /// none if the account itself hides.
    pub async fn presence_shared_with(
        &self,
        account: AccountId,
        others: &[AccountId],
    ) -> StoreResult<Vec<(AccountId, Option<Timestamp>)>> {
        let sql = format!(
            "SELECT other.account, last_seen_time FROM ({}) AS other LEFT JOIN presence ON presence.account = other.account
             WHERE coalesce(is_hidden, 0) = 0
               AND NOT EXISTS (SELECT 1 FROM presence WHERE account = ?1 AND is_hidden = 1)
               AND NOT EXISTS (SELECT 1 FROM blocks WHERE blocker = ?1 AND blocked = other.account)
               AND NOT EXISTS (SELECT 1 FROM blocks WHERE blocker = other.account AND blocked = ?1)",
            self.accounts_in("?2")
        );
        let others = account_list(others);
        self.all(&sql, params![account, others], |row| Ok((row.required()?, row.optional()?))).await
    }

    pub async fn last_seen_time(&self, account: AccountId) -> StoreResult<Option<Timestamp>> {
        let sql = "SELECT last_seen_time FROM presence WHERE account = ?1";
        Ok(self.one(sql, params![account], |row| row.optional()).await?.flatten())
    }

    /// The accounts are in order of id, and each comes once. Nothing is kept of one that hides, has been erased, or has
    /// never been in a conversation.
    pub fn save_last_seen(&self, times: &[(AccountId, Timestamp)]) -> StoreResult<()> {
        let sql = "INSERT INTO presence (account, last_seen_time) SELECT ?1, ?2
                   /* rows */ WHERE (SELECT is_erased FROM conversation_allowances WHERE account = ?1) = 0
                   ON CONFLICT (account) DO UPDATE SET last_seen_time = excluded.last_seen_time WHERE presence.is_hidden = 0";
        self.execute_each(sql, times.iter().map(|(account, time)| row![*account, *time]))
    }

    pub async fn set_presence_hidden(&self, account: AccountId, is_hidden: bool) -> StoreResult<()> {
        let sql = "INSERT INTO presence (account, is_hidden) VALUES (?1, ?2)
                   ON CONFLICT (account) DO UPDATE SET is_hidden = ?2, last_seen_time = NULL WHERE presence.is_hidden <> ?2";
        self.execute(sql, params![account, is_hidden]).await
    }

    pub async fn remove_presence_of(&self, account: AccountId) -> StoreResult<()> {
        self.execute("DELETE FROM presence WHERE account = ?1", params![account]).await
    }
}
