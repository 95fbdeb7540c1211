//! The `admin.*` methods.

mod api_keys;
mod bots;
mod channels;
mod damaged;
mod import_export;
mod reports;
mod signing_keys;
mod traffic;
mod users;

pub use self::{
    api_keys::*, bots::*, channels::*, damaged::*, import_export::*, reports::*, signing_keys::*, traffic::*,
    users::*,
};
