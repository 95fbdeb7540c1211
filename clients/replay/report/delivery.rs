//! The part of the report on messages: how many were delivered, and how fast.

use serde::Serialize;

use super::{MethodSummary, Percentiles, rounded};
use crate::run::deliveries::Delivered;

pub const LOST: &str = "LOST";
pub const DUPLICATE: &str = "DUPLICATE";
pub const REORDERED: &str = "REORDERED";

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Delivery {
    expected: u64,
    received: u64,
    lost: u64,
    duplicates: u64,
    reordered: u64,
    rate: f64,
    latency_ms: Percentiles,
}

impl Delivery {
    /// Summarises the deliveries, or returns `None` if none was expected.
    pub fn of(delivered: &Delivered, seconds: f64) -> Option<Self> {
        let (expected, received) = (delivered.latency.count(), delivered.received);
        (expected > 0).then(|| Self {
            expected,
            received,
            lost: expected - received,
            duplicates: delivered.duplicates,
            reordered: delivered.reordered,
            rate: rounded(received as f64 / seconds),
            latency_ms: Percentiles::of(&delivered.latency),
        })
    }

    /// The same numbers in the shape of a method's, for the table and the thresholds.
    pub(super) fn figures(&self) -> MethodSummary {
        let faults = [(LOST, self.lost), (DUPLICATE, self.duplicates), (REORDERED, self.reordered)];
        let faults = faults.into_iter().filter(|(_, count)| *count > 0);
        MethodSummary {
            count: self.expected,
            answered: self.received,
            rate: self.rate,
            latency_ms: self.latency_ms,
            errors: faults.map(|(name, count)| (name.into(), count)).collect(),
        }
    }

    pub fn sentence(&self) -> String {
        let Self { expected, received, lost, duplicates, reordered, .. } = self;
        format!(
            "Deliveries: {received} of {expected} received, {lost} lost, {duplicates} duplicated, \
             {reordered} out of order"
        )
    }
}
