//! The protocol's methods, replies and events as Rust types.
//!
//! Each method is the struct of its parameters: `new` takes the required ones, and the
//! rest are public fields. Times are Unix milliseconds.

use crate::rpc::Access;
pub use crate::{
    hub::{
        Stats,
        events::{Event, EventData, SessionCreated, SessionEnded},
    },
    methods::{
        address_switches::*, addresses::*, admin::*, credentials::*, key_login::*, leaving::*, login::*,
        meta::*, passkey_login::*, passkeys::*, profile::*, reset::*, sessions::*, sign_up::*, tokens::*,
        totp::*, trust::*,
    },
    model::{DeliveryMethod, Role},
    reference::{asyncapi, openapi, reference_page, routes_page},
    rpc::{Method, MethodInfo, Nothing, Spec},
};

/// Every method that a client can call, in order of name.
pub fn catalog() -> Vec<MethodInfo> {
    let registry = crate::methods::registry();
    registry.methods().filter(|method| method.spec.access != Access::Operator).cloned().collect()
}
