//! Signing up, logging in, resetting a password and renewing tokens.

mod code_login;
mod confirm;
mod key_login;
mod passkey_login;
mod password_login;
mod provider_login;
mod reset;
pub(crate) mod sign_up;
mod ticket_login;
pub(crate) mod tokens;

use crate::rpc::Registry;

pub(super) fn register(registry: &mut Registry) {
    code_login::register(registry);
    confirm::register(registry);
    key_login::register(registry);
    passkey_login::register(registry);
    password_login::register(registry);
    provider_login::register(registry);
    reset::register(registry);
    sign_up::register(registry);
    ticket_login::register(registry);
    tokens::register(registry);
}
