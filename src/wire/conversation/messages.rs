//! Sending messages, and what can be done with them afterwards.

use serde_json::Value;

use super::Message;
use crate::{
    error::ErrorKind,
    wire::{
        Access, MAX_CONVERSATION_HISTORY, MAX_MESSAGES_BY_SEQ, MAX_REACTION_CHARS, MAX_REASON_CHARS, Method,
        Nothing, Spec, apply, params, people::PublicUser, wire,
    },
};

/// Stores a message, and replies once it is on disk.
#[apply(params)]
pub struct SendMessage {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// Any JSON but null. By convention, `text` holds what a person wrote.
    pub data: Value,
    /// A retry with the same key gives the same `seq` and sends nothing, for as long as the message is kept.
    #[new(default)]
    pub key: Option<String>,
    /// For a bot: `conversation.stream` adds to the message until an edit ends it. Its push and its webhook wait for
    /// that, or for two minutes.
    #[new(default)]
    pub is_partial: Option<bool>,
    /// Up to 10 of the caller's finished uploads that have not been used.
    #[new(default)]
    #[schemars(length(max = crate::wire::MAX_FILES_PER_MESSAGE))]
    pub files: Option<Vec<String>>,
    /// The `seq` of the message that it answers, in the same conversation.
    #[new(default)]
    pub reply_to: Option<u64>,
    /// The ids of the accounts that it mentions. Those that are not members are dropped.
    #[new(default)]
    #[schemars(length(max = crate::wire::MAX_MENTIONS))]
    pub mentions: Option<Vec<String>>,
}

impl Method for SendMessage {
    const SPEC: Spec = Spec::new("conversation.send", Access::Session)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::LIMIT_REACHED]);
    type Output = Sent;
}

/// A message that has been stored.
#[apply(wire)]
pub struct Sent {
    /// Its place in the conversation.
    pub seq: u64,
}

/// Replaces the data of one of the caller's messages, unless it has been deleted. It ends a partial message.
#[apply(params)]
pub struct EditMessage {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The message's `seq`.
    pub seq: u64,
    /// The new data.
    pub data: Value,
    /// The ids of the accounts that it now mentions. Without it, the message keeps its mentions.
    #[new(default)]
    #[schemars(length(max = crate::wire::MAX_MENTIONS))]
    pub mentions: Option<Vec<String>>,
}

impl Method for EditMessage {
    const SPEC: Spec = Spec::new("conversation.edit", Access::Session)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::LIMIT_REACHED]);
    type Output = Nothing;
}

/// Deletes a message for everyone. Its sender may, and so may a group's admins.
#[apply(params)]
pub struct DeleteMessage {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The message's `seq`.
    pub seq: u64,
}

impl Method for DeleteMessage {
    const SPEC: Spec =
        Spec::new("conversation.deleteMessage", Access::Session).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

/// Adds the caller's reaction to a message, or takes it back.
#[apply(params)]
pub struct React {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The message's `seq`.
    pub seq: u64,
    /// Such as an emoji.
    #[new(into)]
    #[schemars(length(min = 1, max = MAX_REACTION_CHARS))]
    pub reaction: String,
    /// False takes it back.
    pub is_on: bool,
}

impl Method for React {
    const SPEC: Spec = Spec::new("conversation.react", Access::Session)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::LIMIT_REACHED]);
    type Output = Nothing;
}

/// Pins a message for everyone, or unpins it. A group's admins may, and so may both people of a direct conversation.
#[apply(params)]
pub struct PinMessage {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The message's `seq`.
    pub seq: u64,
    /// False unpins it.
    pub is_on: bool,
}

impl Method for PinMessage {
    const SPEC: Spec = Spec::new("conversation.pin", Access::Session)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::LIMIT_REACHED]);
    type Output = Nothing;
}

/// Raises the caller's read mark. It never falls, and never passes the newest message.
#[apply(params)]
pub struct MarkRead {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The newest message that has been read.
    pub seq: u64,
}

impl Method for MarkRead {
    const SPEC: Spec = Spec::new("conversation.markRead", Access::Session).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

/// Mutes a conversation for the caller, on every device. Its messages still arrive.
#[apply(params)]
pub struct Mute {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// False unmutes it.
    pub is_muted: bool,
    /// True also stops the pushes of messages that mention or answer the caller.
    #[new(default)]
    pub even_mentions: Option<bool>,
}

impl Method for Mute {
    const SPEC: Spec = Spec::new("conversation.mute", Access::Session).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

/// Passes something brief, such as typing, to the other members who are online. It is never stored.
#[apply(params)]
pub struct SendSignal {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// Any JSON but null.
    pub data: Value,
}

impl Method for SendSignal {
    const SPEC: Spec = Spec::new("conversation.signal", Access::Session).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

/// Reports a message to the hub's admins, who get a copy of it.
#[apply(params)]
pub struct ReportMessage {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The message's `seq`.
    pub seq: u64,
    /// What is wrong with it.
    #[new(into)]
    #[schemars(length(min = 1, max = MAX_REASON_CHARS))]
    pub reason: String,
}

impl Method for ReportMessage {
    const SPEC: Spec = Spec::new("conversation.report", Access::Session)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::LIMIT_REACHED]);
    type Output = Nothing;
}

/// Gives a run of messages, up to about 256 KiB of them: the newest, or those by one of `before`, `after` and `around`.
#[apply(params)]
pub struct GetHistory {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The newest messages below this `seq`.
    #[new(default)]
    pub before: Option<u64>,
    /// How many; 50 by default.
    #[new(default)]
    #[schemars(range(min = 1, max = MAX_CONVERSATION_HISTORY))]
    pub limit: Option<usize>,
    /// The oldest messages above this `seq`.
    #[new(default)]
    pub after: Option<u64>,
    /// The messages nearest to this `seq`, about half of them below it. No message need have it.
    #[new(default)]
    pub around: Option<u64>,
}

impl Method for GetHistory {
    const SPEC: Spec =
        Spec::new("conversation.getHistory", Access::Session).errors(&[ErrorKind::NOT_FOUND]).read_only();
    type Output = HistoryPage;
}

/// A page of messages.
#[apply(wire)]
pub struct HistoryPage {
    /// In order of `seq`.
    pub messages: Vec<Message>,
    /// Their senders.
    pub users: Vec<PublicUser>,
    /// Whether there are older messages.
    pub has_more: bool,
    /// Whether there are newer messages.
    #[serde(default)]
    pub has_newer: bool,
}

/// Gives the messages that have these seqs, up to about 256 KiB of them.
#[apply(params)]
pub struct GetMessages {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// One that no message has is passed over.
    #[schemars(length(max = MAX_MESSAGES_BY_SEQ))]
    pub seqs: Vec<u64>,
}

impl Method for GetMessages {
    const SPEC: Spec =
        Spec::new("conversation.getMessages", Access::Session).errors(&[ErrorKind::NOT_FOUND]).read_only();
    type Output = FoundMessages;
}

/// Messages that were asked for by `seq`.
#[apply(wire)]
pub struct FoundMessages {
    /// In order of `seq`, deleted ones included.
    pub messages: Vec<Message>,
    /// Their senders.
    pub users: Vec<PublicUser>,
    /// Whether some did not fit. Ask again for the seqs above the last one here.
    pub has_more: bool,
}

/// Gives the messages that the caller has sent and not deleted, also in conversations that they have left.
#[apply(params)]
pub struct ExportMessages {
    /// The `next` of the page before, or the `nextMessages` of `account.export`.
    #[new(default)]
    pub after: Option<String>,
}

impl Method for ExportMessages {
    const SPEC: Spec = Spec::new("conversation.exportMessages", Access::Session).read_only();
    type Output = ExportedMessages;
}

/// A page of the caller's own messages.
#[apply(wire)]
pub struct ExportedMessages {
    /// By conversation, and then in order of `seq`. A page may be empty, and not be the last.
    pub messages: Vec<ExportedMessage>,
    /// What to pass as `after`; null on the last page.
    pub next: Option<String>,
}

/// A message, with its conversation.
#[apply(wire)]
pub struct ExportedMessage {
    /// The conversation's id.
    pub id: String,
    /// The message, without other people's reactions.
    pub message: Message,
}
