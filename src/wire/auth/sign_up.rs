//! Signing up.

use super::password_login::NewToken;
use crate::{
    error::ErrorKind,
    secret::Secret,
    wire::{Access, DeliveryMethod, MAX_DEVICE_CHARS, Method, Spec, apply, params, wire},
};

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
    #[schemars(length(max = MAX_DEVICE_CHARS))]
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
