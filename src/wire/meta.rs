//! Methods about the hub itself.

use super::method::{Access, Method, Nothing, Spec};
use crate::wire::{apply, params, wire};

/// Does nothing but check the token, which binds the socket.
#[apply(params)]
pub struct Empty {}

impl Method for Empty {
    const SPEC: Spec = Spec::new("empty", Access::Session).read_only();
    type Output = Nothing;
}

/// Gives the hub's version.
#[apply(params)]
pub struct GetVersion {}

/// A release of the hub.
#[apply(wire)]
pub struct Version {
    /// A semantic version, such as `0.1.0`.
    pub version: String,
}

impl Method for GetVersion {
    const SPEC: Spec = Spec::new("getVersion", Access::Session).read_only();
    type Output = Version;
}

/// Gives the hub's time, from which a trusted device makes its salt.
#[apply(params)]
pub struct GetTime {}

/// The hub's clock.
#[apply(wire)]
pub struct Time {
    /// Unix milliseconds.
    pub time: u64,
}

impl Method for GetTime {
    const SPEC: Spec = Spec::new("getTime", Access::Open).read_only();
    type Output = Time;
}
