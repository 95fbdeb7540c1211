//! Bots: their accounts, their cursors and their streamed answers.

mod accounts;
mod streaming;
mod unread;
