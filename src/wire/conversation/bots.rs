//! Following conversations without a copy of them, and streaming an answer.

use super::ConversationState;
use crate::{
    error::ErrorKind,
    wire::{Access, EventData, Method, Nothing, Spec, apply, params, wire},
};

/// Has the socket get the `conversation.` events, with no sync. Call it again after `conversation.syncNeeded`.
#[apply(params)]
pub struct Listen {}

impl Method for Listen {
    const SPEC: Spec = Spec::new("conversation.listen", Access::Session).read_only();
    type Output = Nothing;
}

/// Lists the caller's conversations that have unread messages, up to 100 at a time.
#[apply(params)]
pub struct GetUnread {
    /// For the next page, the `id` of the last state so far.
    #[new(default)]
    pub after: Option<String>,
}

impl Method for GetUnread {
    const SPEC: Spec = Spec::new("conversation.getUnread", Access::Session).read_only();
    type Output = UnreadPage;
}

/// A page of unread conversations.
#[apply(wire)]
pub struct UnreadPage {
    /// In order of id.
    pub states: Vec<ConversationState>,
    /// Whether there may be another page.
    pub has_more: bool,
}

/// Adds to the text of a bot's own partial message, for the members who are online. It is not stored.
#[apply(params)]
pub struct StreamPiece {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The partial message's `seq`.
    pub seq: u64,
    /// The text to add. All of a message's pieces together may take `conversations.message_bytes`.
    #[new(into)]
    pub append: String,
}

impl Method for StreamPiece {
    const SPEC: Spec = Spec::new("conversation.stream", Access::Session)
        .own_rate_for_bots()
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::LIMIT_REACHED]);
    type Output = Nothing;
}

/// A piece of a partial message's text. All the pieces so far are repeated as one, about once a second, for anyone who
/// has missed some.
#[apply(wire)]
pub struct Streamed {
    /// The conversation's id.
    pub id: String,
    /// The message's `seq`.
    pub seq: u64,
    /// Where the piece begins in the text, which starts as the message's `data.text`. It counts UTF-16 code units.
    pub offset: usize,
    /// The piece.
    pub append: String,
}

impl EventData for Streamed {
    const NAME: &'static str = "conversation.streamed";
}
