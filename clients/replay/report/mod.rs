//! The result of a run. `--json` prints these structs, so their field names are a public format.

mod chart;
mod delivery;
mod html;
mod table;
mod threshold;

use std::collections::BTreeMap;

use serde::Serialize;

use self::delivery::Delivery;
pub use self::threshold::Threshold;
use crate::{
    args::Load,
    run::stats::{Counts, CountsByName, DurationHistogram, HarnessError, MethodStats, Stats, TimeBucket},
    text,
};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    trace: String,
    url: String,
    users: u32,
    speed: f64,
    seconds: f64,
    pub interrupted: bool,
    pub passed: bool,
    total: MethodSummary,
    methods: BTreeMap<String, MethodSummary>,
    delivery: Option<Delivery>,
    /// How many publishes repeated a key of their own pass.
    retries: u64,
    errors_by_line: BTreeMap<usize, u64>,
    events: CountsByName,
    disconnects: CountsByName,
    harness: Harness,
    thresholds: Vec<threshold::Verdict>,
    timeline: Vec<TimelinePoint>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct MethodSummary {
    count: u64,
    answered: u64,
    rate: f64,
    latency_ms: Percentiles,
    errors: CountsByName,
}

#[derive(Clone, Copy, Serialize)]
struct Percentiles {
    p50: Option<f64>,
    p99: Option<f64>,
    p999: Option<f64>,
    max: Option<f64>,
}

/// How much of the latency came from this program (the harness), and not from the hub.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Harness {
    bottleneck: bool,
    held_up: u64,
    delay_ms: Percentiles,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct TimelinePoint {
    second: f64,
    scheduled_rate: f64,
    rate: f64,
    error_rate: f64,
    latency_ms: Percentiles,
    harness_delay_ms: f64,
}

impl Percentiles {
    fn of(times: &DurationHistogram) -> Self {
        let [p50, p99, p999, max] = [0.5, 0.99, 0.999, 1.0].map(|quantile| times.milliseconds(quantile));
        Self { p50, p99, p999, max }
    }
}

impl MethodSummary {
    fn of(row: &MethodStats, seconds: f64) -> Self {
        Self {
            count: row.latency.count(),
            answered: row.answered,
            rate: rounded(row.answered as f64 / seconds),
            latency_ms: Percentiles::of(&row.latency),
            errors: row.errors.clone(),
        }
    }
}

impl Report {
    pub fn new(trace: &str, url: String, load: &Load, stats: &Stats, interrupted: bool) -> Self {
        let counts = stats.counts();
        let seconds = rounded(counts.elapsed.as_secs_f64()).max(0.001);
        let methods =
            counts.methods.iter().map(|(name, row)| (name.to_string(), MethodSummary::of(row, seconds)));
        // One request in a hundred is enough to move the p99.
        let is_slow = counts.held_up * 100 > counts.delay.count();
        let retries = stats.deliveries().delivered.retries;
        let mut report = Self {
            trace: text::escape_controls(trace),
            url,
            users: load.users,
            speed: load.speed,
            seconds,
            interrupted,
            passed: false,
            total: MethodSummary::of(&counts.total, seconds),
            methods: methods.collect(),
            delivery: Delivery::of(&stats.deliveries().delivered, seconds),
            retries,
            errors_by_line: counts.errors_by_line.clone(),
            events: counts.events.clone(),
            disconnects: counts.disconnects.clone(),
            harness: Harness {
                bottleneck: is_slow || counts.total.errors.contains_key(HarnessError::HARNESS_LIMIT),
                held_up: counts.held_up,
                delay_ms: Percentiles::of(&counts.delay),
            },
            thresholds: Vec::new(),
            timeline: timeline(&counts, stats.bucket_width.as_secs_f64()),
        };
        let implied = report.delivery.as_ref().map(|_| Threshold::implied_on_delivery(&load.threshold));
        let thresholds = load.threshold.iter().chain(implied.iter().flatten());
        report.thresholds = thresholds.map(|threshold| threshold.evaluate(&report)).collect();
        report.passed = report.thresholds.iter().all(|verdict| verdict.passed);
        report
    }

    fn summary(&self) -> String {
        let Self { trace, url, users, speed, seconds, .. } = self;
        let end = if self.interrupted { ", then interrupted" } else { "" };
        format!("{trace} on {url}: {users} users at speed {speed} for {seconds:.1} s{end}")
    }

    fn harness_verdict(&self) -> String {
        let Harness { bottleneck, held_up, delay_ms } = &self.harness;
        let delay =
            format!("{} ms at p50 and {} ms at p99", milliseconds(delay_ms.p50), milliseconds(delay_ms.p99));
        match self.total.errors.get(HarnessError::HARNESS_LIMIT) {
            Some(count) => format!(
                "THE HARNESS WAS THE BOTTLENECK: it lacked the files, ports or memory for {count} steps. \
                 Raise `ulimit -n`, or lower the load."
            ),
            None if self.total.count == 0 => "Nothing was sent, so nothing was measured.".into(),
            None if *bottleneck => format!(
                "THE HARNESS WAS THE BOTTLENECK: it caused most of the latency of {held_up} of {} requests, \
                 adding {delay}. Give it idle cores, or lower the load.",
                self.total.count
            ),
            None => format!("The harness kept up. It added {delay}."),
        }
    }

    /// The lines under the table of methods: deliveries, errors by line, events and lost connections.
    fn remarks(&self) -> Vec<String> {
        let lines = self.errors_by_line.iter().map(|(line, count)| (format!("line {line}"), count));
        let lists = [
            ("Errors in the trace", listed(lines)),
            ("Events", listed(&self.events)),
            ("Connections lost, by close code", listed(&self.disconnects)),
        ];
        let lists = lists.into_iter().filter(|(_, list)| !list.is_empty());
        let mut remarks: Vec<_> = self.delivery.iter().map(Delivery::sentence).collect();
        if self.retries > 0 {
            remarks.push(format!("Publishes that repeated a key, and so sent nothing: {}", self.retries));
        }
        remarks.extend(lists.map(|(title, list)| format!("{title}: {list}")));
        if ["TOO_MANY_REQUESTS", "HTTP_429"].iter().any(|name| self.total.errors.contains_key(*name)) {
            let advice = "The hub throttled the run. See its limits.per_address and limits.requests_per_second, \
                          and for codes its mail.max_per_hour and sms.max_per_hour.";
            remarks.push(advice.into());
        }
        if self.total.errors.contains_key(HarnessError::NO_CODE) {
            let advice = "Some users had no code to send. Sent codes are read from the hub's outbox, so it must \
                          have no mail or SMS provider. An account has one TOTP code every 30 seconds, and ten \
                          recovery codes.";
            remarks.push(advice.into());
        }
        remarks
    }
}

fn timeline(counts: &Counts, width: f64) -> Vec<TimelinePoint> {
    let empty = TimeBucket::default();
    let indices = 0..counts.buckets.last_key_value().map_or(0, |(last, _)| last + 1);
    let point = |index| {
        let bucket = counts.buckets.get(&index).unwrap_or(&empty);
        let rate = |count| rounded(count as f64 / width);
        TimelinePoint {
            second: f64::from(index) * width,
            scheduled_rate: rate(bucket.latency.count()),
            rate: rate(bucket.answered),
            error_rate: rate(bucket.errors),
            latency_ms: Percentiles::of(&bucket.latency),
            harness_delay_ms: rounded(bucket.worst_delay.as_secs_f64() * 1000.0),
        }
    };
    indices.map(point).collect()
}

fn listed<'a>(counts: impl IntoIterator<Item = (impl std::fmt::Display, &'a u64)>) -> String {
    counts.into_iter().map(|(name, count)| format!("{name} ×{count}")).collect::<Vec<_>>().join(", ")
}

fn rounded(number: f64) -> f64 {
    (number * 1000.0).round() / 1000.0
}

pub fn milliseconds(value: Option<f64>) -> String {
    match value {
        None => "-".into(),
        Some(value @ ..10.0) => format!("{value:.2}"),
        Some(value @ ..100.0) => format!("{value:.1}"),
        Some(value) => format!("{value:.0}"),
    }
}
