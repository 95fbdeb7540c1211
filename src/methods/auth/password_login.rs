//! Logging in with a password, and finishing with a code.

use super::{
    addresses, codes,
    login::{self, Attempt, Offer},
    passwords, sign_up,
};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{Code, DeliveryMethod, Device, Password, Purpose, Secret, Ticket, TrustProof},
    rpc::{Access, Call, Method, Nothing, Registry, Spec},
    wire::{apply, params, wire},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(login);
    registry.add_continuation(login_with_code, |keys, params| codes::ticket_holder(keys, &params.ticket));
    registry.add_continuation(resend_code, |keys, params| {
        codes::ticket_holder(keys, &params.ticket).or_else(|| sign_up::ticket_holder(keys, &params.ticket))
    });
}

/// A token to keep.
#[apply(wire)]
pub struct NewToken {
    /// The session's token.
    pub token: Secret,
}

/// A step in progress.
#[apply(wire)]
pub struct NewTicket {
    /// Good for its one purpose, for 10 minutes, on any socket.
    pub ticket: Secret,
}

/// Logs in, and binds the socket to the new session. If the account has a second factor and
/// none is given, the error holds a `ticket` to go on with.
#[apply(params)]
pub struct Login {
    /// The username in any letter case, or a verified email address or phone number.
    #[new(into)]
    pub username: String,
    /// The account's password.
    #[new(into)]
    pub password: Secret,
    /// How this device appears in the list of sessions.
    #[new(default)]
    #[schemars(length(max = Device::MAX_CHARS))]
    pub device: Option<String>,
    /// A TOTP code, a recovery code, or the code last sent for a login.
    #[new(default)]
    pub code: Option<Secret>,
    /// For a trusted `device`: the hub's time, a hyphen and a random UUID.
    #[new(default)]
    pub trust_salt: Option<String>,
    /// The hex SHA-256 of `trustSalt`, a hyphen and the trust token.
    #[new(default)]
    pub trust_hash: Option<Secret>,
}

impl Method for Login {
    const SPEC: Spec = Spec::new("account.login", Access::Login).errors(&[
        ErrorKind::LOGIN_PASSWORD_INCORRECT,
        ErrorKind::SECOND_FACTOR_REQUIRED,
        ErrorKind::CODE_INVALID,
        ErrorKind::PROOF_INVALID,
    ]);
    type Output = NewToken;
}

async fn login(call: Call, params: Login) -> Result<NewToken> {
    let device = Device::parse(params.device.as_deref())?;
    let password = Password::parse("password", &params.password)?;
    let offer =
        match (params.code.filter(|code| !code.expose().is_empty()), params.trust_salt, params.trust_hash) {
            (Some(code), ..) => Offer::Code(Code::parse(&code)?),
            (None, None, None) => Offer::Nothing,
            (None, Some(salt), Some(hash)) if params.device.is_some() => {
                Offer::Trust(TrustProof { salt, hash })
            }
            (None, salt, hash) => {
                return Err(Error::missing_of(&[
                    ("device", params.device.is_some()),
                    ("trustSalt", salt.is_some()),
                    ("trustHash", hash.is_some()),
                ]));
            }
        };
    let proof = passwords::prove_login(&call, &params.username, password, &device).await?;
    let account = proof.account.id;
    Ok(NewToken { token: login::enter(&call, account, Attempt::Password { proof, device, offer }).await? })
}

/// Finishes a login with a code. The ticket dies after 5 wrong ones.
#[apply(params)]
pub struct LoginWithCode {
    /// From `SECOND_FACTOR_REQUIRED`.
    #[new(into)]
    pub ticket: Secret,
    /// The code that was sent, a TOTP code or a recovery code.
    #[new(into)]
    pub code: Secret,
}

impl Method for LoginWithCode {
    const SPEC: Spec = Spec::new("account.loginWithCode", Access::Login)
        .errors(&[ErrorKind::TICKET_INVALID, ErrorKind::CODE_INVALID]);
    type Output = NewToken;
}

async fn login_with_code(call: Call, params: LoginWithCode) -> Result<NewToken> {
    let Ticket(account, step) = codes::open_ticket(&call.hub, &params.ticket)?;
    let attempt = Attempt::Code { step, code: Code::parse(&params.code)? };
    Ok(NewToken { token: login::enter(&call, account, attempt).await? })
}

/// Sends a ticket's code, or sends it again. It stays the same code, with the same deadline
/// and count of wrong tries.
#[apply(params)]
pub struct ResendCode {
    /// From a sign-up, a login or a new address.
    #[new(into)]
    pub ticket: Secret,
    /// For a login, which of its `options` to send to.
    #[new(default)]
    pub delivery_method: Option<DeliveryMethod>,
}

impl Method for ResendCode {
    const SPEC: Spec = Spec::new("account.resendCode", Access::Open)
        .errors(&[ErrorKind::TICKET_INVALID, ErrorKind::ACCOUNT_SUSPENDED]);
    type Output = Nothing;
}

async fn resend_code(call: Call, params: ResendCode) -> Result<Nothing> {
    let hub = &call.hub;
    let Ok(Ticket(account, step)) = codes::open_ticket(hub, &params.ticket) else {
        return sign_up::resend(&call, &params.ticket).await.map(|()| Nothing {});
    };
    let sending = codes::edit_by_ticket(&call, account, |edit| match edit.account.steps.get(step)?.purpose {
        Purpose::Login(_) => codes::send_login_code(hub, edit, step, params.delivery_method),
        _ => addresses::send_code(hub, edit, step),
    });
    sending.await.map(|()| Nothing {})
}
