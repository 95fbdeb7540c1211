//! The Redis topics that a node listens to, beside `notices`, which every node hears. Redis sends a channel's messages, and
//! news for an account, only to the nodes that listen to it.

use std::collections::HashSet;

use futures_util::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use redis::aio::PubSubSink;
use tokio::sync::RwLock;

use super::{Bus, BusError, Connection, TIMEOUT};
use crate::model::{AccountId, ChannelName};

const CHANGES_AT_ONCE: usize = 256;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Topic {
    Channel(ChannelName),
    Account(AccountId),
}

/// One connection's topics.
pub(super) struct Topics {
    sink: PubSubSink,
    subscribed: Mutex<HashSet<Topic>>,
    /// Written to unsubscribe, so that Redis cannot get that after a later subscribe to the same topic.
    order: RwLock<()>,
}

impl Topics {
    pub fn new(sink: PubSubSink) -> Self {
        Self { sink, subscribed: Mutex::default(), order: RwLock::default() }
    }
}

impl Bus {
    /// Returns once Redis sends this node what is published to the topic. The caller already has it in use.
    pub async fn listen(&self, topic: Topic) -> Result<(), BusError> {
        let connection = self.connection()?;
        if connection.topics.subscribed.lock().contains(&topic) {
            return Ok(());
        }
        let _order = connection.topics.order.read().await;
        self.set_subscribed(&connection, topic, true).await
    }

    /// Listens to the `wanted` topics, and to no other.
    pub async fn listen_only_to(&self, wanted: impl FnOnce() -> HashSet<Topic>) -> Result<(), BusError> {
        let connection = self.connection()?;
        let _order = connection.topics.order.write().await;
        let (wanted, changed) = {
            // One lock covers finding what is in use and striking off the rest, so `listen` cannot trust a doomed topic.
            let mut subscribed = connection.topics.subscribed.lock();
            let wanted = wanted();
            let changed: Vec<_> = subscribed.symmetric_difference(&wanted).cloned().collect();
            subscribed.retain(|topic| wanted.contains(topic));
            (wanted, changed)
        };
        let changes = stream::iter(changed).map(|topic| {
            let is_wanted = wanted.contains(&topic);
            self.set_subscribed(&connection, topic, is_wanted)
        });
        changes.buffer_unordered(CHANGES_AT_ONCE).try_collect().await
    }

    /// One topic a command: Redis acknowledges each, and the `redis` crate expects a single answer.
    async fn set_subscribed(
        &self,
        connection: &Connection,
        topic: Topic,
        is_on: bool,
    ) -> Result<(), BusError> {
        let name = match &topic {
            Topic::Channel(name) => format!("{}channel:{}", self.prefix, name.as_str()),
            Topic::Account(id) => format!("{}account:{id}", self.prefix),
        };
        let mut sink = connection.topics.sink.clone();
        let change = async { if is_on { sink.subscribe(name).await } else { sink.unsubscribe(name).await } };
        if !matches!(tokio::time::timeout(TIMEOUT, change).await, Ok(Ok(()))) {
            connection.broken.cancel();
            return Err(BusError("a topic could not be subscribed to or left".into()));
        }
        connection.topics.subscribed.lock().extend(is_on.then_some(topic));
        Ok(())
    }
}
