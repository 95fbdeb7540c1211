//! A run's statistics. Each request or connection attempt holds a `Measurement`, which is counted however it
//! ends.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use hdrhistogram::Histogram;
use parking_lot::{Mutex, MutexGuard};

use super::{deliveries::Deliveries, stalls::Stalls};
use crate::text;

/// The row for opening sockets.
pub const CONNECT: &str = "(connect)";
pub const UPLOAD: &str = "(upload)";
pub const DOWNLOAD: &str = "(download)";

const MAX_WAITING: u64 = 500_000;
const MAX_NAMES: usize = 64;
const MAX_NAME_CHARS: usize = 64;
const MAX_BUCKETS: u32 = 300;
const MIN_BUCKET_WIDTH: Duration = Duration::from_millis(500);
/// The shortest delay by the harness that can count a request as held up.
const NOTICEABLE_DELAY: Duration = Duration::from_millis(5);

/// Errors that the harness finds, beside those that the hub names.
pub struct HarnessError;

impl HarnessError {
    pub const MISMATCH: &str = "MISMATCH";
    pub const UNEXPECTED_OK: &str = "UNEXPECTED_OK";
    pub const NO_REPLY: &str = "NO_REPLY";
    pub const NOT_CONNECTED: &str = "NOT_CONNECTED";
    pub const CONNECTION_LOST: &str = "CONNECTION_LOST";
    pub const DISCONNECTED: &str = "DISCONNECTED";
    pub const DEDUPLICATED: &str = "DEDUPLICATED";
    pub const MISSING_VALUE: &str = "MISSING_VALUE";
    pub const NO_CODE: &str = "NO_CODE";
    pub const HARNESS_LIMIT: &str = "HARNESS_LIMIT";
    pub const INTERRUPTED: &str = "INTERRUPTED";
}

/// A histogram of durations, to three significant figures.
pub struct DurationHistogram(Histogram<u64>);

impl Default for DurationHistogram {
    fn default() -> Self {
        Self(Histogram::new(3).expect("three figures is a valid precision"))
    }
}

impl DurationHistogram {
    pub(super) fn add(&mut self, time: Duration) {
        // The histogram grows to fit, so this cannot fail.
        let _ = self.0.record(u64::try_from(time.as_micros()).unwrap_or(u64::MAX));
    }

    pub fn count(&self) -> u64 {
        self.0.len()
    }

    pub fn milliseconds(&self, quantile: f64) -> Option<f64> {
        (!self.0.is_empty()).then(|| self.0.value_at_quantile(quantile) as f64 / 1000.0)
    }
}

pub type CountsByName = BTreeMap<String, u64>;

/// Adds one to a name's count. Names come from the hub, so their number, length and characters are bounded here.
fn count_name(names: &mut CountsByName, name: &str) {
    let name = text::escape_controls(&name.chars().take(MAX_NAME_CHARS).collect::<String>());
    let name = if names.len() < MAX_NAMES || names.contains_key(&name) { name } else { "(others)".into() };
    *names.entry(name).or_default() += 1;
}

#[derive(Default)]
pub struct MethodStats {
    pub latency: DurationHistogram,
    pub answered: u64,
    pub errors: CountsByName,
}

/// One interval of the timeline. A reply counts when it arrived, and the rest when the request was scheduled.
#[derive(Default)]
pub struct TimeBucket {
    pub latency: DurationHistogram,
    pub answered: u64,
    pub errors: u64,
    pub worst_delay: Duration,
}

#[derive(Default)]
pub struct Counts {
    pub total: MethodStats,
    pub methods: BTreeMap<Arc<str>, MethodStats>,
    pub buckets: BTreeMap<u32, TimeBucket>,
    pub errors_by_line: BTreeMap<usize, u64>,
    pub events: CountsByName,
    pub disconnects: CountsByName,
    /// The harness's own part of each latency.
    pub delay: DurationHistogram,
    /// How many requests owed most of their latency to the harness.
    pub held_up: u64,
    pub waiting: u64,
    pub elapsed: Duration,
    is_interrupted: bool,
}

pub struct Stats {
    pub start: Instant,
    pub bucket_width: Duration,
    pub(super) stalls: Stalls,
    pub(super) timeout: Duration,
    counts: Mutex<Counts>,
    deliveries: Mutex<Deliveries>,
}

impl Stats {
    pub fn new(length: Duration, timeout: Duration) -> Self {
        let bucket_width =
            MIN_BUCKET_WIDTH * ((length / MAX_BUCKETS).div_duration_f64(MIN_BUCKET_WIDTH) as u32 + 1);
        Self {
            start: Instant::now(),
            bucket_width,
            stalls: Stalls::default(),
            timeout,
            counts: Mutex::default(),
            deliveries: Mutex::new(Deliveries::new(timeout)),
        }
    }

    pub fn counts(&self) -> MutexGuard<'_, Counts> {
        self.counts.lock()
    }

    pub fn deliveries(&self) -> MutexGuard<'_, Deliveries> {
        self.deliveries.lock()
    }

    pub fn begin(self: &Arc<Self>, method: Arc<str>, line: usize, due: Instant) -> Measurement {
        self.counts().waiting += 1;
        let (late, stalled) = (due.elapsed(), self.stalls.total());
        Measurement { stats: self.clone(), method, line, due, late, stalled, is_counted: false }
    }

    pub fn has_too_many_waiting(&self) -> bool {
        self.counts().waiting > MAX_WAITING
    }

    pub fn event(&self, name: &str) {
        count_name(&mut self.counts().events, name);
    }

    pub fn disconnect(&self, code: u16) {
        count_name(&mut self.counts().disconnects, &code.to_string());
    }

    /// Counts an error for a socket that was lost with no request under way, which would otherwise show in none.
    pub fn lost_while_idle(&self, line: usize) {
        self.count_error(CONNECT.into(), HarnessError::DISCONNECTED, line, Instant::now());
    }

    /// Ends the wait for deliveries as of `time`, and counts the publishes that the hub turned out to have dropped.
    pub fn end_deliveries(&self, time: Instant) {
        self.deliveries().expire(time);
        let dropped = std::mem::take(&mut self.deliveries().reused_offsets.dropped);
        for publish in dropped {
            self.count_error(publish.method, HarnessError::DEDUPLICATED, publish.line, publish.due);
        }
    }

    fn count_error(&self, method: Arc<str>, error: &str, line: usize, time: Instant) {
        let counts = &mut *self.counts();
        for row in [&mut counts.total, counts.methods.entry(method).or_default()] {
            count_name(&mut row.errors, error);
        }
        *counts.errors_by_line.entry(line).or_default() += 1;
        counts.buckets.entry(self.bucket_at(time)).or_default().errors += 1;
    }

    pub fn end_schedule(&self) {
        self.counts().elapsed = self.start.elapsed();
    }

    /// Marks the run as interrupted, so that a dropped measurement is no longer blamed on the hub.
    pub fn interrupt(&self) {
        self.counts().is_interrupted = true;
    }

    fn bucket_at(&self, time: Instant) -> u32 {
        (time - self.start).div_duration_f64(self.bucket_width) as u32
    }
}

/// Times one request or connection attempt, from when it was due.
pub struct Measurement {
    stats: Arc<Stats>,
    method: Arc<str>,
    line: usize,
    due: Instant,
    /// How long after `due` the scheduler got to the request, and the total of stalls at that moment.
    late: Duration,
    stalled: Duration,
    is_counted: bool,
}

impl Measurement {
    pub fn line(&self) -> usize {
        self.line
    }

    pub fn due(&self) -> Instant {
        self.due
    }

    pub fn deadline(&self) -> tokio::time::Instant {
        (self.due + self.stats.timeout).into()
    }

    /// Starts measuring a connection that this request has to make first.
    pub fn for_connection(&self) -> Self {
        let mut measurement = self.stats.begin(CONNECT.into(), self.line, self.due);
        measurement.late = self.late;
        measurement.stalled = self.stalled;
        measurement
    }

    pub fn answered(mut self, error: Option<&str>) {
        self.count(true, error);
    }

    pub fn unanswered(mut self, error: &str) {
        self.count(false, Some(error));
    }

    fn count(&mut self, is_answered: bool, error: Option<&str>) {
        self.is_counted = true;
        let (stats, now) = (&self.stats, Instant::now());
        let waited = now - self.due;
        let delay = (self.late + stats.stalls.total().saturating_sub(self.stalled)).min(waited);
        // An unanswered request counts as at least the timeout, or a hub that dropped its connections would look
        // fast.
        let is_as_measured = is_answered || error == Some(HarnessError::INTERRUPTED);
        let latency = if is_as_measured { waited } else { waited.max(stats.timeout) };

        let counts = &mut *stats.counts();
        for row in [&mut counts.total, counts.methods.entry(self.method.clone()).or_default()] {
            row.latency.add(latency);
            row.answered += u64::from(is_answered);
            if let Some(name) = error {
                count_name(&mut row.errors, name);
            }
        }
        if error.is_some() {
            *counts.errors_by_line.entry(self.line).or_default() += 1;
        }
        let bucket = counts.buckets.entry(stats.bucket_at(self.due)).or_default();
        bucket.latency.add(latency);
        bucket.errors += u64::from(error.is_some());
        bucket.worst_delay = bucket.worst_delay.max(delay);
        if is_answered {
            counts.buckets.entry(stats.bucket_at(now)).or_default().answered += 1;
        }
        counts.delay.add(delay);
        counts.held_up += u64::from(delay > NOTICEABLE_DELAY && delay > latency / 2);
        counts.waiting -= 1;
        counts.elapsed = counts.elapsed.max(now - stats.start);
    }
}

impl Drop for Measurement {
    fn drop(&mut self) {
        if !self.is_counted {
            let is_interrupted = self.stats.counts().is_interrupted;
            self.count(
                false,
                Some(if is_interrupted { HarnessError::INTERRUPTED } else { HarnessError::CONNECTION_LOST }),
            );
        }
    }
}
