//! Adding and changing an email address or phone number.

use serde::{Deserialize, Serialize};

use super::{codes, login::NewTicket};
use crate::{
    delivery::{Budget, Letter, Template},
    error::{ErrorKind, Result},
    hub::{Edit, Hub},
    model::{
        ActivityKind, Address, Code, Contact, DeliveryMethod, Device, LoginCodes, Purpose, Sealable, Secret,
        StepId, Ticket,
    },
    rpc::{Access, Call, Holder, Method, Nothing, Registry, Spec},
    wire::{apply, params, wire},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(add_address).add(verify_address).add(change_email).add_continuation(
        confirm_email,
        |keys, params| {
            keys.open(&params.confirm_token).map(|ConfirmToken(Ticket(account, _))| Holder(account.0))
        },
    );
}

/// Goes only to the new address, so holding it proves what the code would.
#[derive(Serialize, Deserialize)]
struct ConfirmToken(Ticket);

impl Sealable for ConfirmToken {
    const PURPOSE: &'static str = "confirm token";
}

pub(super) fn send_code(hub: &Hub, edit: &mut Edit, id: StepId) -> Result<()> {
    let step = edit.account.steps.get(id)?.clone();
    let Purpose::Address { address, is_taken, has_link } = step.purpose else {
        return Err(ErrorKind::TICKET_INVALID.into());
    };
    let template = match (is_taken, has_link) {
        (true, _) => Template::AddressTaken,
        (false, true) => Template::AddressLink,
        (false, false) => Template::AddressCode,
    };
    let token = hub.keys()?.seal(&ConfirmToken(Ticket(edit.account.id, id)))?.0;
    let letter = Letter::new(template, &address)
        .with("code", Code::sent_for(hub.keys()?, id))
        .with("username", edit.account.username.as_str())
        .with("link", hub.settings.public_link(&format!("/confirm?confirm_token={}", token.expose())));
    edit.effects.outgoing.push(letter.pack(hub, Budget::Requests, edit.payer, step.expiry_time)?);
    Ok(())
}

async fn begin(call: &Call, address: Address, has_link: bool) -> Result<Secret> {
    let (hub, session) = (&call.hub, call.session()?.id);
    let is_taken = !hub.are_free([address.handle()], Some(call.caller()?.account.id)).await?;
    let beginning = call.edit(|edit| {
        let purpose = Purpose::Address { address: address.clone(), is_taken, has_link };
        let step = edit.begin_step(purpose, Some(session));
        send_code(hub, edit, step)?;
        Ok(hub.keys()?.seal(&Ticket(edit.account.id, step))?.0)
    });
    beginning.await
}

/// Puts an address in the place of the one of its kind, and tells both.
fn replace(hub: &Hub, edit: &mut Edit, address: Address, codes: LoginCodes, device: &Device) -> Result<()> {
    let old = edit.account.factors.address(address.method()).filter(|old| **old != address).cloned();
    // With no old address of this kind, the owner is told at the other one.
    let other =
        DeliveryMethod::ALL.into_iter().find_map(|method| edit.account.factors.address(method)).cloned();
    edit.account.factors.set_contact(address.method(), Some(Contact::new(address.clone(), codes)))?;
    edit.account.addresses_changed();
    // An earlier request, perhaps to a mistyped address, must not be able to undo this one.
    edit.account.steps.drop_where(|step| matches!(&step.purpose, Purpose::Address { address: other, .. } if other.method() == address.method()));
    edit.record(ActivityKind::AddressChanged, device);
    for to in old.or(other).filter(|to| *to != address).iter().chain([&address]) {
        Letter::new(Template::AddressChanged, to).with("address", address.as_str()).notify(hub, edit);
    }
    Ok(())
}

/// Unless told otherwise, an address that replaces a second factor is one too.
fn codes_for(hub: &Hub, edit: &Edit, address: &Address, is_disabled: Option<bool>) -> LoginCodes {
    match is_disabled {
        Some(true) => LoginCodes::TurnedOff,
        None if edit.account.factors.code_address(address.method()).is_none() => {
            hub.settings.new_address_codes()
        }
        _ => LoginCodes::On,
    }
}

/// Sends a code to a new address. One that another account holds gets a notice instead, and the
/// reply is the same.
#[apply(params)]
pub struct AddAddress {
    /// The kind of address.
    pub delivery_method: DeliveryMethod,
    /// An email address, or a phone number with its country code.
    #[new(into)]
    pub address: String,
    /// Needed once the session is `sessions.confirm_window` old.
    #[new(default)]
    pub password: Option<Secret>,
}

impl Method for AddAddress {
    const SPEC: Spec = Spec::new("account.addAddress", Access::Session).confirmed();
    type Output = NewTicket;
}

async fn add_address(call: Call, params: AddAddress) -> Result<NewTicket> {
    let address = Address::parse(params.delivery_method, "address", &params.address)?;
    Ok(NewTicket { ticket: begin(&call, address, false).await? })
}

/// Makes a new address the account's own, in place of the one of its kind. Both are told, and
/// reset links stop working.
#[apply(params)]
pub struct VerifyAddress {
    /// From `account.addAddress` or `account.changeEmail`.
    #[new(into)]
    pub ticket: Secret,
    /// The six digits that were sent.
    #[new(into)]
    pub code: Secret,
    /// Keeps the address from being a second factor.
    #[new(default)]
    pub is_disabled: Option<bool>,
}

impl Method for VerifyAddress {
    const SPEC: Spec = Spec::new("account.verifyAddress", Access::Session).guarded().errors(&[
        ErrorKind::TICKET_INVALID,
        ErrorKind::CODE_INVALID,
        ErrorKind::ADDRESS_IN_USE,
        ErrorKind::LAST_SECOND_FACTOR,
    ]);
    type Output = Nothing;
}

async fn verify_address(call: Call, params: VerifyAddress) -> Result<Nothing> {
    let (hub, device) = (&call.hub, &call.session()?.device);
    let (Ticket(_, step), code) = (codes::open_ticket(hub, &params.ticket)?, Code::parse(&params.code)?);
    let verifying = call.edit(|edit| {
        let Purpose::Address { address, is_taken, .. } = edit.account.steps.get(step)?.purpose.clone() else {
            return Err(ErrorKind::TICKET_INVALID.into());
        };
        if !code.was_sent_for(hub.keys()?, step) || is_taken {
            edit.account.steps.count_wrong_try(step);
            return Err(edit.commit_anyway(ErrorKind::CODE_INVALID));
        }
        edit.account.steps.finish(step);
        let codes = codes_for(hub, edit, &address, params.is_disabled);
        replace(hub, edit, address, codes, device).map(|()| Nothing {})
    });
    verifying.await
}

/// As `account.addAddress`, but the mail also holds a link that confirms. If
/// `addresses.confirm_change` is off, the address changes at once.
#[apply(params)]
pub struct ChangeEmail {
    /// The new address.
    #[new(into)]
    pub email: String,
    /// The account's password.
    #[new(into)]
    pub password: Secret,
}

/// An email change.
#[apply(wire)]
pub struct EmailChange {
    /// For `account.verifyAddress`; absent if the change is already made.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ticket: Option<Secret>,
}

impl Method for ChangeEmail {
    const SPEC: Spec =
        Spec::new("account.changeEmail", Access::Session).confirmed().errors(&[ErrorKind::ADDRESS_IN_USE]);
    type Output = EmailChange;
}

async fn change_email(call: Call, params: ChangeEmail) -> Result<EmailChange> {
    let address = Address::parse(DeliveryMethod::Email, "email", &params.email)?;
    if call.hub.settings.addresses.confirm_change {
        return Ok(EmailChange { ticket: Some(begin(&call, address, true).await?) });
    }
    let changing = call.edit(|edit| {
        let codes =
            edit.account.factors.contact(DeliveryMethod::Email).map_or(LoginCodes::NeverOn, |old| old.codes);
        replace(&call.hub, edit, address.clone(), codes, &call.session()?.device)
    });
    changing.await.map(|()| EmailChange { ticket: None })
}

/// Finishes `account.changeEmail` from the link in its mail, on any device. It works only while
/// the session that asked for the change lives.
#[apply(params)]
pub struct ConfirmEmail {
    /// The link's `confirm_token`.
    #[new(into)]
    pub confirm_token: Secret,
}

impl Method for ConfirmEmail {
    const SPEC: Spec = Spec::new("account.confirmEmail", Access::Open).errors(&[
        ErrorKind::TICKET_INVALID,
        ErrorKind::ADDRESS_IN_USE,
        ErrorKind::ACCOUNT_SUSPENDED,
    ]);
    type Output = Nothing;
}

async fn confirm_email(call: Call, params: ConfirmEmail) -> Result<Nothing> {
    let hub = &call.hub;
    let ConfirmToken(Ticket(account, step)) =
        hub.keys()?.open(&params.confirm_token).ok_or(ErrorKind::TICKET_INVALID)?;
    let confirming = codes::edit_by_ticket(&call, account, |edit| {
        let Purpose::Address { address, is_taken: false, .. } = edit.account.steps.get(step)?.purpose.clone()
        else {
            return Err(ErrorKind::TICKET_INVALID.into());
        };
        edit.account.steps.finish(step);
        let codes = codes_for(hub, edit, &address, None);
        replace(hub, edit, address, codes, &Device::default()).map(|()| Nothing {})
    });
    confirming.await
}
