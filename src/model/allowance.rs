//! What one account has stored in conversations, and how fast it has been writing.

use std::time::Duration;

use super::time::{MAX_CLOCK_SKEW, Timestamp};

const HOUR_MICROS: u64 = 3_600_000_000;

/// It is stored, and changed by the commit that it pays for, so it holds across restarts and nodes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Allowance {
    /// Set when the account is deleted, so that a request that was under way cannot write in its name.
    pub is_erased: bool,
    pub stored_bytes: usize,
    pub bytes: HourlyRate,
    pub changes: HourlyRate,
    pub new_conversations: HourlyRate,
    pub reports: HourlyRate,
    pub push_recipients: HourlyRate,
    /// What its files take, and how fast it has been uploading.
    pub file_bytes: usize,
    pub uploads: HourlyRate,
    /// When the rates were last charged.
    pub charged_time: Timestamp,
}

impl Allowance {
    /// Call it before a charge. Rates from before the clock was set back would be debts for all of that time, so they
    /// start afresh.
    pub fn follow_clock(&mut self, now: Timestamp) {
        if self.charged_time > now + MAX_CLOCK_SKEW {
            *self = Self {
                is_erased: self.is_erased,
                stored_bytes: self.stored_bytes,
                file_bytes: self.file_bytes,
                ..Self::default()
            };
        }
        self.charged_time = now;
    }
}

/// A rate limit by GCRA: the time, in Unix microseconds, at which all that has been used is earned back.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct HourlyRate(pub u64);

impl HourlyRate {
    /// Uses `cost` out of `per_hour`, which is also the burst. The error is how long to wait.
    pub fn spend(&mut self, cost: usize, per_hour: usize, now: Timestamp) -> Result<(), Duration> {
        let now = now.millis() * 1000;
        let price =
            (cost as u128 * u128::from(HOUR_MICROS) / per_hour as u128).min(HOUR_MICROS.into()) as u64;
        // No charge leaves a debt of over an hour. Such a one is from an older release, before the clock was set back.
        let max_debt = HOUR_MICROS + MAX_CLOCK_SKEW.as_micros() as u64;
        let debt = Some(self.0.saturating_sub(now)).filter(|debt| *debt <= max_debt).unwrap_or(0) + price;
        if debt > HOUR_MICROS {
            return Err(Duration::from_micros(debt - HOUR_MICROS));
        }
        self.0 = now + debt;
        Ok(())
    }
}
