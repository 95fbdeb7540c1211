//! Methods about the hub itself.

use crate::{
    error::Result,
    rpc::{Call, Registry},
    wire::{Empty, GetTime, GetVersion, Nothing, Time, Version},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(empty).add(get_version).add(get_time);
}

async fn empty(_: Call, _: Empty) -> Result<Nothing> {
    Ok(Nothing {})
}

async fn get_version(_: Call, _: GetVersion) -> Result<Version> {
    Ok(Version { version: env!("CARGO_PKG_VERSION").into() })
}

async fn get_time(call: Call, _: GetTime) -> Result<Time> {
    Ok(Time { time: call.hub.clock.unix_millis() })
}
