//! Logging in without a password: through a provider, with a sent code, or with the app's ticket.

mod passwordless;
mod providers;
mod tickets;

pub use self::{passwordless::*, providers::*, tickets::*};
