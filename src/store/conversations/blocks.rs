//! Queries on blocks.

use super::{Transaction, sql::params};
use crate::{model::AccountId, store::StoreResult};

impl Transaction {
    pub async fn has_blocked(&self, blocker: AccountId, blocked: AccountId) -> StoreResult<bool> {
        let sql = "SELECT count(*) FROM blocks WHERE blocker = ?1 AND blocked = ?2";
        Ok(self.count(sql, params![blocker, blocked]).await? > 0)
    }

    pub async fn has_block_between(&self, [one, other]: [AccountId; 2]) -> StoreResult<bool> {
        let sql = "SELECT blocker FROM blocks WHERE blocker = ?1 AND blocked = ?2
                   UNION ALL SELECT blocker FROM blocks WHERE blocker = ?2 AND blocked = ?1";
        Ok(self.value::<AccountId>(sql, params![one, other]).await?.is_some())
    }

    /// In order of id.
    pub async fn blocked_by(&self, blocker: AccountId) -> StoreResult<Vec<AccountId>> {
        self.values("SELECT blocked FROM blocks WHERE blocker = ?1 ORDER BY blocked", params![blocker]).await
    }

    pub async fn insert_block(&self, blocker: AccountId, blocked: AccountId) -> StoreResult<()> {
        self.execute("INSERT INTO blocks VALUES (?1, ?2) ON CONFLICT DO NOTHING", params![blocker, blocked])
            .await
    }

    pub async fn remove_block(&self, blocker: AccountId, blocked: AccountId) -> StoreResult<()> {
        self.execute("DELETE FROM blocks WHERE blocker = ?1 AND blocked = ?2", params![blocker, blocked])
            .await
    }

    /// Removes the blocks by an account, and those on it.
    pub async fn remove_blocks_of(&self, account: AccountId) -> StoreResult<()> {
        self.execute("DELETE FROM blocks WHERE blocker = ?1 OR blocked = ?1", params![account]).await
    }
}
