//! Webhooks about conversations. The delivery queue is in the account store, and no commit spans both. So a commit
//! records its webhook beside the message, and a job moves it over.

use std::{sync::Arc, time::Duration};

use serde_json::{Value, json};
use ulid::Ulid;

use super::actor::Operation;
use crate::{
    error::Result,
    hub::{Hub, WebhookPayload},
    model::{Queue, QueuedMessage},
    store::{Effects, OutgoingMessage, PendingWebhook},
};

pub(super) const MESSAGE_EVENT: &str = "conversation.message";
pub(super) const REPORT_EVENT: &str = "conversation.reported";
pub(super) const EVENTS: [&str; 2] = [MESSAGE_EVENT, REPORT_EVENT];

const LIFETIME: Duration = Duration::from_secs(3 * 86_400);
/// How long other nodes, or this one after a kill, leave a batch to whoever is moving it.
const CLAIM: Duration = Duration::from_secs(1);
const BATCH: usize = 256;

impl Operation {
    pub(super) async fn record_webhook(&self, event: &str, data: impl FnOnce() -> Value) -> Result<()> {
        if !self.settings.backend.wants(event) {
            return Ok(());
        }
        let body = json!({ "type": event, "timestamp": self.now.to_rfc3339(), "data": data() }).to_string();
        let id = Ulid::from_parts(self.now.millis(), rand::random()).to_bytes();
        Ok(self.store.insert_webhook(PendingWebhook { id, time: self.now, body }).await?)
    }
}

/// Moves every recorded webhook to the delivery queue.
pub(crate) async fn queue_webhooks(hub: Arc<Hub>) -> Result<()> {
    let store = &hub.conversations.store;
    while store.read(async |store| Ok(store.has_webhooks().await?)).await? {
        let now = hub.clock.now();
        let claimed =
            store.write(async move |store| Ok(store.claim_webhooks(now, now + CLAIM, BATCH).await?)).await?;
        if claimed.is_empty() {
            break;
        }
        let ids: Vec<_> = claimed.iter().map(|webhook| webhook.id).collect();
        let outgoing = claimed.into_iter().map(|webhook| to_message(&hub, webhook)).collect::<Result<_>>()?;
        hub.effects.apply(Effects { outgoing, ..Effects::default() }).await?;
        let removing = store.write(async |store| {
            for id in ids {
                store.remove_webhook(id).await?;
            }
            Ok(())
        });
        removing.await?;
    }
    Ok(())
}

fn to_message(hub: &Hub, PendingWebhook { id, time, body }: PendingWebhook) -> Result<OutgoingMessage> {
    let contents = hub.keys()?.seal(&WebhookPayload(body))?;
    let queued = QueuedMessage {
        id,
        ..QueuedMessage::new(Queue::Webhook, contents, time.min(hub.clock.now()), time + LIFETIME)
    };
    Ok(OutgoingMessage { queued, quotas: Vec::new(), optional_quotas: Vec::new() })
}
