//! Counts a conversation as a channel: its id is the name, and a message's seq is the offset. From its first sync,
//! a socket follows every conversation that it learns of.

use std::{collections::HashMap, time::Instant};

use serde_json::Value;

use super::Subscriber;
use crate::run::exchange::Exchange;

pub const SYNC: &str = "conversation.sync";

/// The conversations that a socket follows, by id.
pub type Followed = HashMap<String, Versions>;

#[derive(Clone, Copy)]
pub struct Versions {
    /// The socket should get the messages after this one.
    start: u64,
    /// A sync has brought the socket this far. An event may still repeat that, which is no error.
    synced: u64,
}

impl Subscriber {
    pub(super) fn synced(&self, page: &Value) {
        self.conversations.lock().get_or_insert_default();
        for change in page["changes"].as_array().into_iter().flatten() {
            self.changed(change, false);
        }
        for id in page["gone"].as_array().into_iter().flatten().filter_map(Value::as_str) {
            self.end(id, None);
        }
    }

    pub(super) fn sent(&self, exchange: &Exchange, id: &str, seq: u64) {
        if exchange.method() == "conversation.send" {
            // The sender is a member, even if no event has said so.
            self.follow(id, seq.saturating_sub(1));
            if let Some(positions) = &self.positions {
                positions.raise(id, seq);
            }
        }
        self.stats.deliveries().published(id, seq, exchange.as_publish(self.id), Instant::now());
    }

    /// Handles a change from a sync, or from an event.
    pub(super) fn changed(&self, change: &Value, is_event: bool) {
        let (Some(id), Some(version)) = (change["id"].as_str(), change["version"].as_u64()) else { return };
        let is_step = is_event && change["isReset"] != true;
        let Some(before) = self.follow(id, version.saturating_sub(is_step.into())) else { return };
        let seqs = change["messages"].as_array().into_iter().flatten().filter_map(|row| row["seq"].as_u64());
        for seq in seqs {
            // In a step, a row with an older seq is an edit, a reaction or a deletion.
            if seq > before.start && (!is_step || seq == version) {
                let is_live = is_step && seq > before.synced;
                self.stats.deliveries().arrived(self.id, id, seq, is_live, Instant::now());
            }
            if let Some(positions) = &self.positions {
                positions.raise(id, seq);
            }
        }
        if !is_step && let Some(versions) = self.conversations.lock().as_mut().and_then(|all| all.get_mut(id))
        {
            versions.synced = versions.synced.max(version);
        }
    }

    /// Follows a conversation from `start`, unless it does already. Returns `None` if the socket has never synced.
    fn follow(&self, id: &str, start: u64) -> Option<Versions> {
        let mut conversations = self.conversations.lock();
        let versions = conversations.as_mut()?.entry(id.into()).or_insert_with(|| {
            self.channels.lock().insert(id.into());
            // A conversation's counter never starts again, so it needs no epoch.
            self.stats.deliveries().subscribed(self.id, id, "", start);
            Versions { start, synced: start }
        });
        Some(*versions)
    }
}
