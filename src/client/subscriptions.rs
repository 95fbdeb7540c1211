//! The client's place in each channel, which decides what is news and where to catch up from.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::broadcast;
use tokio::time::Instant;

use super::Notice;
use super::request::Request;
use crate::api::{ChannelMessage, ChannelUnsubscribed, Event, EventData, Position};

/// A page can fill the backlog of notices, so the reader gets this long to take one before the next.
const READING_TIME: Duration = Duration::from_secs(1);
const LOOK_AGAIN: Duration = Duration::from_millis(10);
const FEW_UNREAD: usize = 16;

/// A reply to `channel.subscribe`. Its messages stay as sent, with any fields newer than this client.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Page {
    epoch: String,
    offset: u64,
    messages: Vec<Value>,
    recovered: bool,
    has_more: bool,
}

struct Subscription {
    /// Of the last message passed on.
    position: Position,
    /// The hub is sending this socket all that follows `position`.
    is_live: bool,
}

/// The hub's limit on channels per socket bounds their number.
pub(super) struct Subscriptions {
    by_channel: BTreeMap<String, Subscription>,
    notices: broadcast::Sender<Notice>,
    reading_until: Option<Instant>,
}

impl Subscriptions {
    pub fn new(notices: broadcast::Sender<Notice>) -> Self {
        Self { by_channel: BTreeMap::new(), notices, reading_until: None }
    }

    pub fn forget(&mut self, channel: &str) {
        self.by_channel.remove(channel);
    }

    pub fn forget_all(&mut self) {
        self.by_channel.clear();
    }

    /// The hub may have dropped them all, though the session goes on.
    pub fn interrupt(&mut self) {
        self.by_channel.values_mut().for_each(|subscription| subscription.is_live = false);
    }

    /// Ends one that the hub would not renew, in the way that the hub ends a live one.
    pub fn withdraw(&mut self, channel: &str, reason: &str) {
        if self.by_channel.remove(channel).is_some() {
            let data = json!({"channel": channel, "reason": reason});
            let _ = self.notices.send(Notice::Event(Event { name: ChannelUnsubscribed::NAME.into(), data }));
        }
    }

    /// The request that renews a subscription, if one is due.
    pub fn renewal(&self, now: Instant) -> Option<Request> {
        if self.is_reading(now) && self.notices.len() > FEW_UNREAD {
            return None;
        }
        self.behind().map(|(channel, subscription)| Request::renew(channel, &subscription.position))
    }

    pub fn next_wake(&self, now: Instant) -> Option<Instant> {
        (self.is_reading(now) && self.behind().is_some()).then(|| now + LOOK_AGAIN)
    }

    /// Takes in a reply to `channel.subscribe`: the app's, or the client's own renewal.
    pub fn subscribed(&mut self, channel: &str, reply: &Value, is_renewal: bool, now: Instant) {
        let Ok(page) = Page::deserialize(reply) else { return self.withdraw(channel, "refused") };
        let start = Position::new(page.epoch, page.offset.saturating_sub(page.messages.len() as u64));
        let mut has_gap = false;
        if !is_renewal && !self.by_channel.contains_key(channel) {
            has_gap = !page.recovered;
            self.by_channel.insert(channel.into(), Subscription { position: start.clone(), is_live: false });
        }
        let Some(Subscription { position, is_live }) = self.by_channel.get_mut(channel) else { return };
        if start.epoch != position.epoch || start.offset > position.offset {
            if !is_renewal {
                // The app asked from elsewhere. What lies between may still be kept.
                *is_live = false;
                return;
            }
            (*position, has_gap) = (start.clone(), true);
        }
        if has_gap {
            let _ = self.notices.send(Notice::Gap { channel: channel.into() });
        }
        let seen = usize::try_from(position.offset - start.offset).unwrap_or(usize::MAX);
        for data in page.messages.into_iter().skip(seen) {
            let _ = self.notices.send(Notice::Event(Event { name: ChannelMessage::NAME.into(), data }));
            self.reading_until = Some(now + READING_TIME);
        }
        position.offset = position.offset.max(page.offset);
        *is_live = !page.has_more;
    }

    /// Whether to pass an event on. A message is passed on only if it is its channel's next.
    pub fn admit(&mut self, event: &Event) -> bool {
        let channel = event.data["channel"].as_str().unwrap_or_default();
        if event.name == ChannelUnsubscribed::NAME {
            if event.data["reason"] == "interrupted" {
                self.by_channel.entry(channel.into()).and_modify(|subscription| subscription.is_live = false);
                return false;
            }
            self.forget(channel);
        }
        if event.name != ChannelMessage::NAME {
            return true;
        }
        let Some(Subscription { position, is_live }) = self.by_channel.get_mut(channel) else { return false };
        match event.data["offset"].as_u64().filter(|_| event.data["epoch"] == position.epoch) {
            Some(offset) if offset <= position.offset => false,
            Some(offset) if offset - 1 == position.offset => {
                position.offset = offset;
                true
            }
            _ => {
                *is_live = false;
                false
            }
        }
    }

    fn behind(&self) -> Option<(&String, &Subscription)> {
        self.by_channel.iter().find(|(_, subscription)| !subscription.is_live)
    }

    fn is_reading(&self, now: Instant) -> bool {
        self.reading_until.is_some_and(|until| now < until)
    }
}
