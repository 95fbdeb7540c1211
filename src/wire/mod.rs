//! The protocol as types: each method's parameters and result, and the events. It has no server code.

pub(crate) use self::macros::{apply, params, wire};
pub use self::{events::*, method::*};
