//! The built-in methods, a file per family. Each is declared once, beside its handler.

pub(crate) mod address_switches;
pub(crate) mod addresses;
pub(crate) mod admin;
pub(crate) mod admin_channels;
pub(crate) mod admin_reports;
pub(crate) mod api_keys;
pub(crate) mod backend;
pub(crate) mod channels;
pub(crate) mod credentials;
pub(crate) mod damaged;
pub(crate) mod key_login;
pub(crate) mod leaving;
pub(crate) mod login;
pub(crate) mod meta;
pub(crate) mod moving;
pub(crate) mod passkey_login;
pub(crate) mod passkeys;
pub(crate) mod profile;
pub(crate) mod reset;
pub(crate) mod sessions;
pub(crate) mod sign_up;
pub(crate) mod tokens;
pub(crate) mod totp;
pub(crate) mod trust;

// What the families share.
mod administering;
mod codes;
mod door;
pub(crate) mod first_admin;
mod guard;
pub(crate) mod key_proof;
mod passwords;
pub(crate) mod pending;
mod webauthn;

use crate::rpc::Registry;

pub(crate) fn registry() -> Registry {
    let mut registry = Registry::new(|call, spec, params| Box::pin(guard::enforce(call, spec, params)));
    address_switches::register(&mut registry);
    addresses::register(&mut registry);
    admin::register(&mut registry);
    admin_channels::register(&mut registry);
    admin_reports::register(&mut registry);
    moving::register(&mut registry);
    api_keys::register(&mut registry);
    channels::register(&mut registry);
    credentials::register(&mut registry);
    damaged::register(&mut registry);
    key_login::register(&mut registry);
    leaving::register(&mut registry);
    login::register(&mut registry);
    meta::register(&mut registry);
    passkey_login::register(&mut registry);
    passkeys::register(&mut registry);
    profile::register(&mut registry);
    reset::register(&mut registry);
    sessions::register(&mut registry);
    sign_up::register(&mut registry);
    tokens::register(&mut registry);
    totp::register(&mut registry);
    trust::register(&mut registry);
    registry
}
