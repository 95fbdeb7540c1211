//! Points in time.

use std::{
    ops::{Add, Sub},
    time::Duration,
};

use serde::{Deserialize, Serialize};

/// A stored time that is further ahead than this was not written by another node's clock, but before this one was
/// set back.
pub(super) const MAX_CLOCK_SKEW: Duration = Duration::from_secs(300);

/// Unix milliseconds. Arithmetic saturates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Timestamp(u64);

impl Timestamp {
    pub const NEVER: Self = Self(u64::MAX);

    pub fn millis(self) -> u64 {
        self.0
    }

    pub fn from_millis(millis: u64) -> Self {
        Self(millis)
    }

    pub fn from_seconds(seconds: u64) -> Self {
        Self(seconds.saturating_mul(1000))
    }

    pub fn to_the_minute(self) -> Self {
        Self(self.0 - self.0 % 60_000)
    }

    pub fn seconds(self) -> u64 {
        self.0 / 1000
    }

    /// Whether this record of a past moment was made before the clock was set back.
    pub fn is_ahead_of(self, now: Self) -> bool {
        self > now + MAX_CLOCK_SKEW
    }

    /// A past moment that is ahead of the clock gives way to when that was noticed. It counts again once the clock has
    /// reached it, since it may have been the clock that was wrong.
    pub fn or_corrected(self, corrected: Option<Self>, now: Self) -> Self {
        corrected.filter(|_| self.is_ahead_of(now)).unwrap_or(self)
    }

    /// Whether less than `span` has passed since this moment. The age of one that is ahead of the clock is unknown.
    pub fn is_within_last(self, span: Duration, now: Self) -> bool {
        now < self + span && !self.is_ahead_of(now)
    }

    /// Whether something that lasts for `lifetime`, and expires at this time, is live. One that was issued before the
    /// clock was set back is not, since it would otherwise last that much longer.
    pub fn is_due_within(self, lifetime: Duration, now: Self) -> bool {
        now < self && !self.is_ahead_of(now + lifetime)
    }

    pub fn to_rfc3339(self) -> String {
        humantime::format_rfc3339_millis(std::time::UNIX_EPOCH + Duration::from_millis(self.0)).to_string()
    }
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(span.as_millis().try_into().unwrap_or(u64::MAX)))
    }
}

impl Sub for Timestamp {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0))
    }
}
