//! The wait before a failed request is made again.

use std::time::Duration;

use tokio::time::Instant;

use crate::client::Error;
use crate::client::timing::Backoff;

const FIRST_WAIT: Duration = Duration::from_millis(500);
const LONGEST_WAIT: Duration = Duration::from_secs(30);
/// The cap on a wait that the hub asks for, so that it cannot overflow a deadline.
const LONGEST_ASKED_WAIT: Duration = Duration::from_secs(24 * 60 * 60);

/// Lets one request of some kind be in flight at a time, with backoff after a failure.
pub struct Retry {
    backoff: Backoff,
    not_before: Option<Instant>,
    is_in_flight: bool,
}

impl Default for Retry {
    fn default() -> Self {
        Self { backoff: Backoff::new(FIRST_WAIT, LONGEST_WAIT), not_before: None, is_in_flight: false }
    }
}

impl Retry {
    pub fn is_in_flight(&self) -> bool {
        self.is_in_flight
    }

    /// Marks a request as in flight, if one may be made now.
    pub fn begin(&mut self, now: Instant) -> bool {
        let is_ready = !self.is_in_flight && self.waits_until(now).is_none();
        self.is_in_flight |= is_ready;
        is_ready
    }

    pub fn waits_until(&self, now: Instant) -> Option<Instant> {
        self.not_before.filter(|time| *time > now)
    }

    pub fn finish(&mut self) {
        *self = Self::default();
    }

    pub fn fail(&mut self, error: &Error, now: Instant) {
        let asked = match error {
            Error::Hub(error) => error.retry_after().unwrap_or_default().min(LONGEST_ASKED_WAIT),
            _ => Duration::ZERO,
        };
        self.not_before = Some(now + asked.max(self.backoff.next_wait(rand::random_range(0.5..1.0))));
        self.is_in_flight = false;
    }

    pub fn stop_waiting(&mut self) {
        self.not_before = None;
    }
}
