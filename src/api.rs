//! The protocol's methods, replies and events as Rust types.
//!
//! Each method is the struct of its parameters: `new` takes the required ones, and the
//! rest are public fields. Times are Unix milliseconds.

pub use crate::{
    hub::{
        Stats,
        events::{
            ChannelJoined, ChannelLeft, ChannelMessage, ChannelUnsubscribed, Event, EventData, Identity,
            Member, SessionCreated, SessionEnded,
        },
    },
    methods::{
        address_switches::*, addresses::*, admin::*, admin_channels::*, admin_reports::*, api_keys::*,
        channels::*, credentials::*, damaged::*, key_login::*, leaving::*, login::*, meta::*, moving::*,
        passkey_login::*, passkeys::*, profile::*, reset::*, sessions::*, sign_up::*, tokens::*, totp::*,
        trust::*,
    },
    model::{DeliveryMethod, Role},
    reference::{asyncapi, openapi, reference_page, routes_page},
    rpc::{Method, MethodInfo, Nothing, Spec},
};

/// Every method that a client can call, in order of name.
pub fn catalog() -> Vec<MethodInfo> {
    crate::methods::registry().catalog()
}
