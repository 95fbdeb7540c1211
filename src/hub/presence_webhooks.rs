//! The `account.online` and `account.offline` webhooks.

use std::{collections::HashMap, sync::Arc, time::Duration};

use tokio::sync::Mutex;

use super::{
    Env,
    effects::EffectWriter,
    seams::{Broker, OnlineChange},
    sockets::{PresenceChange, Sockets},
    webhooks::webhook,
};
use crate::{
    error::{Error, ErrorKind},
    model::{AccountId, CounterIncrement, LogThrottle, Queue, Timestamp},
    store::{Effects, OutgoingMessage},
    wire::Identity,
};

const LIFETIME: Duration = Duration::from_secs(3600);
const MILLISECOND: Duration = Duration::from_millis(1);
/// Keeping times distinct never takes them this far past the clock.
const MAX_TIME_AHEAD: Duration = Duration::from_secs(60);
const WEBHOOKS_PER_WRITE: usize = 256;

pub(crate) struct PresenceWebhooks {
    env: Env,
    effects: Arc<EffectWriter>,
    sockets: Arc<Sockets>,
    broker: Arc<dyn Broker>,
    reported: Mutex<Reported>,
    losses: LogThrottle,
}

#[derive(Default)]
struct Reported {
    /// The accounts that this hub last reported as online.
    online: HashMap<AccountId, Identity>,
    last_time: Timestamp,
}

impl PresenceWebhooks {
    pub fn new(env: Env, effects: Arc<EffectWriter>, sockets: Arc<Sockets>, broker: Arc<dyn Broker>) -> Self {
        Self { env, effects, sockets, broker, reported: Mutex::default(), losses: LogThrottle::default() }
    }

    /// Reports the accounts whose sockets have changed since the last call. It returns at once if another report is
    /// under way, so that calls do not pile up behind a slow one.
    pub async fn report_changes(&self) {
        if let Ok(mut reported) = self.reported.try_lock() {
            self.report(&mut reported).await;
        }
    }

    /// Reports the last changes at the end of a drain, after any report that is under way.
    pub async fn flush(&self) {
        self.report(&mut *self.reported.lock().await).await;
    }

    /// Reports every online account again, after a reconnection to a broker that may have lost them.
    pub async fn report_all_online(&self) {
        let mut reported = self.reported.lock().await;
        let online = reported.online.iter().map(|(id, identity)| OnlineChange {
            account: *id,
            ip: None,
            identity: identity.clone(),
            is_online: true,
        });
        let changes = self.broker.record_online(online.collect()).await;
        self.enqueue(&mut reported, changes).await;
    }

    /// Reports the users of a node that has died.
    pub async fn report_offline(&self, offline: Vec<Identity>) {
        let to_change = |identity: Identity| {
            Some(OnlineChange {
                account: AccountId::parse(&identity.id)?,
                ip: None,
                identity,
                is_online: false,
            })
        };
        let changes = offline.into_iter().filter_map(to_change).collect();
        self.enqueue(&mut *self.reported.lock().await, changes).await;
    }

    /// Goes by where each account stands now, so a quick reconnect causes no webhook.
    async fn report(&self, reported: &mut Reported) {
        // Only the broker knows who is online elsewhere, so the changes wait for it.
        if !self.broker.is_available() {
            return;
        }
        let mut changes = Vec::new();
        for PresenceChange { account: cached, ip, was_bound } in self.sockets.take_presence_changes() {
            let (account, current) = (cached.id, cached.record().map(|record| Identity::of(&record)));
            if was_bound
                && !reported.online.contains_key(&account)
                && let Some(identity) = current.clone()
            {
                reported.online.insert(account, identity.clone());
                changes.push(OnlineChange { account, ip: Some(ip), identity, is_online: true });
            }
            if !cached.is_online()
                && let Some(last_known) = reported.online.remove(&account)
            {
                let identity = current.unwrap_or(last_known);
                changes.push(OnlineChange { account, ip: Some(ip), identity, is_online: false });
            }
        }
        self.enqueue(reported, self.broker.record_online(changes).await).await;
    }

    async fn enqueue(&self, reported: &mut Reported, changes: Vec<OnlineChange>) {
        // Distinct times let a backend put retried webhooks in order.
        let now = self.env.clock.now();
        let is_clock_set_back = reported.last_time > now + MAX_TIME_AHEAD;
        let online_time = if is_clock_set_back { now } else { now.max(reported.last_time + MILLISECOND) };
        let offline_time = online_time + MILLISECOND;
        let to_webhook = |change: &OnlineChange| {
            self.to_webhook(change, if change.is_online { online_time } else { offline_time })
        };
        for chunk in changes.chunks(WEBHOOKS_PER_WRITE) {
            reported.last_time = offline_time;
            let outgoing = chunk.iter().filter_map(to_webhook).collect();
            if self.effects.apply(Effects { outgoing, ..Effects::default() }).await.is_err()
                && let Some(held_back) = self.losses.admit("store", self.env.clock.now())
            {
                tracing::warn!(
                    count = chunk.len(),
                    held_back,
                    "presence webhooks were lost, since the store cannot write"
                );
            }
        }
    }

    /// An account may have a quarter of the hour's webhooks, and an IP address three quarters.
    fn to_webhook(&self, change: &OnlineChange, time: Timestamp) -> Option<OutgoingMessage> {
        let total = self.env.settings.backend.presence_per_hour;
        let quota = |key: String, limit: usize| {
            let refusal = Error::new(
                ErrorKind::TOO_MANY_REQUESTS,
                "`backend.presence_per_hour`, or one client's share of it, is used up.",
            );
            CounterIncrement::new("presence webhooks", key, limit as u32, time + LIFETIME, refusal)
        };
        let mut quotas =
            vec![quota(String::new(), total), quota(change.account.to_string(), total.div_ceil(4))];
        if let Some(network) = self.env.settings.payer(None, change.ip).network {
            quotas.push(quota(network.to_string(), total - total / 4));
        }
        let event = if change.is_online { "account.online" } else { "account.offline" };
        let message = webhook(&self.env, event, &change.identity, time, Queue::Presence, LIFETIME)?;
        Some(OutgoingMessage { optional_quotas: vec![quotas], ..message })
    }
}
