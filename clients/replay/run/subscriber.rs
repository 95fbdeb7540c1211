//! What one socket's replies and events mean for the count of deliveries.

use std::{collections::BTreeSet, sync::Arc, time::Instant};

use parking_lot::Mutex;
use serde_json::Value;

use super::{deliveries::ListenerId, exchange::Exchange, stats::Tally};

pub const SUBSCRIBE: &str = "channel.subscribe";

/// It outlasts a lost connection, or a hub that dropped its subscribers would seem to lose nothing.
pub struct Listener {
    id: ListenerId,
    tally: Arc<Tally>,
    channels: Mutex<BTreeSet<String>>,
}

impl Listener {
    pub fn new(tally: Arc<Tally>) -> Self {
        let id = tally.deliveries().new_listener();
        Self { id, tally, channels: Mutex::default() }
    }

    pub fn reply(&self, exchange: &Exchange, reply: &Value) {
        let (data, due) = (&reply["data"], exchange.ticket.due());
        let (is_ok, channel) = (reply["type"] == "ok", exchange.channel.as_deref());
        match (exchange.method(), channel, data["offset"].as_u64()) {
            ("channel.publish" | "admin.publish", Some(channel), Some(offset)) => {
                self.tally.deliveries().published(channel, offset, exchange.has_key, due, Instant::now());
            }
            (SUBSCRIBE, Some(channel), Some(offset)) => {
                let epoch = data["epoch"].as_str().unwrap_or_default();
                self.channels.lock().insert(channel.into());
                self.tally.deliveries().subscribed(self.id, channel, epoch, offset);
                for message in data["messages"].as_array().into_iter().flatten() {
                    self.message(message, false);
                }
                if data["hasMore"] == true {
                    self.end(channel, Some(due));
                }
            }
            ("channel.unsubscribe", Some(channel), _) if is_ok => self.end(channel, Some(due)),
            ("account.logout", ..) if is_ok => self.end_all(Some(due)),
            // Even a failed login takes the socket from its session.
            (method, ..) if method.starts_with("account.login") => self.end_all(Some(due)),
            _ => {}
        }
    }

    pub fn event(&self, frame: &Value) {
        let (name, data) = (frame["event"].as_str().unwrap_or_default(), &frame["data"]);
        match name {
            "channel.message" => self.message(data, true),
            "channel.unsubscribed" => self.end(data["channel"].as_str().unwrap_or_default(), None),
            "session.ended" => self.end_all(None),
            _ => {}
        }
        self.tally.event(name);
    }

    /// Expects no more messages than it already does.
    pub fn closing(&self) {
        for channel in &*self.channels.lock() {
            self.tally.deliveries().closing(self.id, channel);
        }
    }

    pub fn is_owed(&self) -> bool {
        self.tally.deliveries().is_owed(self.id)
    }

    fn message(&self, message: &Value, is_live: bool) {
        if let (Some(channel), Some(offset)) = (message["channel"].as_str(), message["offset"].as_u64()) {
            let now = Instant::now();
            self.tally.deliveries().arrived(self.id, channel, offset, is_live, now);
        }
    }

    fn end(&self, channel: &str, since: Option<Instant>) {
        self.channels.lock().remove(channel);
        self.tally.deliveries().ended(self.id, channel, since);
    }

    fn end_all(&self, since: Option<Instant>) {
        self.take_channels().iter().for_each(|channel| self.end(channel, since));
    }

    fn take_channels(&self) -> BTreeSet<String> {
        std::mem::take(&mut self.channels.lock())
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        for channel in self.take_channels() {
            self.tally.deliveries().leave(self.id, &channel);
        }
    }
}
