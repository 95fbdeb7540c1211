//! Mail and SMS: what is sent, the budgets on it, and the workers that empty the queue.

mod budget;
mod letter;
mod mail;
mod outbox;
mod sms;
mod templates;
pub(crate) mod webhook;
mod worker;

pub(crate) use self::{budget::Budget, letter::Letter, templates::Template, worker::Courier};

/// Why a message was not delivered. The text is logged, so it never quotes the message.
#[derive(Debug)]
pub(crate) enum Failure {
    /// Worth another try.
    Passing(String),
    Permanent(String),
}
