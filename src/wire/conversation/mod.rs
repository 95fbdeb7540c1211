//! Stored conversations.

mod admin;
mod events;
mod membership;
mod messages;
mod rows;
mod sync;

pub use self::{admin::*, events::*, membership::*, messages::*, rows::*, sync::*};
