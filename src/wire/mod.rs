//! The protocol as types: each method's parameters and result, and the events. It has no server code.

mod account;
mod admin;
pub(crate) mod app_json;
mod auth;
mod catalog;
mod channel;
mod common;
pub(crate) mod conversation;
mod events;
pub(crate) mod files;
mod limits;
pub(crate) mod login;
mod macros;
mod meta;
mod method;
pub(crate) mod people;
pub(crate) mod presence;
pub(crate) mod push;
mod unknown_values;

pub(crate) use self::limits::*;
pub(crate) use self::macros::{apply, params, wire};
pub use self::{
    account::*, admin::*, auth::*, catalog::*, channel::*, common::*, events::*, meta::*, method::*,
};
