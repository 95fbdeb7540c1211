//! Logging in with a sent code, and what an account that has no password needs.

use crate::{
    error::ErrorKind,
    secret::Secret,
    wire::{
        Access, DeliveryMethod, MAX_DEVICE_CHARS, MAX_PASSWORD_CHARS, Method, NewTicket, Nothing, Spec,
        apply, params,
    },
};

/// Sends a code for `account.loginWithCode`, if `login.by_code` is on. It opens an account that has no password, or
/// makes one. The reply is the same for any address.
#[apply(params)]
pub struct RequestLoginCode {
    /// The kind of address.
    pub delivery_method: DeliveryMethod,
    /// An email address, or a phone number with its country code.
    #[new(into)]
    pub address: String,
    /// How this device appears in the list of sessions.
    #[new(default)]
    #[schemars(length(max = MAX_DEVICE_CHARS))]
    pub device: Option<String>,
}

impl Method for RequestLoginCode {
    const SPEC: Spec = Spec::new("account.requestLoginCode", Access::Anonymous);
    type Output = NewTicket;
}

/// Proves again who the caller is, and restarts `sessions.confirm_window`. It takes what would log the account in: a
/// `password`, or a `ticket` with its `code`, `idToken` or `credential`. After `SECOND_FACTOR_REQUIRED`, call it again
/// with that error's ticket. A key login's session cannot use it.
#[apply(params)]
pub struct ConfirmIdentity {
    /// The account's password.
    #[new(default)]
    pub password: Option<Secret>,
    /// From `account.beginProviderLogin`, `account.requestLoginCode`, `account.getPasskeyChallenge` or
    /// `SECOND_FACTOR_REQUIRED`. One from `admin.createLoginTicket` needs nothing beside it.
    #[new(default)]
    pub ticket: Option<Secret>,
    /// A sent, TOTP or recovery code, or what a provider's browser flow returned.
    #[new(default)]
    pub code: Option<Secret>,
    /// From a native sign-in.
    #[new(default)]
    pub id_token: Option<Secret>,
    /// The result of `navigator.credentials.get`, in WebAuthn's JSON form.
    #[new(default)]
    pub credential: Option<serde_json::Map<String, serde_json::Value>>,
}

impl Method for ConfirmIdentity {
    const SPEC: Spec = Spec::new("account.confirmIdentity", Access::Session).sensitive().errors(&[
        ErrorKind::LOGIN_PASSWORD_INCORRECT,
        ErrorKind::SECOND_FACTOR_REQUIRED,
        ErrorKind::TICKET_INVALID,
        ErrorKind::CODE_INVALID,
    ]);
    type Output = Nothing;
}

/// Gives a password to an account that has none. A sent code then no longer logs it in by itself.
#[apply(params)]
pub struct AddPassword {
    /// At least `passwords.min_length` characters, and not a common password.
    #[new(into)]
    #[schemars(length(max = MAX_PASSWORD_CHARS))]
    pub new_password: Secret,
}

impl Method for AddPassword {
    const SPEC: Spec = Spec::new("account.setPassword", Access::Session)
        .reauthenticated()
        .errors(&[ErrorKind::PASSWORD_TOO_WEAK]);
    type Output = Nothing;
}
