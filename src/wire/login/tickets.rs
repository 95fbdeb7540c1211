//! Logging in on the word of the app's backend.

use crate::{
    error::ErrorKind,
    secret::Secret,
    wire::{Access, MAX_DEVICE_CHARS, Method, NewTicket, NewToken, Spec, apply, params},
};

/// Vouches for a user whom the app has logged in by itself. The ticket works once, for a minute, with
/// `account.loginWithTicket`. Only an API key or the embedding app may call this, and never for an admin or a bot.
#[apply(params)]
pub struct CreateLoginTicket {
    /// The account's id, username or address.
    #[new(into)]
    pub account: String,
}

impl Method for CreateLoginTicket {
    const SPEC: Spec = Spec::new("admin.createLoginTicket", Access::Admin)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::ACCOUNT_SUSPENDED]);
    type Output = NewTicket;
}

/// Opens a session with a ticket from the app's backend. The ticket is a first factor, so an account that has a second
/// gets `SECOND_FACTOR_REQUIRED`.
#[apply(params)]
pub struct LoginWithTicket {
    /// From `admin.createLoginTicket`.
    #[new(into)]
    pub ticket: Secret,
    /// How this device appears in the list of sessions.
    #[new(default)]
    #[schemars(length(max = MAX_DEVICE_CHARS))]
    pub device: Option<String>,
}

impl Method for LoginWithTicket {
    const SPEC: Spec = Spec::new("account.loginWithTicket", Access::Login)
        .errors(&[ErrorKind::TICKET_INVALID, ErrorKind::SECOND_FACTOR_REQUIRED]);
    type Output = NewToken;
}
