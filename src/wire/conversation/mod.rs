//! Stored conversations.

mod admin;
mod admin_reads;
mod bots;
mod events;
mod membership;
mod messages;
mod rows;
mod search;
mod sync;

pub use self::{
    admin::*, admin_reads::*, bots::*, events::*, membership::*, messages::*, rows::*, search::*, sync::*,
};
