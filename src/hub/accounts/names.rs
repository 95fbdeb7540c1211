//! Finds accounts by their usernames and addresses.

use std::sync::Arc;

use super::Accounts;
use crate::{
    error::{ErrorKind, Result},
    model::{Account, AccountHandle, AccountId, LoginName, Username},
};

impl Accounts {
    /// The account that has a typed username or verified address.
    pub async fn find_id(&self, typed: &str) -> Result<Option<AccountId>> {
        self.owner_of(LoginName::parse(typed)).await
    }

    /// For ordinary users, to whom an address must not show who is registered.
    pub async fn find_id_by_username(&self, typed: &str) -> Result<Option<AccountId>> {
        self.owner_of(LoginName::parse(typed).without_addresses()).await
    }

    async fn owner_of(&self, name: LoginName) -> Result<Option<AccountId>> {
        match self.first_owner(name.handles()).await? {
            Some(id) => Ok(Some(id)),
            None => self.only_owner(name.near_spellings()).await,
        }
    }

    /// The account that a login is for. An address that nobody has verified leads to the account that was
    /// imported with it.
    pub async fn find_id_for_login(&self, typed: &str) -> Result<Option<AccountId>> {
        match self.find_id(typed).await? {
            Some(id) => Ok(Some(id)),
            None => self.first_owner(LoginName::parse(typed).unverified_handles()).await,
        }
    }

    pub async fn find_for_login(&self, typed: &str) -> Result<Option<Arc<Account>>> {
        match self.find_id_for_login(typed).await? {
            Some(id) => Ok(self.get(id).await?.record()),
            None => Ok(None),
        }
    }

    /// Whether no account, or none but `own`, holds any of the handles.
    pub async fn are_free(
        &self,
        handles: impl IntoIterator<Item = AccountHandle>,
        own: Option<AccountId>,
    ) -> Result<bool> {
        let owners = self.env.store.handle_owners(handles.into_iter().collect()).await?;
        Ok(owners.iter().all(|owner| Some(*owner) == own))
    }

    /// Refuses a new name that is another account's, looks like it, or is a spelling that logs in to it.
    pub async fn check_name_is_free(&self, name: &Username, own: Option<&Account>) -> Result<()> {
        let is_kept = own.is_some_and(|own| own.username.handle() == name.handle());
        let rivals = name.claims().chain(name.near_spellings());
        if is_kept || self.are_free(rivals, own.map(|own| own.id)).await? {
            Ok(())
        } else {
            Err(ErrorKind::USERNAME_ALREADY_TAKEN.into())
        }
    }

    pub async fn first_owner(
        &self,
        handles: impl Iterator<Item = AccountHandle>,
    ) -> Result<Option<AccountId>> {
        for handle in handles {
            if let Some(id) = self.env.store.handle_owner(handle).await? {
                return Ok(Some(id));
            }
        }
        Ok(None)
    }

    /// A name that could mean two accounts means neither.
    async fn only_owner(&self, handles: Vec<AccountHandle>) -> Result<Option<AccountId>> {
        if handles.is_empty() {
            return Ok(None);
        }
        let mut owners = self.env.store.handle_owners(handles).await?;
        Ok(owners.pop_first().filter(|_| owners.is_empty()))
    }
}
