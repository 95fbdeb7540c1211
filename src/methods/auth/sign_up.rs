//! Signing up. An unfinished sign-up lives in its sealed ticket, so it reserves nothing.

use serde::{Deserialize, Serialize};

use super::{door, login::NewToken, passwords};
use crate::{
    delivery::{Budget, Letter, Template},
    error::{Error, ErrorKind, Result},
    hub::Hub,
    model::{
        Account, Address, Code, Contact, DeliveryMethod, Device, Digest, Keys, MAX_TRIES, Password,
        PasswordRecord, Sealable, Secret, Spend, StepId, TICKET_LIFETIME, Timestamp, Username,
    },
    rpc::{Access, Call, Holder, Method, Registry, Spec},
    settings::SignUpMode,
    store::Effects,
    wire::{apply, params, wire},
};

pub(super) fn register(registry: &mut Registry) {
    registry
        .add(sign_up)
        .add_continuation(verify_sign_up, |keys, params| ticket_holder(keys, &params.ticket));
}

/// By the address, since a new sign-up is there for the asking.
pub(super) fn ticket_holder(keys: &Keys, ticket: &Secret) -> Option<Holder> {
    let address = keys.open::<PendingSignUp>(ticket)?.address;
    Digest::of(address.mailbox().to_string()).0.first_chunk().copied().map(Holder)
}

#[derive(Serialize, Deserialize)]
struct PendingSignUp {
    id: StepId,
    expiry_time: Timestamp,
    address: Address,
    /// A digit, because `true` is shorter than `false` and a ticket's length can be seen.
    is_taken: u8,
    username: String,
    password: PasswordRecord,
    device: Device,
}

impl Sealable for PendingSignUp {
    const PURPOSE: &'static str = "sign-up";
}

impl PendingSignUp {
    fn open(hub: &Hub, ticket: &Secret) -> Result<Self> {
        check_mode(hub)?;
        let pending: Option<Self> = hub.keys()?.open(ticket);
        pending
            .filter(|pending| hub.clock.now() < pending.expiry_time)
            .ok_or_else(|| ErrorKind::TICKET_INVALID.into())
    }

    /// Each try is counted before its code is looked at.
    fn try_once(&self) -> Spend {
        Spend::new("sign-up try", self.id.0, MAX_TRIES, self.expiry_time, ErrorKind::TICKET_INVALID)
    }

    fn finish(&self) -> Spend {
        Spend::new("sign-up", self.id.0, 1, self.expiry_time, ErrorKind::TICKET_INVALID)
    }

    async fn send(&self, call: &Call, checks: Vec<Spend>) -> Result<()> {
        let hub = &call.hub;
        let code = Code::sent_for(hub.keys()?, self.id);
        let template = if self.is_taken == 1 { Template::AddressTaken } else { Template::SignUpCode };
        let letter = Letter::new(template, &self.address).with("code", code);
        let outgoing = vec![letter.pack(hub, Budget::Requests, call.payer(), self.expiry_time)?];
        hub.post(Effects { outgoing, checks, ..Effects::default() }).await
    }
}

fn check_mode(hub: &Hub) -> Result<()> {
    match hub.settings.signup.mode {
        SignUpMode::Off => Err(Error::new(ErrorKind::FORBIDDEN, "This hub does not take sign-ups.")),
        _ => Ok(()),
    }
}

pub(super) async fn resend(call: &Call, ticket: &Secret) -> Result<()> {
    let pending = PendingSignUp::open(&call.hub, ticket)?;
    pending.send(call, vec![pending.try_once(), pending.finish()]).await
}

/// Begins a sign-up, and sends a code to the address. A taken address gets the same reply, and a
/// notice in place of the code. If `signup.mode` is `open`, leave the address out to get a token at once.
#[apply(params)]
pub struct SignUp {
    /// The kind of address.
    #[new(default)]
    pub delivery_method: Option<DeliveryMethod>,
    /// An email address, or a phone number with its country code.
    #[new(default)]
    pub address: Option<String>,
    /// At least `passwords.min_length` characters, and not a common password.
    #[new(into)]
    #[schemars(required)]
    pub password: Option<Secret>,
    /// Generated if absent.
    #[new(default)]
    pub username: Option<String>,
    /// How this device appears in the list of sessions.
    #[new(default)]
    #[schemars(length(max = Device::MAX_CHARS))]
    pub device: Option<String>,
}

/// One or the other.
#[apply(wire)]
pub struct SignUpStarted {
    /// For `account.verifySignUp`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ticket: Option<Secret>,
    /// The new account's first session, if there was no address to verify.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token: Option<Secret>,
}

impl Method for SignUp {
    const SPEC: Spec = Spec::new("account.signUp", Access::Open).errors(&[
        ErrorKind::USERNAME_TOO_SHORT,
        ErrorKind::USERNAME_ALREADY_TAKEN,
        ErrorKind::PASSWORD_TOO_WEAK,
    ]);
    type Output = SignUpStarted;
}

async fn sign_up(call: Call, params: SignUp) -> Result<SignUpStarted> {
    let hub = &call.hub;
    check_mode(hub)?;
    let has_address = params.delivery_method.is_some() || params.address.is_some();
    let needs_address = has_address || hub.settings.signup.mode == SignUpMode::Verified;
    let address = params.delivery_method.zip(params.address.as_ref());
    let Some(password) = params.password.as_ref().filter(|_| address.is_some() || !needs_address) else {
        return Err(Error::missing_of(&[
            ("deliveryMethod", params.delivery_method.is_some() || !needs_address),
            ("address", params.address.is_some() || !needs_address),
            ("password", params.password.is_some()),
        ]));
    };
    let address = address.map(|(method, typed)| Address::parse(method, "address", typed)).transpose()?;
    let device = Device::parse(params.device.as_deref())?;
    let username = params.username.as_deref().map_or_else(Username::generate, Username::parse)?;
    if !hub.are_free(username.claims(), None).await? {
        return Err(ErrorKind::USERNAME_ALREADY_TAKEN.into());
    }
    let password = passwords::chosen(&call, Password::parse("password", password)?, &username).await?;
    let Some(address) = address else {
        let token =
            login::enter_new(&call, Account::new(username, password, hub.clock.now()), device, None).await?;
        return Ok(SignUpStarted { ticket: None, token: Some(token) });
    };
    let pending = PendingSignUp {
        id: StepId::generate(),
        expiry_time: hub.clock.now() + TICKET_LIFETIME,
        is_taken: (!hub.are_free([address.handle()], None).await?).into(),
        username: username.as_str().into(),
        address,
        password,
        device,
    };
    pending.send(&call, Vec::new()).await?;
    Ok(SignUpStarted { ticket: Some(hub.keys()?.seal(&pending)?.0), token: None })
}

/// Finishes a sign-up: only now does the account exist. The ticket dies after 5 wrong codes.
#[apply(params)]
pub struct VerifySignUp {
    /// From `account.signUp`.
    #[new(into)]
    pub ticket: Secret,
    /// The six digits that were sent.
    #[new(into)]
    pub code: Secret,
}

impl Method for VerifySignUp {
    const SPEC: Spec = Spec::new("account.verifySignUp", Access::Login).errors(&[
        ErrorKind::TICKET_INVALID,
        ErrorKind::CODE_INVALID,
        ErrorKind::USERNAME_ALREADY_TAKEN,
        ErrorKind::ADDRESS_IN_USE,
    ]);
    type Output = NewToken;
}

async fn verify_sign_up(call: Call, params: VerifySignUp) -> Result<NewToken> {
    let hub = &call.hub;
    let (pending, code) = (PendingSignUp::open(hub, &params.ticket)?, Code::parse(&params.code)?);
    hub.post(Effects {
        spends: vec![pending.try_once()],
        checks: vec![pending.finish()],
        ..Effects::default()
    })
    .await?;
    if !code.was_sent_for(hub.keys()?, pending.id) || pending.is_taken == 1 {
        return Err(ErrorKind::CODE_INVALID.into());
    }
    let ticket = Some(pending.finish());
    let mut account =
        Account::new(Username::parse_existing(&pending.username)?, pending.password, hub.clock.now());
    account.factors.contacts.push(Contact::new(pending.address, hub.settings.new_address_codes()));
    Ok(NewToken { token: login::enter_new(&call, account, pending.device, ticket).await? })
}
