//! The measurements. Everything scheduled holds a `Ticket`, which is counted however it ends.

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

const MOST_WAITING: u64 = 500_000;
const MOST_NAMES: usize = 64;
const LONGEST_NAME: usize = 64;
const MOST_SLICES: u32 = 300;
const SHORTEST_SLICE: Duration = Duration::from_millis(500);
/// A delay of the harness's own that is shorter than this is not held against it.
const NOTICEABLE: Duration = Duration::from_millis(5);

/// Errors that the harness finds, beside those that the hub names.
pub struct Fault;

impl Fault {
    pub const MISMATCH: &str = "MISMATCH";
    pub const UNEXPECTED_OK: &str = "UNEXPECTED_OK";
    pub const NO_REPLY: &str = "NO_REPLY";
    pub const NOT_CONNECTED: &str = "NOT_CONNECTED";
    pub const CONNECTION_LOST: &str = "CONNECTION_LOST";
    pub const MISSING_VALUE: &str = "MISSING_VALUE";
    pub const HARNESS_LIMIT: &str = "HARNESS_LIMIT";
    pub const INTERRUPTED: &str = "INTERRUPTED";
}

/// Durations, to three significant figures.
pub struct Times(Histogram<u64>);

impl Default for Times {
    fn default() -> Self {
        Self(Histogram::new(3).expect("three figures is a valid precision"))
    }
}

impl Times {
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

pub type Names = BTreeMap<String, u64>;

/// Names come from the hub, so their number, length and characters are bounded here.
fn count_name(names: &mut Names, name: &str) {
    let name = text::visible(&name.chars().take(LONGEST_NAME).collect::<String>());
    let name = if names.len() < MOST_NAMES || names.contains_key(&name) { name } else { "(others)".into() };
    *names.entry(name).or_default() += 1;
}

#[derive(Default)]
pub struct Row {
    pub latency: Times,
    pub answered: u64,
    pub errors: Names,
}

/// A stretch of the run. Replies count where they arrived, and the rest where it was scheduled.
#[derive(Default)]
pub struct Slice {
    pub latency: Times,
    pub answered: u64,
    pub errors: u64,
    pub worst_delay: Duration,
}

#[derive(Default)]
pub struct Counts {
    pub total: Row,
    pub methods: BTreeMap<Arc<str>, Row>,
    pub slices: BTreeMap<u32, Slice>,
    pub errors_by_line: BTreeMap<usize, u64>,
    pub events: Names,
    pub disconnects: Names,
    /// The harness's own part of each latency.
    pub delay: Times,
    /// Requests whose latency was mostly that.
    pub held_up: u64,
    pub waiting: u64,
    pub elapsed: Duration,
    is_interrupted: bool,
}

pub struct Tally {
    pub start: Instant,
    pub slice: Duration,
    pub(super) stalls: Stalls,
    pub(super) timeout: Duration,
    counts: Mutex<Counts>,
    deliveries: Mutex<Deliveries>,
}

impl Tally {
    pub fn new(length: Duration, timeout: Duration) -> Self {
        let slice = SHORTEST_SLICE * ((length / MOST_SLICES).div_duration_f64(SHORTEST_SLICE) as u32 + 1);
        Self {
            start: Instant::now(),
            slice,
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

    pub fn begin(self: &Arc<Self>, method: Arc<str>, line: usize, due: Instant) -> Ticket {
        self.counts().waiting += 1;
        let (late, stalled) = (due.elapsed(), self.stalls.total());
        Ticket { tally: self.clone(), method, line, due, late, stalled, is_counted: false }
    }

    pub fn is_overfull(&self) -> bool {
        self.counts().waiting > MOST_WAITING
    }

    pub fn event(&self, name: &str) {
        count_name(&mut self.counts().events, name);
    }

    pub fn disconnect(&self, code: u16) {
        count_name(&mut self.counts().disconnects, &code.to_string());
    }

    pub fn end_schedule(&self) {
        self.counts().elapsed = self.start.elapsed();
    }

    /// From now on, a dropped ticket was cut short by us and not by the hub.
    pub fn interrupt(&self) {
        self.counts().is_interrupted = true;
    }

    fn slice_at(&self, time: Instant) -> u32 {
        (time - self.start).div_duration_f64(self.slice) as u32
    }
}

pub struct Ticket {
    tally: Arc<Tally>,
    method: Arc<str>,
    line: usize,
    due: Instant,
    /// How long after `due` the pacer got to it, and the total of stalls at that moment.
    late: Duration,
    stalled: Duration,
    is_counted: bool,
}

impl Ticket {
    pub fn due(&self) -> Instant {
        self.due
    }

    pub fn deadline(&self) -> tokio::time::Instant {
        (self.due + self.tally.timeout).into()
    }

    /// A ticket for a connection that this request has to make first.
    pub fn for_connection(&self) -> Self {
        let mut ticket = self.tally.begin(CONNECT.into(), self.line, self.due);
        (ticket.late, ticket.stalled) = (self.late, self.stalled);
        ticket
    }

    pub fn answered(mut self, error: Option<&str>) {
        self.count(true, error);
    }

    pub fn unanswered(mut self, fault: &str) {
        self.count(false, Some(fault));
    }

    fn count(&mut self, is_answered: bool, error: Option<&str>) {
        self.is_counted = true;
        let (tally, now) = (&self.tally, Instant::now());
        let waited = now - self.due;
        let delay = (self.late + tally.stalls.total().saturating_sub(self.stalled)).min(waited);
        // Otherwise a hub that dropped its connections would look fast.
        let is_as_measured = is_answered || error == Some(Fault::INTERRUPTED);
        let latency = if is_as_measured { waited } else { waited.max(tally.timeout) };

        let counts = &mut *tally.counts();
        for row in [&mut counts.total, counts.methods.entry(self.method.clone()).or_default()] {
            row.latency.add(latency);
            row.answered += u64::from(is_answered);
            error.inspect(|name| count_name(&mut row.errors, name));
        }
        if error.is_some() {
            *counts.errors_by_line.entry(self.line).or_default() += 1;
        }
        let slice = counts.slices.entry(tally.slice_at(self.due)).or_default();
        slice.latency.add(latency);
        slice.errors += u64::from(error.is_some());
        slice.worst_delay = slice.worst_delay.max(delay);
        if is_answered {
            counts.slices.entry(tally.slice_at(now)).or_default().answered += 1;
        }
        counts.delay.add(delay);
        counts.held_up += u64::from(delay > NOTICEABLE && delay > latency / 2);
        counts.waiting -= 1;
        counts.elapsed = counts.elapsed.max(now - tally.start);
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        if !self.is_counted {
            let is_interrupted = self.tally.counts().is_interrupted;
            self.count(false, Some(if is_interrupted { Fault::INTERRUPTED } else { Fault::CONNECTION_LOST }));
        }
    }
}
