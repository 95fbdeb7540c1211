//! The protocol's methods, replies and events as Rust types.
//!
//! Each method is the struct of its parameters: `new` takes the required ones, and the
//! rest are public fields. Times are Unix milliseconds.

pub use crate::{
    hub::Stats,
    methods::{account::address_factors::*, account::addresses::*, account::credentials::*, account::export::*, account::passkeys::*, account::profile::*, account::sessions::*, account::totp::*, account::trusted_devices::*, auth::key_login::*, auth::passkey_login::*, auth::password_login::*, auth::reset::*, auth::sign_up::*, auth::tokens::*, admin::api_keys::*, admin::channels::*, admin::damaged::*, admin::import_export::*, admin::reports::*, admin::users::*, channel::*, meta::*},
    model::{DeliveryMethod, Role},
    reference::{asyncapi, openapi, reference_page, routes_page},
    rpc::MethodInfo,
    wire::{ChannelJoined, ChannelLeft, ChannelMessage, ChannelUnsubscribed, Event, EventData, Identity, Member, Method, Nothing, SessionCreated, SessionEnded, Spec},
};

/// Every method that a client can call, in order of name.
pub fn catalog() -> Vec<MethodInfo> {
    crate::methods::registry().catalog()
}
