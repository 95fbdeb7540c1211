//! The rows that a conversation consists of, and the changes that carry them.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::wire::{app_json, apply, files::FileInfo, wire};

/// Whether a conversation is between two people, or a group.
#[apply(wire)]
#[derive(Copy, Eq)]
#[allow(missing_docs)]
pub enum ConversationKind {
    Direct,
    Group,
}

/// What a member may do. An admin manages a group, and a reader cannot send or edit.
#[apply(wire)]
#[derive(Copy, Eq)]
#[allow(missing_docs)]
pub enum MemberRole {
    Admin,
    Member,
    Reader,
}

/// What describes a conversation.
#[apply(wire)]
pub struct Conversation {
    /// `direct` or `group`.
    #[serde(deserialize_with = "crate::wire::unknown_values::or_safe_value")]
    pub kind: ConversationKind,
    /// A group's title.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    /// The app's own JSON.
    #[serde(
        default,
        skip_serializing_if = "Option::is_none",
        serialize_with = "app_json::serialize_optional"
    )]
    pub data: Option<Value>,
    /// How many members have not left.
    pub member_count: usize,
    /// When it was created.
    pub created_time: u64,
    /// Retention has removed the messages below this `seq`, and a client drops them too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first_seq: Option<u64>,
    /// A small square picture. The URL needs no session, cannot be guessed, and changes with the picture.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub avatar_url: Option<String>,
    /// The seqs of its pinned messages, the latest pin last. `conversation.getMessages` gives them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pinned: Vec<u64>,
}

/// An account's place in a conversation.
#[apply(wire)]
pub struct ConversationMember {
    /// The account's id.
    pub account: String,
    /// What it may do.
    #[serde(deserialize_with = "crate::wire::unknown_values::or_safe_value")]
    pub role: MemberRole,
    /// The `seq` that it has read up to. In a group of more than 32, others' rows leave it out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub read: Option<u64>,
    /// Of two copies of a row, the higher version wins.
    pub version: u64,
    /// Whether it has left or been removed.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_left: bool,
}

/// A stored message.
#[apply(wire)]
pub struct Message {
    /// Its place in the conversation. Seqs rise, with gaps.
    pub seq: u64,
    /// Of two copies of a row, the higher version wins.
    pub version: u64,
    /// The sender's account id; null for the app, and all zeros once that account has been deleted.
    pub from: Option<String>,
    /// When it was sent.
    pub time: u64,
    /// The `key` that it was sent with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key: Option<String>,
    /// What was sent. A deleted message has none.
    #[serde(
        default,
        skip_serializing_if = "Option::is_none",
        serialize_with = "app_json::serialize_optional"
    )]
    pub data: Option<Value>,
    /// When it was last edited.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub edited_time: Option<u64>,
    /// Each reaction, with the ids of the accounts that gave it.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub reactions: BTreeMap<String, Vec<String>>,
    /// Whether it has been deleted.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_deleted: bool,
    /// Whether a bot is still writing it. `conversation.streamed` adds to its `data.text`, until an edit ends it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_partial: bool,
    /// Its files. `conversation.getFileUrls` says where to download them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub files: Vec<FileInfo>,
    /// The `seq` of the message that it answers. That may have been edited, deleted or removed since.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reply_to: Option<u64>,
    /// The ids of the members that it mentions.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub mentions: Vec<String>,
}

/// The rows that bring a client's copy of a conversation to a version.
#[apply(wire)]
pub struct Change {
    /// The conversation's id.
    pub id: String,
    /// The version that the copy has afterwards.
    pub version: u64,
    /// Present if it has changed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub conversation: Option<Conversation>,
    /// The members whose rows have changed. A reset has them all, or only the caller in a group of more than 32.
    pub members: Vec<ConversationMember>,
    /// The messages that are new or have changed, in order of `seq`. A reset has the newest.
    pub messages: Vec<Message>,
    /// The client drops its copy before it applies this.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_reset: bool,
}

/// The account's own standing in a conversation. As an event, it follows a read mark or a mute on any device.
#[apply(wire)]
pub struct ConversationState {
    /// The conversation's id.
    pub id: String,
    /// The `seq` that the caller has read up to.
    pub read: u64,
    /// Other people's undeleted messages past `read`, counted up to 100. Those of blocked users do not count.
    pub unread: usize,
    /// Whether the caller has muted it.
    pub is_muted: bool,
    /// The conversation's version when this was counted. A client that has a later version ignores the state.
    pub version: u64,
    /// How many unread messages mention the caller, counted up to 100.
    #[serde(default)]
    pub mentions: usize,
    /// Whether the mute also stops the pushes of mentions and replies.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub even_mentions: bool,
}
