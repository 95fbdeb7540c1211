//! The task that keeps a link to Redis, and acts on its notices in their order.
//! Its deadlines are about the network, so they run on real time and not on the hub's clock.

use std::{pin::pin, sync::Arc, time::Duration};

use futures_util::{Stream, StreamExt};
use tokio::{
    sync::oneshot,
    time::{Instant, sleep, timeout},
};

use super::Cluster;
use crate::{
    bus::{Down, Notice, PATIENCE},
    error::Error,
    hub::Hub,
};

const BEAT: Duration = Duration::from_secs(1);
const RECONNECT: Duration = Duration::from_millis(250);
/// After an outage every node looks dead, so each gets this long to come back.
const GRACE: Duration = Duration::from_secs(5);

impl From<Error> for Down {
    fn from(error: Error) -> Self {
        Self(error.detail().into())
    }
}

impl Hub {
    /// Returns after the first attempt to connect. The hub works without Redis, so that may have failed.
    pub async fn join_cluster(self: &Arc<Self>) {
        let Some(cluster) = &self.cluster else { return };
        let (hub, (tried, first_attempt)) = (self.clone(), oneshot::channel());
        tokio::spawn(cluster.left.clone().run_until_cancelled_owned(async move {
            if let Some(cluster) = &hub.cluster {
                hub.stay_linked(cluster, tried).await;
            }
        }));
        let _ = first_attempt.await;
    }

    pub async fn leave_cluster(&self) {
        if let Some(cluster) = &self.cluster {
            let _ = self.send_members(cluster).await;
            cluster.left.cancel();
            cluster.bus.disconnect();
        }
    }

    async fn stay_linked(&self, cluster: &Cluster, tried: oneshot::Sender<()>) {
        let (mut tried, mut was_up) = (Some(tried), true);
        loop {
            let linked = async {
                self.confirm().await?;
                let heard = *cluster.heard.borrow();
                let notices = cluster.bus.connect(heard).await?;
                if !std::mem::replace(&mut was_up, true) {
                    tracing::info!("Redis answers again");
                }
                tried.take();
                tokio::try_join!(
                    self.hear(cluster, notices),
                    self.beat(cluster),
                    self.reap(cluster),
                    self.tell(cluster),
                    self.refill_channels(cluster, heard)
                )
            };
            let outcome = linked.await;
            cluster.bus.disconnect();
            // If it is PostgreSQL that has failed, the store has said so.
            if let Err(cause) = outcome
                && self.is_confirmed(cluster)
                && std::mem::take(&mut was_up)
                && !cluster.left.is_cancelled()
            {
                tracing::error!(%cause, "the link to Redis is down, so channels are unavailable and throttles are this node's own");
            }
            tried.take();
            sleep(RECONNECT).await;
        }
    }

    async fn hear(
        &self,
        cluster: &Cluster,
        notices: impl Stream<Item = Option<(u64, Notice)>>,
    ) -> Result<(), Down> {
        let (mut notices, mut last) = (pin!(notices), None);
        while let Some(notice) = notices.next().await {
            let (position, notice) = notice.ok_or_else(|| Down("a notice is malformed".into()))?;
            if last.replace(position).is_some_and(|last| position != last + 1) {
                return Err(Down("Redis was emptied".into()));
            }
            // This is what holds events back. What is missed meanwhile is read from the history afterwards.
            self.confirm().await?;
            match notice {
                Notice::Account { id, revision } => self.catch_up_with(id, revision).await?,
                Notice::Facts => self.load_facts().await?,
                Notice::Message(name, run) => self.hear_message(cluster, &name, run).await?,
                Notice::Member { channel, account, member, has_joined } => {
                    self.hear_member(&channel, account, &member, has_joined)
                }
                Notice::Other => {}
            }
            cluster.heard.send_replace(position);
        }
        Err(Down("the connection closed".into()))
    }

    /// A beat that does not come back in time means a dead link, or a backlog that must not grow.
    async fn beat(&self, cluster: &Cluster) -> Result<(), Down> {
        loop {
            cluster.until_heard(cluster.bus.beat().await?).await?;
            sleep(BEAT).await;
        }
    }

    async fn reap(&self, cluster: &Cluster) -> Result<(), Down> {
        let mut next = Instant::now() + GRACE;
        loop {
            tokio::time::sleep_until(next).await;
            while let Some(offline) = cluster.bus.reap().await? {
                self.announce_reaped(
                    offline.iter().filter_map(|identity| serde_json::from_str(identity).ok()).collect(),
                )
                .await;
            }
            next = Instant::now() + BEAT;
        }
    }

    /// Tells Redis who is here, at first all and then as they come and go.
    async fn tell(&self, cluster: &Cluster) -> Result<(), Down> {
        self.channels.note_all_members();
        self.send_members(cluster).await?;
        self.announce_all_online().await;
        loop {
            self.channels.until_members_change().await;
            self.send_members(cluster).await?;
        }
    }
}

impl Cluster {
    /// Waits until this node has acted on every notice up to a position.
    pub(super) async fn until_heard(&self, position: u64) -> Result<(), Down> {
        let mut heard = self.heard.subscribe();
        let waiting = timeout(PATIENCE, heard.wait_for(|heard| *heard >= position));
        waiting.await.map(drop).map_err(|_| Down("notices are not arriving in time".into()))
    }
}
