//! Channels, as their users see them.

use serde_json::Value;

use super::{
    events::{ChannelMessage, Member},
    limits::MAX_HISTORY_MESSAGES,
    method::{Access, Method, Nothing, Spec},
};
use crate::wire::{apply, params, wire};

/// A place in a channel.
#[apply(params)]
pub struct Position {
    /// The `epoch` of the last reply or message seen.
    #[new(into)]
    pub epoch: String,
    /// Its `offset`.
    pub offset: u64,
}

/// Subscribes this socket, and returns what it has missed. The channel's events follow the reply.
#[apply(params)]
pub struct Subscribe {
    /// `public:NAME`, `private:NAME` or `user:ACCOUNT_ID`.
    #[new(into)]
    pub channel: String,
    /// Where to catch up from. Without it, only new messages come.
    #[new(default)]
    pub since: Option<Position>,
}

/// Where a subscription starts.
#[apply(wire)]
pub struct Subscribed {
    /// It changes when the channel's history is lost, as at a restart.
    pub epoch: String,
    /// The offset that `messages` reach.
    pub offset: u64,
    /// What was published after `since` and is still kept, oldest first.
    pub messages: Vec<ChannelMessage>,
    /// False if there is a gap between `since` and `messages`.
    pub recovered: bool,
    /// More than 256 KiB was missed. The socket is not subscribed yet: ask again from `offset`.
    pub has_more: bool,
}

impl Method for Subscribe {
    const SPEC: Spec = Spec::new("channel.subscribe", Access::Session).read_only();
    type Output = Subscribed;
}

/// Ends this socket's subscription, if it has one.
#[apply(params)]
pub struct Unsubscribe {
    /// The channel.
    #[new(into)]
    pub channel: String,
}

impl Method for Unsubscribe {
    const SPEC: Spec = Spec::new("channel.unsubscribe", Access::Session).read_only();
    type Output = Nothing;
}

/// Sends a message to a channel's subscribers, this socket among them if it is one. Messages are
/// kept in memory only.
#[apply(params)]
pub struct Publish {
    /// A public channel, or a private one that the account has been granted.
    #[new(into)]
    pub channel: String,
    /// Any JSON.
    pub data: Value,
    /// A retry with the same key is not sent twice, while the first is still in the history.
    #[new(default)]
    pub key: Option<String>,
}

/// A message that was sent.
#[apply(wire)]
pub struct Published {
    /// Its place in the channel.
    pub offset: u64,
}

impl Method for Publish {
    const SPEC: Spec = Spec::new("channel.publish", Access::Session);
    type Output = Published;
}

/// Gives a channel's latest messages, up to 256 KiB of them.
#[apply(params)]
pub struct GetHistory {
    /// The channel.
    #[new(into)]
    pub channel: String,
    /// How many; 50 by default.
    #[new(default)]
    #[schemars(range(min = 1, max = MAX_HISTORY_MESSAGES))]
    pub limit: Option<usize>,
    /// Only messages before this offset.
    #[new(default)]
    pub before: Option<u64>,
}

/// A run of messages.
#[apply(wire)]
pub struct MessageList {
    /// Oldest first.
    pub messages: Vec<ChannelMessage>,
}

impl Method for GetHistory {
    const SPEC: Spec = Spec::new("channel.getHistory", Access::Session).read_only();
    type Output = MessageList;
}

/// Lists the accounts that are subscribed to a channel.
#[apply(params)]
pub struct GetPresence {
    /// The channel.
    #[new(into)]
    pub channel: String,
}

/// Who is in a channel.
#[apply(wire)]
pub struct Presence {
    /// Each account once, up to 1,000.
    pub members: Vec<Member>,
    /// How many there are in all.
    pub count: usize,
}

impl Method for GetPresence {
    const SPEC: Spec = Spec::new("channel.getPresence", Access::Session).read_only();
    type Output = Presence;
}
