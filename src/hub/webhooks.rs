//! What the app's backend is told about accounts, through the durable queue.

use std::{collections::HashMap, net::IpAddr, sync::Arc, time::Duration};

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Hub, events::Identity, sockets::PresenceChange};
use crate::{
    bus::Presence,
    error::{Error, ErrorKind},
    model::{Account, AccountId, Parcel, Queue, Sealable, Spend, Timestamp},
    store::{Effects, Outgoing},
};

const ACCOUNT_NEWS_LIFETIME: Duration = Duration::from_secs(3 * 86_400);
const PRESENCE_NEWS_LIFETIME: Duration = Duration::from_secs(3600);
const MILLISECOND: Duration = Duration::from_millis(1);

/// A webhook's body.
#[derive(Serialize, Deserialize)]
pub(crate) struct News(pub String);

impl Sealable for News {
    const PURPOSE: &'static str = "webhook";
}

/// The accounts that this hub last reported as online.
#[derive(Default)]
pub(super) struct Announced {
    online: HashMap<AccountId, Identity>,
    last_time: Timestamp,
}

struct Change {
    account: AccountId,
    /// Absent if no client caused it.
    ip: Option<IpAddr>,
    identity: Identity,
    is_online: bool,
}

impl Hub {
    /// None if the backend does not want it.
    fn news(&self, event: &str, about: &Identity, time: Timestamp, queue: Queue) -> Option<Outgoing> {
        self.settings.backend.wants(event).then_some(())?;
        let body = json!({ "type": event, "timestamp": time.to_rfc3339(), "data": { "account": about } });
        let contents = self.keys().ok()?.seal(&News(body.to_string())).ok()?;
        let lifetime = if queue == Queue::Presence { PRESENCE_NEWS_LIFETIME } else { ACCOUNT_NEWS_LIFETIME };
        let parcel = Parcel::new(queue, contents, self.clock.now(), time + lifetime);
        Some(Outgoing { parcel, budgets: Vec::new(), quiet_budgets: Vec::new() })
    }

    /// An account may have a quarter of the hour's webhooks, and an IP address three quarters.
    fn presence_news(&self, change: &Change, time: Timestamp) -> Option<Outgoing> {
        let event = if change.is_online { "account.online" } else { "account.offline" };
        let total = self.settings.backend.presence_per_hour;
        let network = self.settings.payer(None, change.ip).network;
        let shares = [
            Some((String::new(), total)),
            Some((change.account.to_string(), total.div_ceil(4))),
            network.map(|network| (network.to_string(), total - total / 4)),
        ];
        let spend = |(key, limit): (String, usize)| {
            let refusal = Error::new(
                ErrorKind::TOO_MANY_REQUESTS,
                "`backend.presence_per_hour`, or one client's share of it, is used up.",
            );
            Spend::new("presence webhooks", key, limit as u32, time + PRESENCE_NEWS_LIFETIME, refusal)
        };
        let quiet_budgets = vec![shares.into_iter().flatten().map(spend).collect()];
        Some(Outgoing { quiet_budgets, ..self.news(event, &change.identity, time, Queue::Presence)? })
    }

    pub(super) fn account_news(&self, event: &str, account: &Account) -> Option<Outgoing> {
        self.news(event, &Identity::of(account), self.clock.now(), Queue::Webhook)
    }

    /// Looks at the accounts whose sockets have changed since the last call. Going by where
    /// they now stand, a socket that only changes hands makes no news.
    pub async fn announce_presence(self: Arc<Self>) {
        // One at a time, and the rest do not queue behind a slow one.
        let Ok(mut announced) = self.announced.try_lock() else { return };
        self.announce_changes(&mut announced).await;
    }

    /// For the end of a drain.
    pub async fn announce_last_presence(&self) {
        self.announce_changes(&mut *self.announced.lock().await).await;
    }

    async fn announce_changes(&self, announced: &mut Announced) {
        // Only Redis knows who is online elsewhere, so the changes wait for it.
        if self.cluster.as_ref().is_some_and(|cluster| !cluster.has_redis()) {
            return;
        }
        let mut changes = Vec::new();
        for PresenceChange { account: live, ip, was_bound } in self.sockets.take_presence_changes() {
            let ip = Some(ip);
            let (account, current) = (live.id, live.record().map(|record| Identity::of(&record)));
            if let Some(identity) =
                current.clone().filter(|_| was_bound && !announced.online.contains_key(&account))
            {
                announced.online.insert(account, identity.clone());
                changes.push(Change { account, ip, identity, is_online: true });
            }
            if !live.is_online()
                && let Some(last_known) = announced.online.remove(&account)
            {
                changes.push(Change {
                    account,
                    ip,
                    identity: current.unwrap_or(last_known),
                    is_online: false,
                });
            }
        }
        self.post_presence(announced, self.that_hold_everywhere(changes).await).await;
    }

    /// For a new link to Redis, which may have lost them.
    pub(super) async fn announce_all_online(&self) {
        let mut announced = self.announced.lock().await;
        let online = announced.online.iter().map(|(id, identity)| Change {
            account: *id,
            ip: None,
            identity: identity.clone(),
            is_online: true,
        });
        let changes = self.that_hold_everywhere(online.collect()).await;
        self.post_presence(&mut announced, changes).await;
    }

    /// For the users of a node that has died.
    pub(super) async fn announce_reaped(&self, offline: Vec<Identity>) {
        let change = |identity: Identity| {
            Some(Change { account: AccountId::parse(&identity.id)?, ip: None, identity, is_online: false })
        };
        self.post_presence(
            &mut *self.announced.lock().await,
            offline.into_iter().filter_map(change).collect(),
        )
        .await;
    }

    /// If Redis fails here, the next link announces who is online, and reaping does the rest.
    async fn that_hold_everywhere(&self, changes: Vec<Change>) -> Vec<Change> {
        let describe = |change: &Change| Presence {
            channel: None,
            account: change.account,
            member: serde_json::to_string(&change.identity).ok().filter(|_| change.is_online),
        };
        let are_news = match &self.cluster {
            Some(cluster) => {
                cluster
                    .bus
                    .set_members(&changes.iter().map(describe).collect::<Vec<_>>())
                    .await
                    .unwrap_or_default()
                    .1
            }
            None => vec![true; changes.len()],
        };
        changes.into_iter().zip(are_news).filter(|(_, is_news)| *is_news).map(|(change, _)| change).collect()
    }

    async fn post_presence(&self, announced: &mut Announced, changes: Vec<Change>) {
        // Distinct times let a backend put retried webhooks in order.
        let came = self.clock.now().max(announced.last_time + MILLISECOND);
        let news = |change: &Change| {
            self.presence_news(change, if change.is_online { came } else { came + MILLISECOND })
        };
        for chunk in changes.chunks(256) {
            announced.last_time = came + MILLISECOND;
            let outgoing = chunk.iter().filter_map(news).collect();
            if self.post(Effects { outgoing, ..Effects::default() }).await.is_err() {
                tracing::warn!(
                    count = chunk.len(),
                    "presence webhooks were lost, since the store cannot write"
                );
            }
        }
    }
}
