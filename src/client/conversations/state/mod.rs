//! The store's state machine. It does no I/O, and takes the time as an argument.
//!
//! `Replica` is the data and the rules for changing it. `Machine` decides what to ask the hub, and when.

mod attachments;
mod changes;
mod copy;
mod machine;
mod outbox;
mod presence;
mod records;
mod replica;
mod retry;
mod streaming;
mod users;
mod waiters;
mod window;
mod windows;

pub(super) use attachments::{Attachment, Slot};
pub(super) use machine::{Job, Machine};
pub(super) use replica::Replica;
pub(super) use waiters::Waiter;
pub(super) use window::Window;
