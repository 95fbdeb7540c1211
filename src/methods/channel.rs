//! Channels, as their users see them.

use serde_json::Value;

use super::profile::page_size;
use crate::{
    error::{Error, ErrorKind, Result},
    hub::events::{ChannelMessage, Member},
    model::ChannelName,
    rpc::{Access, Call, Method, Nothing, Registry, Spec},
    wire::{apply, params, wire},
};

const MAX_KEY_BYTES: usize = 128;
const DEFAULT_MESSAGES: usize = 50;
const MAX_MESSAGES: usize = 1000;

pub(super) fn register(registry: &mut Registry) {
    registry.add(subscribe).add(unsubscribe).add(publish).add(get_history).add(get_presence);
}

fn readable(call: &Call, channel: &str) -> Result<ChannelName> {
    let name = ChannelName::parse(channel)?;
    name.check_readable_by(&call.caller()?.account).map(|()| name)
}

pub(super) fn check_key(key: Option<&str>) -> Result<Option<&str>> {
    match key {
        Some(key) if key.len() > MAX_KEY_BYTES => {
            Err(Error::out_of_range("key", format!("must be at most {MAX_KEY_BYTES} bytes")))
        }
        key => Ok(key),
    }
}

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

async fn subscribe(call: Call, params: Subscribe) -> Result<Subscribed> {
    let name = readable(&call, &params.channel)?;
    let socket = call
        .peer
        .socket()
        .ok_or_else(|| Error::new(ErrorKind::INVALID_REQUEST, "Subscribing takes a WebSocket."))?;
    let since = params.since.as_ref().map(|since| (&*since.epoch, since.offset));
    let caught = call.hub.subscribe(&name, &call.caller()?.credential, socket, since).await?;
    let messages = caught.page.decode()?;
    Ok(Subscribed {
        epoch: caught.epoch,
        offset: caught.offset,
        messages,
        recovered: caught.is_recovered,
        has_more: caught.has_more,
    })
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

async fn unsubscribe(call: Call, params: Unsubscribe) -> Result<Nothing> {
    let name = ChannelName::parse(&params.channel)?;
    if let Some(socket) = call.peer.socket() {
        call.hub.unsubscribe(&name, &call.caller()?.credential, socket);
    }
    Ok(Nothing {})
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

async fn publish(call: Call, params: Publish) -> Result<Published> {
    let (name, caller) = (ChannelName::parse(&params.channel)?, call.caller()?);
    // Early too, so that a refused request creates no channel.
    name.check_writable_by(&caller.account)?;
    Ok(Published {
        offset: call
            .hub
            .publish(
                &name,
                Some(&caller.credential),
                call.payer(),
                params.data,
                check_key(params.key.as_deref())?,
            )
            .await?,
    })
}

/// Gives a channel's latest messages, up to 256 KiB of them.
#[apply(params)]
pub struct GetHistory {
    /// The channel.
    #[new(into)]
    pub channel: String,
    /// How many; 50 by default.
    #[new(default)]
    #[schemars(range(min = 1, max = MAX_MESSAGES))]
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

async fn get_history(call: Call, params: GetHistory) -> Result<MessageList> {
    let limit = page_size(params.limit, DEFAULT_MESSAGES, MAX_MESSAGES)?;
    let page = call
        .hub
        .history(&readable(&call, &params.channel)?, call.payer(), params.before.unwrap_or(u64::MAX), limit)
        .await?;
    Ok(MessageList { messages: page.decode()? })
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

async fn get_presence(call: Call, params: GetPresence) -> Result<Presence> {
    let (members, count) = call.hub.members(&readable(&call, &params.channel)?).await?;
    Ok(Presence { members, count })
}
