//! What the app's backend is told about accounts, through the durable queue.

use std::{collections::HashMap, sync::Arc, time::Duration};

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Hub, events::Identity};
use crate::{
    error::{Error, ErrorKind},
    model::{Account, AccountId, Parcel, Queue, Sealable, Spend, Timestamp},
    store::{Effects, Outgoing},
};

const ACCOUNT_NEWS_LIFETIME: Duration = Duration::from_secs(3 * 86_400);
const PRESENCE_NEWS_LIFETIME: Duration = Duration::from_secs(3600);

/// A webhook's body.
#[derive(Serialize, Deserialize)]
pub(crate) struct News(pub String);

impl Sealable for News {
    const PURPOSE: &'static str = "webhook";
}

/// The accounts that the backend was last told are online.
#[derive(Default)]
pub(super) struct Announced {
    online: HashMap<AccountId, Identity>,
    last_time: Timestamp,
}

impl Hub {
    /// None if the backend does not want it.
    fn news(&self, event: &str, about: &Identity, time: Timestamp, queue: Queue) -> Option<Outgoing> {
        self.settings.backend.wants(event).then_some(())?;
        let body = json!({ "type": event, "timestamp": time.to_rfc3339(), "data": { "account": about } });
        let contents = self.keys().ok()?.seal(&News(body.to_string())).ok()?;
        let is_presence = queue == Queue::Presence;
        let expiry_time = time + if is_presence { PRESENCE_NEWS_LIFETIME } else { ACCOUNT_NEWS_LIFETIME };
        let budget = is_presence.then(|| {
            let refusal = Error::new(ErrorKind::TOO_MANY_REQUESTS, "`backend.presence_per_hour` is used up.");
            Spend::new(
                "presence webhooks",
                "",
                self.settings.backend.presence_per_hour as u32,
                expiry_time,
                refusal,
            )
        });
        let parcel = Parcel::new(queue, contents, self.clock.now(), expiry_time);
        Some(Outgoing { parcel, budgets: Vec::new(), quiet_budgets: budget.into_iter().collect() })
    }

    pub(super) fn account_news(&self, event: &str, account: &Account) -> Option<Outgoing> {
        self.news(event, &Identity::of(account), self.clock.now(), Queue::Webhook)
    }

    /// Looks at the accounts whose sockets have changed since the last call. Going by where
    /// they now stand, a socket that only changes hands makes no news.
    pub async fn announce_presence(self: Arc<Self>) {
        let mut announced = self.announced.lock().await;
        // Distinct times let a backend put retried webhooks in order.
        let came = self.clock.now().max(announced.last_time + Duration::from_millis(1));
        let went = came + Duration::from_millis(1);
        let mut outgoing = Vec::new();
        for (account, was_bound) in self.sockets.take_presence_changes() {
            announced.last_time = went;
            let identity = account.record().map(|record| Identity::of(&record));
            if let Some(identity) =
                identity.clone().filter(|_| was_bound && !announced.online.contains_key(&account.id))
            {
                outgoing.extend(self.news("account.online", &identity, came, Queue::Presence));
                announced.online.insert(account.id, identity);
            }
            if !account.is_online()
                && let Some(last_known) = announced.online.remove(&account.id)
            {
                outgoing.extend(self.news(
                    "account.offline",
                    &identity.unwrap_or(last_known),
                    went,
                    Queue::Presence,
                ));
            }
        }
        for chunk in outgoing.chunks(256) {
            if self.post(Effects { outgoing: chunk.into(), ..Effects::default() }).await.is_err() {
                tracing::warn!(
                    count = chunk.len(),
                    "presence webhooks were lost, since the store cannot write"
                );
            }
        }
    }
}
