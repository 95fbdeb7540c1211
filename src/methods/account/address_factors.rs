//! Turning an address off and on as a second factor, and removing it.

use super::guard::factor_changed;
use crate::{
    delivery::{Letter, Template},
    error::{Error, ErrorKind, Result},
    model::{ActivityKind, Contact, DeliveryMethod, LoginCodes, Secret},
    rpc::{Access, Call, Method, Nothing, Registry, Spec},
    wire::{apply, params},
};

pub(super) fn register(registry: &mut Registry) {
    registry
        .add(async |call, params: DisableAddress| {
            switch(call, params.delivery_method, LoginCodes::TurnedOff).await
        })
        .add(async |call, params: EnableAddress| switch(call, params.delivery_method, LoginCodes::On).await)
        .add(remove_address);
}

macro_rules! address_method {
    ($(#[$doc:meta])* $Params:ident, $name:literal, $errors:expr) => {
        $(#[$doc])*
        #[apply(params)]
        pub struct $Params {
            /// Which address.
            pub delivery_method: DeliveryMethod,
            /// Needed once the session is `sessions.confirm_window` old.
            #[new(default)]
            pub password: Option<Secret>,
        }

        impl Method for $Params {
            const SPEC: Spec = Spec::new($name, Access::Session).confirmed().errors($errors);
            type Output = Nothing;
        }
    };
}

address_method! {
    /// Keeps an address, but sends it no more login codes.
    DisableAddress, "account.disableAddress", &[ErrorKind::NOT_FOUND, ErrorKind::LAST_SECOND_FACTOR]
}
address_method! {
    /// Makes an address a second factor.
    EnableAddress, "account.enableAddress", &[ErrorKind::NOT_FOUND]
}
address_method! {
    /// Takes an address off the account.
    RemoveAddress, "account.removeAddress", &[ErrorKind::NOT_FOUND, ErrorKind::LAST_SECOND_FACTOR]
}

async fn switch(call: Call, method: DeliveryMethod, codes: LoginCodes) -> Result<Nothing> {
    let switching = call.edit(|edit| {
        let contact =
            edit.account.factors.contact(method).ok_or_else(|| Error::not_found("address"))?.clone();
        let (kind, notice) = match (contact.codes == LoginCodes::On, codes == LoginCodes::On) {
            (false, true) => (ActivityKind::AddressEnabled, Template::FactorAdded),
            (true, false) => (ActivityKind::AddressDisabled, Template::FactorRemoved),
            _ => return Ok(()),
        };
        edit.account.factors.set_contact(method, Some(Contact { codes, ..contact }))?;
        factor_changed(&call, edit, kind, notice, &format!("login codes by {}", method.as_str()))
    });
    switching.await.map(|()| Nothing {})
}

async fn remove_address(call: Call, params: RemoveAddress) -> Result<Nothing> {
    let removing = call.edit(|edit| {
        let factors = &mut edit.account.factors;
        let address =
            factors.address(params.delivery_method).ok_or_else(|| Error::not_found("address"))?.clone();
        factors.set_contact(params.delivery_method, None)?;
        edit.account.addresses_changed();
        edit.record(ActivityKind::AddressRemoved, &call.session()?.device);
        Letter::new(Template::AddressRemoved, &address)
            .with("address", address.as_str())
            .notify(&call.hub, edit);
        Letter::notify_owner(&call.hub, edit, Template::AddressRemoved, &[("address", address.as_str())]);
        Ok(Nothing {})
    });
    removing.await
}
