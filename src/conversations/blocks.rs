//! Blocking and unblocking users.

use super::{actor::Operation, limits::limit_reached};
use crate::{error::Result, model::AccountId};

impl Operation {
    /// It costs no allowance, and works on a nearly full disk, since it is how a user defends themselves.
    pub async fn block(self, other: AccountId) -> Result<()> {
        let (user, limit) = (self.require_user()?, self.limits().blocks_per_account);
        // With both locks, no message from either is under way.
        self.lock_accounts([other]).await?;
        let blocked = self.store.blocked_by(user).await?;
        if blocked.len() >= limit && !blocked.contains(&other) {
            return Err(limit_reached(format!("An account may block {limit} users.")));
        }
        Ok(self.store.insert_block(user, other).await?)
    }

    pub async fn unblock(self, other: AccountId) -> Result<()> {
        Ok(self.store.remove_block(self.require_user()?, other).await?)
    }

    /// In order of id.
    pub async fn blocked(self) -> Result<Vec<AccountId>> {
        Ok(self.store.blocked_by(self.require_user()?).await?)
    }
}
