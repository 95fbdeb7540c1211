//! What an app reads from the store. Each value is a snapshot.

use std::sync::Arc;

use serde_json::Value;

use crate::client::{Error, LocalFile, Progress};
use crate::wire::conversation::{Conversation, ConversationMember, Message};

/// How the store's copy stands to the hub's.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Status {
    /// The client has no connection. The copy can be read, and messages wait in the outbox.
    Offline,
    /// The store is catching up after a connection or a login.
    Syncing,
    /// The copy has caught up, and follows events.
    Live,
    /// The client has no session, or has another account's. The store waits for its own account to log in.
    SignedOut,
    /// The last try to sync failed, and the store will try again.
    Failing(Error),
}

/// A conversation, as a list shows it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The conversation's id.
    pub id: String,
    /// The version that the copy has reached.
    pub version: u64,
    /// Its kind, title and other details.
    pub conversation: Conversation,
    /// Its members, in order of account id. A direct conversation has both people, even one who has left. A group
    /// of more than 32 has only the account itself, with no `read`; `conversation.getMembers` lists the others.
    pub members: Vec<ConversationMember>,
    /// Its newest message, which may be a deleted one.
    pub last_message: Option<Arc<Message>>,
    /// The `seq` that the account has read up to.
    pub read: u64,
    /// Other people's undeleted messages past `read`, counted up to 100.
    pub unread: usize,
    /// How many unread messages mention the account, counted up to 100.
    pub mentions: usize,
    /// Whether the account has muted it.
    pub is_muted: bool,
    /// Whether the mute also stops the pushes of mentions and replies.
    pub even_mentions: bool,
}

/// The messages of one conversation, from top to bottom.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Timeline {
    /// Whether [`load_older`](super::ConversationStore::load_older) may find messages before these.
    pub has_older: bool,
    /// Messages in order of `seq` and with none missing between them.
    pub messages: Vec<Arc<Message>>,
    /// The account's messages that are pending or have failed. One leaves this list as it enters `messages`.
    pub outgoing: Vec<Outgoing>,
    /// Whether there are messages after these. Only a [`TimelineWindow`](super::TimelineWindow) can have any.
    pub has_newer: bool,
    /// Whether a window is still on its way to the place that it was told to go to. Mark nothing read meanwhile.
    pub is_loading: bool,
    /// The `seq` that a window last went to, unless that was the end. Show the first message from it on.
    pub target: Option<u64>,
}

/// A place in a conversation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Position {
    /// The newest messages.
    End,
    /// The first unread message, or the end if there is none.
    FirstUnread,
    /// The message with this `seq`, or the nearest.
    Seq(u64),
}

/// A message in the outbox.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outgoing {
    /// The conversation's id.
    pub id: String,
    /// Its idempotency key, which the stored message will have too.
    pub key: String,
    /// What is being sent.
    pub data: Value,
    /// Why the hub refused it. A pending message has none.
    pub failure: Option<crate::error::Error>,
    /// Its files, which are uploaded first.
    pub files: Vec<OutgoingFile>,
    /// The `seq` of the message that it answers.
    pub reply_to: Option<u64>,
    /// The ids of the accounts that it mentions.
    pub mentions: Vec<String>,
}

/// A file of a message in the outbox.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct OutgoingFile {
    /// The file.
    pub file: LocalFile,
    /// How much of it has been sent.
    pub progress: Progress,
}
