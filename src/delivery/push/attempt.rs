//! One attempt at one queued push: whether to send it, and whether to try again.

use std::{collections::HashMap, sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::{
    Push, PushError,
    compose::{Composed, compose},
    fcm,
    services::{Accepted, PushServices},
};
use crate::{
    delivery::Failure,
    error::Result,
    hub::Hub,
    model::{PushTarget, Timestamp},
    store::{PushOutcome, QueuedPush},
    wire::push::PushService,
};

/// Over all lanes, so that pushes never fill the stores' queues ahead of users' requests.
const COMPOSING_AT_ONCE: usize = 2;
const FIRST_RETRY: Duration = Duration::from_secs(2);
const LONGEST_RETRY: Duration = Duration::from_secs(15 * 60);
/// With the waits above, that is about an hour of retries.
const MAX_ATTEMPTS: usize = 12;
/// A service that is down fails every push alike, so each cause is logged once in this long.
const LOG_INTERVAL: Duration = Duration::from_secs(60);
const MAX_CAUSES_LOGGED: usize = 100;

pub(super) struct Sender {
    pub hub: Arc<Hub>,
    pub services: PushServices,
    composing: Semaphore,
    /// Each recent cause of failure, and the uptime at which it was logged.
    logged: Mutex<HashMap<String, Duration>>,
}

impl Sender {
    pub fn new(hub: Arc<Hub>, services: PushServices) -> Self {
        Self { hub, services, composing: Semaphore::new(COMPOSING_AT_ONCE), logged: Mutex::default() }
    }

    pub async fn attempt(&self, queued: &QueuedPush) -> PushOutcome {
        let prepared = self.prepare(queued).await;
        let now = self.hub.clock.now();
        let (target, push) = match prepared {
            Ok(Some((target, Composed::Ready { payload, expiry_time }))) => {
                (target, Push { payload, now, expiry_time })
            }
            Ok(Some((target, Composed::Limited))) => return self.count(target.service, "limited"),
            Ok(Some((_, Composed::TooEarly(time)))) => return PushOutcome::WaitUntil(time),
            // The stores log their own failures.
            Err(_) if now < queued.expiry_time => {
                return PushOutcome::WaitUntil(now + self.hub.settings.delivery.timeout);
            }
            Ok(Some((_, Composed::Nothing)) | None) | Err(_) => return PushOutcome::Done,
        };
        let service = target.service;
        if now >= push.expiry_time {
            return self.count(service, "expired");
        }
        match self.services.send(&target, &push).await {
            Ok(Accepted::ByService) => self.count(service, "sent"),
            Ok(Accepted::ByOutbox) => self.count(service, "outbox"),
            Err(PushError::Gone(_)) => self.count(service, "gone"),
            Err(PushError::Failed(Failure::Permanent(cause))) => {
                self.note_failure(service, cause);
                self.count(service, "rejected")
            }
            Err(PushError::Failed(Failure::Transient { cause, retry_after })) => {
                self.note_failure(service, cause);
                if queued.failures + 1 >= MAX_ATTEMPTS {
                    return self.count(service, "expired");
                }
                let time = self.retry_time(service, queued.failures, retry_after).min(push.expiry_time);
                self.count(service, "retried");
                PushOutcome::RetryAt(time)
            }
        }
    }

    /// Gives nothing if the target has moved or been removed, or its session has ended.
    async fn prepare(&self, queued: &QueuedPush) -> Result<Option<(PushTarget, Composed)>> {
        let _turn = self.composing.acquire().await;
        let (store, session) = (&self.hub.conversations.store, queued.session);
        let Some(target) = store.read(async move |store| Ok(store.push_target(session).await?)).await? else {
            return Ok(None);
        };
        if self.hub.accounts.live_sessions(target.account).await?.iter().all(|live| live.id != session) {
            store.write(async move |store| Ok(store.remove_push_target(session).await?)).await?;
            return Ok(None);
        }
        let composed = compose(&self.hub, queued, &target).await?;
        Ok(Some((target, composed)))
    }

    /// The jitter only lengthens a wait, since services state the shortest.
    fn retry_time(&self, service: PushService, failures: usize, retry_after: Duration) -> Timestamp {
        let first = if service == PushService::Fcm { fcm::FIRST_RETRY } else { FIRST_RETRY };
        let backoff = (first * (1 << failures)).min(LONGEST_RETRY);
        self.hub.clock.now() + backoff.max(retry_after) + backoff.mul_f64(rand::random_range(0.0..0.25))
    }

    fn count(&self, service: PushService, outcome: &'static str) -> PushOutcome {
        if let Some(metrics) = &self.hub.metrics {
            metrics.record_push(service, outcome);
        }
        PushOutcome::Done
    }

    fn note_failure(&self, service: PushService, cause: String) {
        self.hub.traffic.count_push_failure();
        let (mut logged, now) = (self.logged.lock(), self.hub.clock.uptime());
        logged.retain(|_, time| now < *time + LOG_INTERVAL);
        if logged.len() < MAX_CAUSES_LOGGED && !logged.contains_key(&cause) {
            tracing::warn!(service = service.as_str(), ?cause, "a push failed");
            logged.insert(cause, now);
        }
    }
}
