//! Queries on allowances. An account's row also serves as its lock.

use std::collections::BTreeMap;

use futures_util::future::try_join_all;

use super::{
    Transaction,
    sql::{Columns, account_list, malformed, params},
    transaction::{Access, Dropout},
};
use crate::{
    model::{AccountId, Allowance},
    store::StoreResult,
};

const SELECT: &str =
    "SELECT is_erased, stored_bytes, bytes, changes, new_conversations, reports, push_recipients, charged_time,
                             file_bytes, uploads
                      FROM conversation_allowances WHERE account = ?1";

fn read(row: &mut Columns) -> StoreResult<Allowance> {
    Ok(Allowance {
        is_erased: row.required()?,
        stored_bytes: row.required()?,
        bytes: row.required()?,
        changes: row.required()?,
        new_conversations: row.required()?,
        reports: row.required()?,
        push_recipients: row.optional()?.unwrap_or_default(),
        charged_time: row.required()?,
        file_bytes: row.required()?,
        uploads: row.required()?,
    })
}

impl Transaction {
    /// Makes the row if there is none, so every account that any table names has one.
    pub async fn lock_allowance(&self, account: AccountId) -> StoreResult<Allowance> {
        if let Some(allowance) = self.find_allowance(account).await? {
            return Ok(allowance);
        }
        let sql = "INSERT INTO conversation_allowances (account) VALUES (?1) ON CONFLICT DO NOTHING";
        self.execute(sql, params![account]).await?;
        self.find_allowance(account).await?.ok_or_else(malformed)
    }

    async fn find_allowance(&self, account: AccountId) -> StoreResult<Option<Allowance>> {
        if let Some(changed) = self.changed(|changes| changes.allowances.get(&account).cloned()) {
            return Ok(Some(changed));
        }
        let load = async {
            // A batch never waits for an account, or the rest of its writes would wait too.
            let waits = self.access() == Access::Write;
            let found = self.select_one(&self.locking(SELECT, waits), params![account], read).await?;
            if found.is_none() && !waits && self.select_one(SELECT, params![account], read).await?.is_some() {
                return Err(self.drop_out(Dropout::Busy));
            }
            Ok(found)
        };
        self.remembered(|known| &mut known.allowances, account, load).await
    }

    /// Locks them all, in order of id, and makes those that are missing. Returns the accounts that have been erased.
    pub async fn lock_allowances(&self, accounts: &[AccountId]) -> StoreResult<Vec<AccountId>> {
        let list = account_list(accounts);
        let listed = self.accounts_in("?1");
        let sql = format!(
            "INSERT INTO conversation_allowances (account) SELECT account FROM ({listed}) AS listed
             WHERE NOT EXISTS (SELECT 1 FROM conversation_allowances WHERE account = listed.account)
             ORDER BY account ON CONFLICT DO NOTHING"
        );
        self.execute(&sql, params![list]).await?;
        let sql = format!(
            "SELECT account, is_erased FROM conversation_allowances WHERE account IN ({listed}) ORDER BY account"
        );
        let locked = self
            .all(&self.locking(&sql, true), params![list], |row| {
                Ok((row.required()?, row.required::<bool>()?))
            })
            .await?;
        Ok(locked.into_iter().filter_map(|(account, is_erased)| is_erased.then_some(account)).collect())
    }

    /// The allowance is locked.
    pub fn put_allowance(&self, account: AccountId, allowance: Allowance) {
        self.change(|changes| changes.allowances.extend([(account, allowance)]));
    }

    /// Gives stored bytes back. Each account's row is locked once, and in order of id.
    pub async fn refund(&self, charges: impl IntoIterator<Item = (AccountId, usize)>) -> StoreResult<()> {
        let mut totals = BTreeMap::<AccountId, usize>::new();
        for (account, bytes) in charges {
            *totals.entry(account).or_default() += bytes;
        }
        let locked = try_join_all(totals.keys().map(|account| self.lock_allowance(*account))).await?;
        for ((account, bytes), mut allowance) in totals.into_iter().zip(locked) {
            allowance.stored_bytes = allowance.stored_bytes.saturating_sub(bytes);
            self.put_allowance(account, allowance);
        }
        Ok(())
    }

    /// It takes no lock.
    pub async fn file_bytes_of(&self, account: AccountId) -> StoreResult<usize> {
        self.count("SELECT file_bytes FROM conversation_allowances WHERE account = ?1", params![account])
            .await
    }

    /// The accounts that have taken part in conversations, in order of id.
    pub async fn participants(&self, after: Option<AccountId>, limit: usize) -> StoreResult<Vec<AccountId>> {
        let sql = "SELECT account FROM conversation_allowances WHERE account > ?1 ORDER BY account LIMIT ?2";
        self.values(sql, params![after.map_or(Vec::new(), |id| id.0.into()), limit]).await
    }
}
