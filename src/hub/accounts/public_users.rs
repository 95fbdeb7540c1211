//! Looks up accounts as other users see them. This loads none into the cache.

use std::collections::BTreeMap;

use super::Accounts;
use crate::{
    error::Result,
    model::{AccountId, ERASED_ACCOUNT},
    wire::people::PublicUser,
};

impl Accounts {
    /// Those that exist.
    pub async fn public_users(
        &self,
        ids: impl IntoIterator<Item = AccountId>,
    ) -> Result<BTreeMap<AccountId, PublicUser>> {
        let (mut users, mut uncached) = (BTreeMap::new(), Vec::new());
        for id in ids {
            if id == ERASED_ACCOUNT || users.contains_key(&id) {
                continue;
            }
            match self.with_cached(id, |state| state.record.clone()).flatten() {
                Some(account) => {
                    drop(users.insert(id, PublicUser::of(&account, self.env.settings.public_url())))
                }
                None => uncached.push(id),
            }
        }
        if !uncached.is_empty() {
            uncached.sort();
            uncached.dedup();
            let stored = self.env.store.accounts_among(uncached).await?;
            users.extend(
                stored
                    .iter()
                    .map(|account| (account.id, PublicUser::of(account, self.env.settings.public_url()))),
            );
        }
        Ok(users)
    }
}
