//! Empties the queues: each message is sent at least once, unless it expires first.

use std::{sync::Arc, time::Duration};

use tokio::task::{AbortHandle, JoinSet};
use tokio_util::sync::CancellationToken;

use super::{
    Failure, mail,
    notification::Notification,
    outbox::Outbox,
    sms::SmsProvider,
    smtp::Smtp,
    templates::Templates,
    webhook::{self, Webhook},
};
use crate::{
    error::SetupError,
    hub::{Hub, WebhookPayload},
    model::{Queue, QueuedMessage, Revocation, Sealable, Timestamp},
};

const SENDING_AT_ONCE: usize = 16;
/// How often a queue is checked for retries that have come due.
const POLL: Duration = Duration::from_secs(1);
const FIRST_RETRY: Duration = Duration::from_secs(2);
const LONGEST_RETRY: Duration = Duration::from_secs(300);

pub(crate) struct DeliveryWorker {
    hub: Arc<Hub>,
    templates: Templates,
    outbox: Outbox,
    smtp: Option<Smtp>,
    sms: Option<SmsProvider>,
    backend: Option<Webhook>,
}

impl DeliveryWorker {
    pub fn new(hub: Arc<Hub>) -> Result<Self, SetupError> {
        let settings = &hub.settings;
        Ok(Self {
            templates: Templates::load(
                settings.delivery.templates.as_deref(),
                &settings.server.name,
                &settings.public_link(""),
            )?,
            outbox: Outbox::of(settings),
            smtp: Smtp::from_settings(settings)?,
            sms: SmsProvider::from_settings(settings)?,
            backend: Webhook::to_backend(settings, settings.backend.webhook_url())?,
            hub,
        })
    }

    pub fn start(self, stop: &CancellationToken) {
        for (kind, is_set) in [("mail", self.smtp.is_some()), ("SMS", self.sms.is_some())] {
            if !is_set {
                tracing::info!(
                    "no {kind} provider is set, so {kind} is written to {}",
                    self.outbox.0.display()
                );
            }
        }
        if self.sms.is_some() && self.hub.settings.sms.allowed_countries.is_empty() {
            tracing::warn!(
                "sms.allowed_countries is empty, so SMS may go anywhere; list your countries against toll fraud"
            );
        }
        let worker = Arc::new(self);
        for queue in Queue::ALL {
            worker.hub.tasks.spawn(worker.clone().work(queue, stop.clone()));
        }
    }

    async fn work(self: Arc<Self>, queue: Queue, stop: CancellationToken) {
        let hub = &self.hub;
        // Each message is sent by a task, so that one slow message holds up none behind it.
        let mut sending = JoinSet::new();
        let mut lease_ends: Vec<(AbortHandle, Timestamp)> = Vec::new();
        while !stop.is_cancelled() {
            let next_poll = hub.clock.uptime() + POLL;
            while sending.try_join_next().is_some() {}
            lease_ends.retain(|(task, _)| !task.is_finished());
            // If this process dies while sending, the messages come due again.
            let lease_end = hub.clock.now() + 2 * hub.settings.delivery.timeout;
            // A clock that leaps past a lease must not hand out what is still being sent.
            let due_by = lease_ends
                .iter()
                .map(|(_, end)| Timestamp::from_millis(end.millis() - 1))
                .fold(hub.clock.now(), Timestamp::min);
            let room = SENDING_AT_ONCE - sending.len();
            for queued in hub.store.claim_messages(queue, due_by, lease_end, room).await.unwrap_or_default() {
                lease_ends.push((sending.spawn(self.clone().attempt(queued)), lease_end));
            }
            tokio::select! {
                Some(_) = sending.join_next() => {}
                () = hub.effects.wait_for_message(queue) => {}
                () = hub.clock.sleep_until(next_poll) => {}
                () = stop.cancelled() => {}
            }
        }
        while sending.join_next().await.is_some() {}
    }

    async fn attempt(self: Arc<Self>, queued: QueuedMessage) {
        let (hub, queue, id) = (&self.hub, queued.queue, hex::encode(queued.id));
        let outcome = if hub.clock.now() < queued.expiry_time {
            let sending = tokio::time::timeout(hub.settings.delivery.timeout, self.send(&queued));
            sending.await.unwrap_or_else(|_| Err(Failure::transient("timed out")))
        } else if queued.attempts > 1 || queue.is_for_backend() {
            Err(Failure::Permanent("it expired".into()))
        } else {
            Ok(())
        };
        if outcome.is_err() {
            hub.traffic.count_delivery_failure(queue);
        }
        let retry_time = match outcome {
            Ok(()) => None,
            Err(Failure::Permanent(cause)) => {
                tracing::error!(?queue, id, ?cause, "a message was dropped");
                None
            }
            Err(Failure::Transient { cause, retry_after }) => {
                tracing::warn!(?queue, id, ?cause, attempts = queued.attempts, "a message will be retried");
                let wait = (FIRST_RETRY * 2_u32.pow(queued.attempts.clamp(1, 16) - 1)).min(LONGEST_RETRY);
                let (now, backoff) = (hub.clock.now(), wait.mul_f64(rand::random_range(0.75..=1.0)));
                Some((now + backoff).max(queued.expiry_time.min(now + retry_after)))
            }
        };
        let _ = hub.store.finish_message(queued, retry_time).await;
    }

    fn open<T: Sealable>(&self, queued: &QueuedMessage) -> Result<T, Failure> {
        let contents = self.hub.keys().ok().and_then(|keys| keys.open(&queued.contents.0));
        contents.ok_or_else(|| Failure::Permanent("it cannot be decrypted".into()))
    }

    /// Any refusal is retried: a backend that is being deployed may well say 404.
    async fn send_webhook(&self, queued: &QueuedMessage) -> Result<(), Failure> {
        let backend = self.backend.as_ref().ok_or_else(|| Failure::Permanent("no backend is set".into()))?;
        let WebhookPayload(body) = self.open(queued)?;
        let now = self.hub.clock.now();
        let response = webhook::send(backend.request(&queued.id, body, now)).await?;
        if response.status().is_success() {
            return Ok(());
        }
        let cause = format!("the backend answered {}", response.status());
        Err(Failure::Transient { cause, retry_after: webhook::retry_after(&response, now) })
    }

    async fn revoke(&self, revocation: Revocation) -> Result<(), Failure> {
        let provider = self.hub.providers.get(&revocation.provider);
        let provider = provider.map_err(|_| Failure::Permanent("its provider is no longer set".into()))?;
        provider.revoke(&revocation).await.map_err(|_| Failure::transient("the provider did not take it"))
    }

    async fn send(&self, queued: &QueuedMessage) -> Result<(), Failure> {
        let now = self.hub.clock.now();
        if queued.queue.is_for_backend() {
            return self.send_webhook(queued).await;
        }
        if queued.queue == Queue::Revocation {
            return self.revoke(self.open(queued)?).await;
        }
        let notification: Notification = self.open(queued)?;
        let text = self.templates.render(&notification);
        match (queued.queue, &self.smtp, &self.sms) {
            (Queue::Mail, smtp, _) => {
                let message =
                    mail::compose(&self.hub.settings.mail.from, &notification.to, text, queued, now)?;
                match smtp {
                    Some(smtp) => smtp.send(message).await,
                    None => self.outbox.write("eml", message.formatted(), now).await,
                }
            }
            (_, _, Some(provider)) => provider.send(&notification.to, &text.body, queued, now).await,
            (_, _, None) => {
                self.outbox
                    .write("txt", format!("To: {}\n\n{}\n", notification.to.as_str(), text.body).into(), now)
                    .await
            }
        }
    }
}
