//! Channels, as their users see them.

use serde::Serialize;
use serde_json::value::RawValue;

use super::paging::page_size;
use crate::{
    error::{Error, ErrorKind, Result},
    model::ChannelName,
    rpc::{Call, Registry},
    wire::{
        GetHistory, GetPresence, MAX_HISTORY_MESSAGES, Nothing, Presence, Publish, Published, Subscribe,
        Unsubscribe,
    },
};

const MAX_KEY_BYTES: usize = 128;
const DEFAULT_MESSAGES: usize = 50;

pub(super) fn register(registry: &mut Registry) {
    registry.add(unsubscribe).add(get_presence);
    registry.add_handler(subscribe, |_| None).add_handler(get_history, |_| None);
    registry.add_with_data(publish, |params| Some(&mut params.data));
}

/// A `Subscribed`, with each message as its event had it, whichever release made that.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct CaughtUp {
    epoch: String,
    offset: u64,
    messages: Vec<Box<RawValue>>,
    recovered: bool,
    has_more: bool,
}

/// A `MessageList`, likewise.
#[derive(Serialize)]
struct History {
    messages: Vec<Box<RawValue>>,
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

async fn subscribe(call: Call, params: Subscribe) -> Result<CaughtUp> {
    let name = readable(&call, &params.channel)?;
    let socket = call
        .peer
        .socket()
        .ok_or_else(|| Error::new(ErrorKind::INVALID_REQUEST, "Subscribing takes a WebSocket."))?;
    let since = params.since.as_ref().map(|since| (&*since.epoch, since.offset));
    let caught = call.hub.channels.subscribe(&name, &call.caller()?.credential, socket, since).await?;
    let messages = caught.page.messages()?;
    Ok(CaughtUp {
        epoch: caught.epoch,
        offset: caught.offset,
        messages,
        recovered: caught.is_recovered,
        has_more: caught.has_more,
    })
}

async fn unsubscribe(call: Call, params: Unsubscribe) -> Result<Nothing> {
    let name = ChannelName::parse(&params.channel)?;
    if let Some(socket) = call.peer.socket() {
        call.hub.channels.unsubscribe(&name, &call.caller()?.credential, socket);
    }
    Ok(Nothing {})
}

async fn publish(call: Call, params: Publish) -> Result<Published> {
    let name = ChannelName::parse(&params.channel)?;
    let caller = call.caller()?;
    // Access is checked early too, so that a refused request creates no channel.
    name.check_writable_by(&caller.account)?;
    let params = call.ask_hooks(params).await?;
    let key = check_key(params.key.as_deref())?;
    let offset =
        call.hub.channels.publish(&name, Some(&caller.credential), call.payer(), params.data, key).await?;
    Ok(Published { offset })
}

async fn get_history(call: Call, params: GetHistory) -> Result<History> {
    let limit = page_size(params.limit, DEFAULT_MESSAGES, MAX_HISTORY_MESSAGES)?;
    let page = call
        .hub
        .channels
        .history(&readable(&call, &params.channel)?, call.payer(), params.before.unwrap_or(u64::MAX), limit)
        .await?;
    Ok(History { messages: page.messages()? })
}

async fn get_presence(call: Call, params: GetPresence) -> Result<Presence> {
    let (members, count) = call.hub.channels.members(&readable(&call, &params.channel)?).await?;
    Ok(Presence { members, count })
}
