//! Request pacing and reconnect backoff. Both take the time or the jitter as an argument, for testing.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

/// The hub's one-second rate limit window, plus a margin for requests that bunch up on the way.
const WINDOW: Duration = Duration::from_millis(1050);

/// Keeps requests under the hub's sliding-window rate limit.
pub(super) struct Pacer {
    limit: usize,
    sent: VecDeque<Instant>,
    held_until: Option<Instant>,
}

impl Pacer {
    pub fn new(per_second: u32) -> Self {
        Self { limit: per_second as usize, sent: VecDeque::new(), held_until: None }
    }

    /// When the next request may go, if that is later than `now`.
    pub fn blocked_until(&self, now: Instant) -> Option<Instant> {
        let oldest = self.sent.front().filter(|_| self.sent.len() >= self.limit);
        let free_at = oldest.map(|sent| *sent + WINDOW).max(self.held_until);
        free_at.filter(|free_at| *free_at > now)
    }

    pub fn record(&mut self, now: Instant) {
        self.sent.push_back(now);
        if self.sent.len() > self.limit {
            self.sent.pop_front();
        }
    }

    pub fn hold_until(&mut self, time: Instant) {
        self.held_until = self.held_until.max(Some(time));
    }
}

/// Exponential backoff with jitter, so that a restarted hub's clients do not return together. A wait is at least a quarter
/// of its bound, or a few unlucky clients would spend their short waits during the restart, and then sit out a long one.
pub(super) struct Backoff {
    first: Duration,
    longest: Duration,
    failures: u32,
}

impl Backoff {
    pub fn new(first: Duration, longest: Duration) -> Self {
        Self { first, longest, failures: 0 }
    }

    /// The next wait. `jitter` is between 0 and 1.
    pub fn next_wait(&mut self, jitter: f64) -> Duration {
        let bound = self.first.saturating_mul(2u32.saturating_pow(self.failures));
        self.failures = self.failures.saturating_add(1);
        bound.min(self.longest).mul_f64(0.25 + 0.75 * jitter)
    }

    pub fn reset(&mut self) {
        self.failures = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_passes_and_no_window_holds_more() {
        let start = Instant::now();
        let (mut pacer, mut now) = (Pacer::new(10), start);
        for request in 0..35 {
            now = pacer.blocked_until(now).unwrap_or(now);
            pacer.record(now);
            assert_eq!(now - start, WINDOW * (request / 10));
        }
    }

    #[test]
    fn without_a_limit_only_the_hub_holds_requests_back() {
        let (mut pacer, now) = (Pacer::new(0), Instant::now());
        (0..100).for_each(|_| pacer.record(now));
        assert_eq!(pacer.blocked_until(now), None);
        pacer.hold_until(now + WINDOW);
        assert_eq!(pacer.blocked_until(now), Some(now + WINDOW));
    }

    #[test]
    fn backoff_doubles_up_to_its_bound_and_starts_over() {
        let mut backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(15));
        let waits: Vec<_> = (0..100).map(|_| backoff.next_wait(1.0).as_secs()).collect();
        assert_eq!(waits[..5], [1, 2, 4, 8, 15]);
        assert_eq!(waits[99], 15);
        backoff.reset();
        assert_eq!(backoff.next_wait(0.0), Duration::from_millis(250));
    }
}
