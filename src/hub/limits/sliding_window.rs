//! The exact per-token limit. No token bucket gives "at most N in any sliding second".

use std::{collections::VecDeque, time::Duration};

const WINDOW_NANOS: u64 = 1_000_000_000;

/// The times of the latest accepted requests.
#[derive(Default)]
pub(crate) struct SlidingWindow(VecDeque<u64>);

impl SlidingWindow {
    /// Counts the request, or says how long until one would be accepted.
    pub fn count(&mut self, uptime: Duration, limit: usize) -> Result<(), Duration> {
        let now = uptime.as_nanos() as u64;
        // Old entries are dropped only once the ring is full, since its old end is rarely in the processor's cache.
        let is_full = self.0.len() >= limit.min(self.0.capacity());
        while is_full && self.0.front().is_some_and(|time| time + WINDOW_NANOS <= now) {
            self.0.pop_front();
        }
        match self.0.front() {
            Some(oldest) if self.0.len() >= limit => Err(Duration::from_nanos(oldest + WINDOW_NANOS - now)),
            _ => {
                self.0.push_back(now);
                Ok(())
            }
        }
    }
}
