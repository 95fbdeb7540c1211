//! Turns one socket's replies and events into updates of the delivery counts.

mod conversations;

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
    time::Instant,
};

use parking_lot::Mutex;
use serde_json::{Value, json};

use self::conversations::Followed;
pub use self::conversations::SYNC;
use super::{deliveries::SubscriberId, exchange::Exchange, reused_offsets::Cutoff, stats::Stats};

pub const SUBSCRIBE: &str = "channel.subscribe";
/// Reasons for ending a subscription that no step of a trace asks for. The messages that follow count as lost.
const UNASKED_ENDINGS: [&str; 4] = ["evicted", "expired", "interrupted", "tokenExpired"];

/// How far one user has read each channel and conversation, over all its sockets.
#[derive(Default)]
pub struct Positions(Mutex<HashMap<String, Value>>);

impl Positions {
    /// The value for `since` or `seq`, which is null if the user has seen nothing there.
    pub fn last_seen(&self, channel: &str) -> Value {
        self.0.lock().get(channel).cloned().unwrap_or_default()
    }

    fn raise(&self, conversation: &str, seq: u64) {
        let mut positions = self.0.lock();
        let position = positions.entry(conversation.into()).or_default();
        *position = position.as_u64().max(Some(seq)).into();
    }
}

/// One socket's subscriptions. They outlast a lost connection, so that the messages it misses count as lost.
pub struct Subscriber {
    id: SubscriberId,
    stats: Arc<Stats>,
    /// `None` until the socket syncs. It is locked before `channels`, which lists these too.
    conversations: Mutex<Option<Followed>>,
    channels: Mutex<BTreeSet<String>>,
    positions: Option<Arc<Positions>>,
}

impl Subscriber {
    pub fn new(stats: Arc<Stats>, positions: Option<Arc<Positions>>) -> Self {
        let id = stats.deliveries().new_subscriber();
        Self { id, stats, conversations: Mutex::default(), channels: Mutex::default(), positions }
    }

    pub fn reply(&self, exchange: &Exchange, reply: &Value) {
        let (data, due) = (&reply["data"], exchange.measurement.due());
        let (is_ok, channel) = (reply["type"] == "ok", exchange.channel.as_deref());
        match (exchange.method(), channel, data["offset"].as_u64().or(data["seq"].as_u64())) {
            ("conversation.send" | "admin.sendMessage", Some(id), Some(seq)) => self.sent(exchange, id, seq),
            (SYNC, ..) if is_ok => self.synced(data),
            ("channel.publish" | "admin.publish", Some(channel), Some(offset)) => {
                self.stats.deliveries().published(
                    channel,
                    offset,
                    exchange.as_publish(self.id),
                    Instant::now(),
                );
            }
            // With `hasMore` the socket is not subscribed yet. The trace meant it to be, so messages are expected.
            (SUBSCRIBE, Some(channel), Some(offset)) => {
                let epoch = data["epoch"].as_str().unwrap_or_default();
                self.channels.lock().insert(channel.into());
                self.stats.deliveries().subscribed(self.id, channel, epoch, offset);
                for message in data["messages"].as_array().into_iter().flatten() {
                    self.message(message, false);
                }
                self.advance(channel, data);
            }
            ("channel.unsubscribe", Some(channel), _) if is_ok => self.end(channel, Some(due)),
            ("account.logout", ..) if is_ok => self.end_all(Some(due)),
            // Even a failed login unbinds the socket from its session.
            (method, ..) if method.starts_with("account.login") => self.end_all(Some(due)),
            _ => {}
        }
    }

    pub fn event(&self, frame: &Value) {
        let (name, data) = (frame["event"].as_str().unwrap_or_default(), &frame["data"]);
        match name {
            "channel.message" => self.message(data, true),
            "conversation.changed" => self.changed(data, true),
            "conversation.gone" => self.end(data["id"].as_str().unwrap_or_default(), None),
            _ if UNASKED_ENDINGS.iter().any(|reason| data["reason"] == *reason) => {
                self.cut_off(data["channel"].as_str(), Cutoff::EndedByHub);
            }
            "channel.unsubscribed" => self.end(data["channel"].as_str().unwrap_or_default(), None),
            "session.ended" => self.end_all(None),
            _ => {}
        }
        self.stats.event(name);
    }

    /// Notes that the hub no longer sends one channel's messages, or with `None` any channel's.
    pub fn cut_off(&self, only: Option<&str>, cause: Cutoff) {
        for channel in self.channels.lock().iter().filter(|channel| only.is_none_or(|only| only == *channel))
        {
            self.stats.deliveries().cut_off(self.id, channel, cause);
        }
    }

    /// Stops expecting new messages. Those already expected are still waited for.
    pub fn closing(&self) {
        for channel in &*self.channels.lock() {
            self.stats.deliveries().closing(self.id, channel);
        }
    }

    pub fn expects_messages(&self) -> bool {
        self.stats.deliveries().expects_messages(self.id)
    }

    fn message(&self, message: &Value, is_live: bool) {
        if let (Some(channel), Some(offset)) = (message["channel"].as_str(), message["offset"].as_u64()) {
            let now = Instant::now();
            self.stats.deliveries().arrived(self.id, channel, offset, is_live, now);
            self.advance(channel, message);
        }
    }

    fn advance(&self, channel: &str, to: &Value) {
        if let Some(positions) = &self.positions {
            positions
                .0
                .lock()
                .insert(channel.into(), json!({ "epoch": to["epoch"], "offset": to["offset"] }));
        }
    }

    fn end(&self, channel: &str, since: Option<Instant>) {
        if let Some(conversations) = &mut *self.conversations.lock() {
            conversations.remove(channel);
        }
        self.channels.lock().remove(channel);
        self.stats.deliveries().ended(self.id, channel, since);
    }

    fn end_all(&self, since: Option<Instant>) {
        self.conversations.lock().take();
        for channel in self.take_channels() {
            self.end(&channel, since);
        }
    }

    fn take_channels(&self) -> BTreeSet<String> {
        std::mem::take(&mut self.channels.lock())
    }
}

impl Drop for Subscriber {
    fn drop(&mut self) {
        for channel in self.take_channels() {
            self.stats.deliveries().leave(self.id, &channel);
        }
    }
}
