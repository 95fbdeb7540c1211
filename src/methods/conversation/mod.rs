//! Stored conversations, as their members use them.

mod bots;
pub(super) mod history;
pub(super) mod membership;
mod messages;
pub(super) mod params;
mod search;
mod sync;

use crate::{
    conversations::Actor,
    error::Result,
    rpc::{Call, Registry},
};

pub(super) fn register(registry: &mut Registry) {
    bots::register(registry);
    history::register(registry);
    membership::register(registry);
    messages::register(registry);
    search::register(registry);
    sync::register(registry);
}

/// The caller's way in to conversations. There is none while those are off.
pub(super) fn actor(call: &Call) -> Result<Actor> {
    call.hub.conversations.check_enabled()?;
    Ok(Actor::user(call.hub.clone(), call.caller()?.credential.clone()))
}
