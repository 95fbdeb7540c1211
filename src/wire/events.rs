//! What the hub tells sockets unasked.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;

use super::common::Role;
use crate::wire::{app_json, apply, wire};

/// The `data` of a named event.
pub trait EventData: Serialize + DeserializeOwned + JsonSchema {
    /// The frame's `event` field.
    const NAME: &'static str;
}

/// An event as a client receives it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// Such as `session.ended`.
    #[serde(rename = "event")]
    pub name: String,
    /// The event's fields.
    #[serde(default)]
    pub data: Value,
}

impl Event {
    /// The data, if this is that event.
    pub fn decode<E: EventData>(&self) -> Option<E> {
        (self.name == E::NAME).then(|| E::deserialize(&self.data).ok())?
    }
}

/// This socket's session has ended. The socket is unbound, and stays open for a new login.
#[apply(wire)]
pub struct SessionEnded {
    /// `logout`, `terminated`, `expired`, `evicted`, `passwordChanged`, `usernameChanged`,
    /// `accountDeleted`, `suspended` or `tokenReused`. More may be added.
    pub reason: String,
    /// Present if this very session has changed the username on another socket, and goes on there under a new token.
    /// A client that shares its storage with that one can take the token from there, if it begins with this name and `:`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub new_username: Option<String>,
}

impl EventData for SessionEnded {
    const NAME: &'static str = "session.ended";
}

/// Someone has logged in to this account.
#[apply(wire)]
pub struct SessionCreated {
    /// The new session's id, as `account.logoutSession` takes it.
    pub id: String,
    /// How the device described itself.
    pub device: String,
    /// When it logged in.
    pub login_time: u64,
    /// Where it logged in from.
    pub ip: String,
}

impl EventData for SessionCreated {
    const NAME: &'static str = "session.created";
}

/// An account, as other users see it.
#[apply(wire)]
pub struct Member {
    /// The account's id.
    pub id: String,
    /// Its username.
    pub username: String,
    /// Whether it is one of the app's bots.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_bot: bool,
}

/// An account, as the app sees it.
#[apply(wire)]
pub struct Identity {
    /// The account's id, which never changes.
    pub id: String,
    /// Its username.
    pub username: String,
    /// Its role.
    #[serde(deserialize_with = "crate::wire::unknown_values::or_safe_value")]
    pub role: Role,
    /// Whether it is one of the app's bots.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_bot: bool,
}

/// A message on a channel that this socket is subscribed to.
#[apply(wire)]
pub struct ChannelMessage {
    /// The channel.
    pub channel: String,
    /// The channel's epoch.
    pub epoch: String,
    /// One more than the message before.
    pub offset: u64,
    /// When it was published.
    pub time: u64,
    /// Who published it; null for the app.
    pub from: Option<Member>,
    /// What they published.
    #[serde(serialize_with = "app_json::serialize")]
    pub data: Value,
}

impl EventData for ChannelMessage {
    const NAME: &'static str = "channel.message";
}

/// An account's first socket has subscribed. Channels of over 1,000 members do not announce it.
#[apply(wire)]
pub struct ChannelJoined {
    /// The channel.
    pub channel: String,
    /// The account.
    pub member: Member,
}

impl EventData for ChannelJoined {
    const NAME: &'static str = "channel.joined";
}

/// An account's last socket has left. Channels of over 1,000 members do not announce it.
#[apply(wire)]
pub struct ChannelLeft {
    /// The channel.
    pub channel: String,
    /// The account.
    pub member: Member,
}

impl EventData for ChannelLeft {
    const NAME: &'static str = "channel.left";
}

/// This socket's access to a channel was withdrawn, and it is no longer subscribed.
#[apply(wire)]
pub struct ChannelUnsubscribed {
    /// The channel.
    pub channel: String,
    /// `revoked`; `tokenExpired`, after which a fresh token may subscribe again; or `interrupted`, when
    /// a cluster has lost events, and the socket should subscribe again at once.
    pub reason: String,
}

impl EventData for ChannelUnsubscribed {
    const NAME: &'static str = "channel.unsubscribed";
}
