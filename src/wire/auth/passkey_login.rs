//! Logging in with a passkey: as a second factor, or with no password at all.

use super::password_login::NewToken;
use crate::{
    error::ErrorKind,
    secret::Secret,
    wire::{Access, MAX_DEVICE_CHARS, Method, PasskeyOptions, Spec, apply, params},
};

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
    #[schemars(length(max = MAX_DEVICE_CHARS))]
    pub device: Option<String>,
}

impl Method for LoginWithPasskey {
    const SPEC: Spec = Spec::new("account.loginWithPasskey", Access::Login)
        .errors(&[ErrorKind::TICKET_INVALID, ErrorKind::PROOF_INVALID]);
    type Output = NewToken;
}
