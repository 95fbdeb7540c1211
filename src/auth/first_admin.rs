//! The account that a hub's first start creates.

use std::sync::Arc;

use super::passwords;
use crate::{
    error::{ErrorKind, Result},
    hub::{Hub, Initiator},
    model::{Account, AccountId, Password, Payer, Username},
    secret::Secret,
    wire::Role,
};

const METADATA_NAME: &str = "first-admin";

/// Finds the first admin under whatever name it now has, unless it has been deleted.
pub(crate) async fn find(hub: &Hub) -> Result<Option<Account>> {
    match hub.store.metadata(METADATA_NAME).await?.as_deref().and_then(AccountId::parse) {
        Some(id) => Ok(hub.store.account(id).await?),
        None => Ok(None),
    }
}

/// Creates the first admin, once. Returns its password if this start had to generate one.
pub(crate) async fn create(hub: &Arc<Hub>, given: Option<&Secret>) -> Result<Option<Secret>> {
    if hub.store.metadata(METADATA_NAME).await?.is_some() {
        return Ok(None);
    }
    let username = Username::parse("admin")?;
    let password = given
        .map_or_else(|| Ok(Password::generate()), |given| Password::parse("POSTERN_ADMIN_PASSWORD", given))?;
    if password.check_policy(hub.settings.passwords.min_length, &username, &hub.settings.server.name).is_err()
    {
        tracing::warn!("POSTERN_ADMIN_PASSWORD is weak; log in and change it");
    }
    let mut generated = given.is_none().then(|| password.secret().clone());
    let mut account = Account::new(
        username.clone(),
        passwords::provisional(hub, Payer::default(), password).await?,
        hub.clock.now(),
    );
    account.role = Role::Admin;
    match hub.accounts.create(account, Initiator::default(), |_| Ok(())).await {
        // An operator made one before the first start, or another node has just done so.
        Err(error) if error.is(ErrorKind::USERNAME_ALREADY_TAKEN) => generated = None,
        outcome => outcome?,
    }
    let holder = match hub.store.handle_owner(username.handle()).await? {
        Some(id) => hub.store.account(id).await?,
        None => None,
    };
    let id = holder.filter(|account| account.role == Role::Admin).map(|account| account.id);
    if id.is_none() {
        tracing::warn!(
            "the name admin belongs to an ordinary account, so no admin was made; `postern user add NAME --admin` makes one"
        );
    }
    hub.store.init_metadata(METADATA_NAME, id.map(|id| id.to_string()).unwrap_or_default()).await?;
    Ok(generated)
}
