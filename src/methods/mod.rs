//! The built-in methods, a file per family. Each is declared once, beside its handler.

pub(crate) mod admin;
pub(crate) mod credentials;
mod door;
pub(crate) mod login;
pub(crate) mod meta;
mod passwords;
pub(crate) mod profile;
pub(crate) mod sessions;

use crate::rpc::Registry;

pub(crate) fn registry() -> Registry {
    let mut registry = Registry::default();
    admin::register(&mut registry);
    credentials::register(&mut registry);
    login::register(&mut registry);
    meta::register(&mut registry);
    profile::register(&mut registry);
    sessions::register(&mut registry);
    registry
}
