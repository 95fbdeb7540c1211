//! `address`: the account's email address and phone number.

use postern::Secret;
use postern::api::{
    AddAddress, ChangeEmail, DeliveryMethod, DisableAddress, EnableAddress, Method, RemoveAddress,
    VerifyAddress,
};
use serde_json::{Value, json};

use crate::args::{AddressAction, AddressKind, Options, WhichAddress};
use crate::codes::CodePrompt;
use crate::connection::{Connection, SavedToken};
use crate::failure::Failure;
use crate::output;
use crate::prompt::Secrets;

pub async fn execute(options: &Options, action: AddressAction) -> Result<(), Failure> {
    let mut hub = Connection::open(options, SavedToken::Required).await?;
    let hub = &mut hub;
    match action {
        AddressAction::Add { address, disabled, asking } => {
            let mut secrets = asking.secrets()?;
            let kind = if address.contains('@') { DeliveryMethod::Email } else { DeliveryMethod::Phone };
            let begun = hub.call_confirmed(options, AddAddress::new(kind, &*address), &mut secrets).await?;
            verify(options, hub, &mut secrets, &begun, &address, disabled).await
        }
        AddressAction::ChangeEmail { email, asking } => {
            let mut secrets = asking.secrets()?;
            let begun = hub.call(ChangeEmail::new(&*email, secrets.ask("password").await?)).await?;
            verify(options, hub, &mut secrets, &begun, &email, false).await
        }
        AddressAction::Enable(which) => {
            change(options, hub, which, EnableAddress::new, "gets login codes").await
        }
        AddressAction::Disable(which) => {
            change(options, hub, which, DisableAddress::new, "gets no login codes").await
        }
        AddressAction::Remove(which) => change(options, hub, which, RemoveAddress::new, "is removed").await,
    }
}

/// `begun` has no ticket if the hub made the change at once.
async fn verify(
    options: &Options,
    hub: &mut Connection,
    secrets: &mut Secrets,
    begun: &Value,
    address: &str,
    disabled: bool,
) -> Result<(), Failure> {
    if let Some(ticket) = begun["ticket"].as_str().map(Secret::from) {
        let with_code = |code| {
            let mut verify = VerifyAddress::new(ticket.clone(), code);
            verify.is_disabled = disabled.then_some(true);
            verify
        };
        CodePrompt::sent_to(address, &ticket).answer(options, hub, secrets, with_code).await?;
    }
    output::result(options, &json!({}), &format!("{address} is now on your account."))
}

async fn change<M: Method>(
    options: &Options,
    hub: &mut Connection,
    which: WhichAddress,
    method: fn(DeliveryMethod) -> M,
    outcome: &str,
) -> Result<(), Failure> {
    let (kind, noun) = match which.kind {
        AddressKind::Email => (DeliveryMethod::Email, "email address"),
        AddressKind::Phone => (DeliveryMethod::Phone, "phone number"),
    };
    let done = hub.call_confirmed(options, method(kind), &mut which.asking.secrets()?).await?;
    output::result(options, &done, &format!("Your {noun} {outcome}."))
}
