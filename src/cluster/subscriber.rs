//! The task that keeps a connection to Redis, and acts on cluster events in their order.
//! Its deadlines are about the network, so they run on real time and not on the hub's clock.

use std::{pin::pin, sync::Arc, time::Duration};

use async_trait::async_trait;
use futures_util::{Stream, StreamExt};
use tokio::{sync::oneshot, time::sleep};
use tokio_util::sync::CancellationToken;

use super::{
    broker::RedisBroker,
    bus::{Bus, BusError, ClusterEvent, Received, Topic},
    journal_sync::JournalSync,
    relay::JournalRelay,
};
use crate::{
    error::Error,
    hub::{Hub, Membership, Scheduler},
};

const HEARTBEAT_EVERY: Duration = Duration::from_secs(1);
const RECONNECT_AFTER: Duration = Duration::from_millis(250);
/// After an outage every node looks dead, so each gets this long to come back.
const REAP_GRACE: Duration = Duration::from_secs(5);
const REVIEW_TOPICS_EVERY: Duration = Duration::from_secs(5);
const READ_JOURNAL_EVERY: Duration = Duration::from_secs(1);
const TRIM_JOURNAL_EVERY: Duration = Duration::from_secs(300);

impl From<Error> for BusError {
    fn from(error: Error) -> Self {
        Self(error.detail().into())
    }
}

pub(super) struct Subscriber {
    bus: Arc<Bus>,
    sync: Arc<JournalSync>,
    broker: Arc<RedisBroker>,
    relay: Arc<JournalRelay>,
    /// Cancelled on leaving the cluster. That is after the drain, which still has departures to announce.
    left: CancellationToken,
}

#[async_trait]
impl Membership for Subscriber {
    /// Returns after the first attempt to connect. The hub works without Redis, so that may have failed.
    async fn join(self: Arc<Self>, scheduler: &Scheduler) {
        let (subscriber, hub) = (self.clone(), scheduler.hub.clone());
        let (attempted, first_attempt) = oneshot::channel();
        tokio::spawn(
            self.left
                .clone()
                .run_until_cancelled_owned(async move { subscriber.stay_connected(&hub, attempted).await }),
        );
        let _ = first_attempt.await;
        self.relay.clone().start(scheduler).await;

        let sync = self.sync.clone();
        scheduler.every(READ_JOURNAL_EVERY, move |hub| {
            let sync = sync.clone();
            async move { sync.renew_lease(&hub.credentials).await }
        });
        scheduler.now_and_every(TRIM_JOURNAL_EVERY, move |_| {
            let sync = self.sync.clone();
            async move { sync.trim_journal().await }
        });
    }

    async fn connect_to_notify(&self) {
        let _ = self.bus.connect(0).await;
    }

    async fn leave(&self, hub: &Hub) {
        let _ = self.broker.send_members(&hub.channels).await;
        self.left.cancel();
        self.bus.disconnect();
    }
}

impl Subscriber {
    pub fn new(
        bus: Arc<Bus>,
        sync: Arc<JournalSync>,
        broker: Arc<RedisBroker>,
        relay: Arc<JournalRelay>,
    ) -> Self {
        Self { bus, sync, broker, relay, left: CancellationToken::new() }
    }

    /// `attempted` is dropped once the first attempt has connected or failed.
    async fn stay_connected(&self, hub: &Hub, attempted: oneshot::Sender<()>) {
        let (mut attempted, mut is_outage_logged) = (Some(attempted), false);
        loop {
            let connected = async {
                hub.credentials.ensure_lease().await?;
                let last_processed = self.bus.last_processed();
                let events = self.bus.connect(last_processed).await?;
                if is_outage_logged {
                    is_outage_logged = false;
                    tracing::info!("Redis answers again");
                }
                attempted.take();
                tokio::try_join!(
                    self.process_events(hub, events),
                    self.heartbeat(),
                    self.reap_dead_nodes(hub),
                    self.report_members(hub),
                    self.review_topics(hub),
                    self.recover_channels(hub, last_processed)
                )
            };
            let outcome = connected.await;
            self.bus.disconnect();
            // With no lease it is PostgreSQL that has failed, and the store has logged that.
            if let Err(cause) = outcome
                && self.sync.has_lease()
                && !is_outage_logged
                && !self.left.is_cancelled()
            {
                is_outage_logged = true;
                tracing::error!(%cause, "the link to Redis is down, so channels are unavailable and throttles are this node's own");
            }
            attempted.take();
            sleep(RECONNECT_AFTER).await;
        }
    }

    async fn process_events(
        &self,
        hub: &Hub,
        events: impl Stream<Item = Option<Received>>,
    ) -> Result<(), BusError> {
        let (mut events, mut previous) = (pin!(events), None);
        while let Some(event) = events.next().await {
            let Received { position, is_routed, event } =
                event.ok_or_else(|| BusError("a cluster event is malformed".into()))?;
            if previous.is_some_and(|previous| position != previous + u64::from(!is_routed)) {
                return Err(BusError("Redis was emptied".into()));
            }
            previous = Some(position);
            // With no lease, sockets get no events. What they miss is read from the history afterwards.
            hub.credentials.ensure_lease().await?;
            match event {
                ClusterEvent::Account { id, revision } => hub.accounts.catch_up_with(id, revision).await?,
                ClusterEvent::KeysChanged => hub.credentials.load_keys().await?,
                ClusterEvent::Message(name, batch) => {
                    self.broker.handle_message(&hub.channels, &name, batch).await?
                }
                ClusterEvent::Member { channel, account, member, has_joined } => {
                    if let (Some(channel), Ok(member)) =
                        (hub.channels.get(&channel), serde_json::from_str(&member))
                    {
                        channel.announce(account, member, has_joined, hub.clock.now());
                    }
                }
                ClusterEvent::ConversationsChanged => self.relay.read_soon(),
                ClusterEvent::Signal(signal) => hub.conversations.feed.send_signal(signal),
                ClusterEvent::Presence { changed, with_changed_rights } => {
                    hub.presence.hear(&changed, &with_changed_rights)
                }
                ClusterEvent::Other => {}
            }
            self.bus.set_processed(position);
        }
        Err(BusError("the connection closed".into()))
    }

    /// A heartbeat that does not come back in time means a dead connection, or a backlog that must not grow.
    async fn heartbeat(&self) -> Result<(), BusError> {
        loop {
            self.bus.check_for_nodes_without_audiences().await?;
            self.bus.wait_until_processed(self.bus.heartbeat().await?).await?;
            sleep(HEARTBEAT_EVERY).await;
        }
    }

    async fn reap_dead_nodes(&self, hub: &Hub) -> Result<(), BusError> {
        sleep(REAP_GRACE).await;
        // News may have been missed, and by now the other nodes have said again who is online there.
        hub.presence.watches.lock().review_all();
        hub.presence.has_news.notify_one();
        loop {
            while let Some(offline) = self.bus.reap().await? {
                let identities = offline.iter().filter_map(|identity| serde_json::from_str(identity).ok());
                hub.presence_webhooks.report_offline(identities.collect()).await;
            }
            while hub.presence.is_enabled() && self.bus.reap_online().await? {}
            sleep(HEARTBEAT_EVERY).await;
        }
    }

    /// Listens to what this node's sockets follow, after an outage too, and leaves what they no longer do.
    async fn review_topics(&self, hub: &Hub) -> Result<(), BusError> {
        let wanted = || {
            let accounts = hub.sockets.followed_accounts().into_iter().map(Topic::Account);
            hub.channels.in_use().into_iter().map(Topic::Channel).chain(accounts).collect()
        };
        loop {
            self.bus.listen_only_to(wanted).await?;
            sleep(REVIEW_TOPICS_EVERY).await;
        }
    }

    /// Tells Redis who is here: everyone at first, and then members as they come and go.
    async fn report_members(&self, hub: &Hub) -> Result<(), BusError> {
        hub.channels.report_all_members();
        self.broker.send_members(&hub.channels).await?;
        hub.presence.report_all_again();
        hub.presence_webhooks.report_all_online().await;
        loop {
            self.broker.wait_for_unsent_members().await;
            self.broker.send_members(&hub.channels).await?;
        }
    }

    /// Applies the revocations that were missed during an outage, before the messages that were.
    async fn recover_channels(&self, hub: &Hub, last_processed: u64) -> Result<(), BusError> {
        self.sync.renew_lease(&hub.credentials).await;
        hub.credentials.ensure_lease().await?;
        self.broker.recover(&hub.channels, last_processed).await
    }
}
