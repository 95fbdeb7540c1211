//! The counts behind `admin.getTraffic`. Unlike the Prometheus metrics they are always on, so each is one atomic add.

use std::{
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    time::Duration,
};

use crate::{
    clock::Clock,
    model::Queue,
    wire::{DeliveryFailures, Traffic},
};

pub(crate) struct TrafficCounters {
    instance: String,
    clock: Clock,
    started: Duration,
    succeeded_requests: AtomicU64,
    failed_requests: AtomicU64,
    queue_failures: [AtomicU64; Queue::ALL.len()],
    push_failures: AtomicU64,
}

impl TrafficCounters {
    pub fn new(clock: Clock) -> Self {
        Self {
            instance: hex::encode(rand::random::<[u8; 8]>()),
            started: clock.uptime(),
            clock,
            succeeded_requests: AtomicU64::default(),
            failed_requests: AtomicU64::default(),
            queue_failures: Default::default(),
            push_failures: AtomicU64::default(),
        }
    }

    pub fn count_request(&self, has_failed: bool) {
        let counter = if has_failed { &self.failed_requests } else { &self.succeeded_requests };
        counter.fetch_add(1, Relaxed);
    }

    pub fn count_delivery_failure(&self, queue: Queue) {
        self.queue_failures[queue as usize].fetch_add(1, Relaxed);
    }

    pub fn count_push_failure(&self) {
        self.push_failures.fetch_add(1, Relaxed);
    }

    pub fn read(&self, sockets: usize) -> Traffic {
        let failures = |queue: Queue| self.queue_failures[queue as usize].load(Relaxed);
        let failed_requests = self.failed_requests.load(Relaxed);
        Traffic {
            instance: self.instance.clone(),
            uptime_ms: (self.clock.uptime() - self.started).as_millis() as u64,
            sockets,
            requests: self.succeeded_requests.load(Relaxed) + failed_requests,
            failed_requests,
            delivery_failures: DeliveryFailures {
                mail: failures(Queue::Mail),
                sms: failures(Queue::Sms),
                webhook: failures(Queue::Webhook) + failures(Queue::Presence),
                push: self.push_failures.load(Relaxed),
            },
        }
    }
}
