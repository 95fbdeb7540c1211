//! Logging in with a passkey: as a second factor, or with no password at all.

use super::{
    codes,
    login::{self, Attempt},
    login::NewToken,
    passkeys::PasskeyOptions,
    webauthn::{self, Assertion, Challenge},
};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{Device, Secret, StepId, TICKET_LIFETIME, Ticket},
    rpc::{Access, Call, Method, Registry, Spec},
    wire::{apply, params},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add_continuation(get_passkey_challenge, |keys, params| {
        codes::ticket_holder(keys, params.ticket.as_ref()?)
    });
    registry.add_continuation(login_with_passkey, |keys, params| codes::ticket_holder(keys, &params.ticket));
}

/// Gives the options for `navigator.credentials.get`.
#[apply(params)]
pub struct GetPasskeyChallenge {
    /// From `SECOND_FACTOR_REQUIRED`. Without one, the login is passwordless, and the
    /// authenticator must verify its user.
    #[new(default)]
    pub ticket: Option<Secret>,
}

impl Method for GetPasskeyChallenge {
    const SPEC: Spec = Spec::new("account.getPasskeyChallenge", Access::Open)
        .errors(&[ErrorKind::TICKET_INVALID, ErrorKind::ACCOUNT_SUSPENDED]);
    type Output = PasskeyOptions;
}

async fn get_passkey_challenge(call: Call, params: GetPasskeyChallenge) -> Result<PasskeyOptions> {
    let hub = &call.hub;
    let Some(ticket) = params.ticket else {
        let (public_key, ceremony) = webauthn::begin_authentication(hub, &[])?;
        let challenge =
            Challenge { id: StepId::generate(), expiry_time: hub.clock.now() + TICKET_LIFETIME, ceremony };
        return Ok(PasskeyOptions { ticket: hub.keys()?.seal(&challenge)?.0, public_key });
    };
    let Ticket(account, step) = codes::open_ticket(hub, &ticket)?;
    let beginning = codes::edit_by_ticket(&call, account, |edit| {
        let (login, passkeys) = (edit.account.steps.login(step)?, &edit.account.factors.passkeys);
        if passkeys.is_empty() {
            return Err(Error::invalid("ticket", "is for an account that has no passkey"));
        }
        let (public_key, ceremony) = webauthn::begin_authentication(hub, passkeys)?;
        login.ceremony = Some(Box::new(ceremony));
        Ok(public_key)
    });
    Ok(PasskeyOptions { public_key: beginning.await?, ticket })
}

/// Finishes a login with a passkey's answer.
#[apply(params)]
pub struct LoginWithPasskey {
    /// From `account.getPasskeyChallenge`.
    #[new(into)]
    pub ticket: Secret,
    /// The result of `navigator.credentials.get`, in WebAuthn's JSON form.
    pub credential: serde_json::Map<String, serde_json::Value>,
    /// How this device appears in the list of sessions.
    #[new(default)]
    #[schemars(length(max = Device::MAX_CHARS))]
    pub device: Option<String>,
}

impl Method for LoginWithPasskey {
    const SPEC: Spec = Spec::new("account.loginWithPasskey", Access::Login)
        .errors(&[ErrorKind::TICKET_INVALID, ErrorKind::PROOF_INVALID]);
    type Output = NewToken;
}

async fn login_with_passkey(call: Call, params: LoginWithPasskey) -> Result<NewToken> {
    let hub = &call.hub;
    let device = params.device.as_deref().map(|device| Device::parse(Some(device))).transpose()?;
    let challenge = hub
        .keys()?
        .open::<Challenge>(&params.ticket)
        .filter(|challenge| hub.clock.now() < challenge.expiry_time);
    let (account, attempt) = if let Some(challenge) = challenge {
        let assertion = Assertion::parse(&params.credential)?;
        let account = assertion.account().ok_or(ErrorKind::PROOF_INVALID)?;
        (account, Attempt::Passwordless { challenge, assertion, device: device.unwrap_or_default() })
    } else {
        let Ticket(account, step) = codes::open_ticket(hub, &params.ticket)?;
        (account, Attempt::Passkey { step, assertion: Assertion::parse(&params.credential)?, device })
    };
    Ok(NewToken { token: login::enter(&call, account, attempt).await? })
}
