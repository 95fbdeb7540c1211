//! Asks the app's hooks about an account that someone is making for themselves.

use crate::{
    error::{ErrorKind, Result},
    model::{Account, Device, parse_optional_display_name},
    rpc::{Call, NewAccount},
    wire::{DeliveryMethod, Identity, people::SetProfile},
};

/// The hooks may change the account's display name.
pub(crate) async fn ask(call: &Call, account: &mut Account, device: &Device) -> Result<()> {
    let identity = Identity::of(account);
    // A name that comes with a provider's login would otherwise get round the hook on profiles.
    if let Some(name) = account.display_name() {
        let profile = SetProfile { display_name: Some(name.into()), ..SetProfile::new() };
        let allowed = match call.ask_hooks_as(&identity, profile).await {
            Ok(profile) => profile.display_name,
            Err(error) if error.is(ErrorKind::UNAVAILABLE) => return Err(error),
            Err(_) => None,
        };
        account.set_display_name(parse_optional_display_name(allowed.as_deref())?);
    }
    let address = |method| account.factors.address(method).map(|address| address.as_str().into());
    let link = account.identities.first();
    let new = NewAccount {
        username: identity.username.clone(),
        display_name: account.display_name().map(Into::into),
        email: address(DeliveryMethod::Email),
        phone: address(DeliveryMethod::Phone),
        provider: link.and_then(|link| call.hub.providers.of(link)).map(|provider| provider.name.clone()),
        device: device.as_str().into(),
    };
    let allowed = call.ask_hooks_as(&identity, new).await?;
    account.set_display_name(parse_optional_display_name(allowed.display_name.as_deref())?);
    Ok(())
}
