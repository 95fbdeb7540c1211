//! Tracks the client's position in each channel, to drop duplicates and to catch up after a reconnect.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::broadcast;
use tokio::time::Instant;

use super::Notice;
use super::request::Request;
use crate::wire::{ChannelMessage, ChannelUnsubscribed, Event, EventData, Position};

/// How long the app gets to read one page of messages before the next is fetched. A page can fill the backlog of
/// notices.
const PAGE_READ_TIME: Duration = Duration::from_secs(1);
const POLL_INTERVAL: Duration = Duration::from_millis(10);
/// With no more unread notices than this, the next page is fetched without waiting.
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
    /// The position of the last message passed to the app.
    position: Position,
    /// The hub is sending this socket all that follows `position`.
    is_live: bool,
}

/// The client's subscriptions. The hub's limit on channels per socket bounds their number.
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

    /// Marks every subscription for renewal. The hub may have dropped them, though the session goes on.
    pub fn interrupt(&mut self) {
        for subscription in self.by_channel.values_mut() {
            subscription.is_live = false;
        }
    }

    /// Ends a subscription that the hub would not renew, with the event that the hub sends to end a live one.
    pub fn end_with_event(&mut self, channel: &str, reason: &str) {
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
        self.next_to_renew().map(|(channel, subscription)| Request::renew(channel, &subscription.position))
    }

    pub fn next_wake(&self, now: Instant) -> Option<Instant> {
        (self.is_reading(now) && self.next_to_renew().is_some()).then(|| now + POLL_INTERVAL)
    }

    /// Handles a reply to `channel.subscribe`: the app's, or the client's own renewal.
    pub fn subscribed(&mut self, channel: &str, reply: &Value, is_renewal: bool, now: Instant) {
        let Ok(page) = Page::deserialize(reply) else { return self.end_with_event(channel, "refused") };
        let start = Position::new(page.epoch, page.offset.saturating_sub(page.messages.len() as u64));
        let mut has_gap = false;
        if !is_renewal && !self.by_channel.contains_key(channel) {
            has_gap = !page.recovered;
            self.by_channel.insert(channel.into(), Subscription { position: start.clone(), is_live: false });
        }
        let Some(Subscription { position, is_live }) = self.by_channel.get_mut(channel) else { return };
        if start.epoch != position.epoch || start.offset > position.offset {
            if !is_renewal {
                // The app subscribed from another position. A renewal fetches what lies between, if the hub
                // still has it.
                *is_live = false;
                return;
            }
            *position = start.clone();
            has_gap = true;
        }
        if has_gap {
            let _ = self.notices.send(Notice::Gap { channel: channel.into() });
        }
        let seen = usize::try_from(position.offset - start.offset).unwrap_or(usize::MAX);
        for data in page.messages.into_iter().skip(seen) {
            let _ = self.notices.send(Notice::Event(Event { name: ChannelMessage::NAME.into(), data }));
            self.reading_until = Some(now + PAGE_READ_TIME);
        }
        position.offset = position.offset.max(page.offset);
        *is_live = !page.has_more;
    }

    /// Updates the subscription for an event, and returns whether to pass the event to the app. A message is
    /// passed on only if it is its channel's next.
    pub fn accept_event(&mut self, event: &Event) -> bool {
        let channel = event.data["channel"].as_str().unwrap_or_default();
        if event.name == ChannelUnsubscribed::NAME {
            if event.data["reason"] == "interrupted" {
                if let Some(subscription) = self.by_channel.get_mut(channel) {
                    subscription.is_live = false;
                }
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

    fn next_to_renew(&self) -> Option<(&String, &Subscription)> {
        self.by_channel.iter().find(|(_, subscription)| !subscription.is_live)
    }

    fn is_reading(&self, now: Instant) -> bool {
        self.reading_until.is_some_and(|until| now < until)
    }
}
