//! Rules such as `account.login:p99<500ms`, which set the exit code.

use std::{collections::BTreeSet, fmt, str::FromStr};

use serde::Serialize;

use super::{
    MethodSummary, Report,
    delivery::{DUPLICATE, Delivery, LOST, REORDERED},
    rounded,
};
use crate::{
    Outcome,
    run::{
        deliveries::DELIVERY,
        stats::{CONNECT, DOWNLOAD, UPLOAD},
        subscriber::{SUBSCRIBE, SYNC},
    },
    text,
    trace::Trace,
};

const USAGE: &str = "write it in quotes as '[METHOD:]MEASURE<LIMIT', with <, <=, > or >=, and one of p50, p99, \
                    p99.9, max (50ms), errors, loss (3 or 1%), duplicates, reordered (3) and rate (100)";
/// The table's name for all methods together.
const TOTAL: &str = "total";

#[derive(Clone, Copy, PartialEq)]
enum Measure {
    P50,
    P99,
    P999,
    Max,
    Errors,
    ErrorPercent,
    Rate,
    /// One of the ways in which a delivery goes wrong.
    DeliveryError(&'static str),
    LossPercent,
}

#[derive(Clone)]
pub struct Threshold {
    rule: String,
    method: Option<String>,
    /// Methods whose errors are left to rules of their own.
    exempt: BTreeSet<String>,
    measure: Measure,
    is_upper_bound: bool,
    is_inclusive: bool,
    limit: f64,
}

#[derive(Serialize)]
pub struct Verdict {
    rule: String,
    actual: Option<f64>,
    unit: &'static str,
    pub passed: bool,
}

impl FromStr for Threshold {
    type Err = &'static str;

    fn from_str(rule: &str) -> Result<Self, Self::Err> {
        let (subject, limit) = rule.split_once(['<', '>']).ok_or(USAGE)?;
        let (method, measure) = match subject.rsplit_once(':') {
            Some((method, measure)) => (Some(method.trim()), measure),
            None => (None, subject),
        };
        let (is_inclusive, limit) = (limit.starts_with('='), limit.trim_start_matches('=').trim());
        let number = |text: &str| text.trim().parse().ok().filter(|number: &f64| number.is_finite());
        let time = humantime::parse_duration(limit).ok().map(|time| time.as_nanos() as f64 / 1e6);
        let (measure, limit) = match (measure.trim(), limit.strip_suffix('%')) {
            ("p50", _) => (Measure::P50, time),
            ("p99", _) => (Measure::P99, time),
            ("p99.9" | "p999", _) => (Measure::P999, time),
            ("max", _) => (Measure::Max, time),
            ("errors", Some(percent)) => (Measure::ErrorPercent, number(percent)),
            ("errors", None) => (Measure::Errors, number(limit)),
            ("loss", Some(percent)) => (Measure::LossPercent, number(percent)),
            ("loss", None) => (Measure::DeliveryError(LOST), number(limit)),
            ("duplicates", _) => (Measure::DeliveryError(DUPLICATE), number(limit)),
            ("reordered", _) => (Measure::DeliveryError(REORDERED), number(limit)),
            ("rate", _) => (Measure::Rate, number(limit.trim_end_matches("/s"))),
            _ => return Err(USAGE),
        };
        let limit = limit.ok_or(USAGE)?;
        if limit < 0.0 {
            return Err("a limit cannot be negative");
        }
        if matches!(measure, Measure::ErrorPercent | Measure::LossPercent) && limit > 100.0 {
            return Err("a share of errors is at most 100%");
        }
        let method = match (measure, method) {
            (Measure::DeliveryError(_) | Measure::LossPercent, None | Some(DELIVERY)) => Some(DELIVERY),
            (Measure::DeliveryError(_) | Measure::LossPercent, _) => {
                return Err("that measure takes no method");
            }
            _ => method,
        };
        Ok(Self {
            rule: text::escape_controls(rule),
            method: method.filter(|method| *method != TOTAL).map(text::escape_controls),
            exempt: BTreeSet::new(),
            measure,
            is_upper_bound: rule[subject.len()..].starts_with('<'),
            is_inclusive,
            limit,
        })
    }
}

impl Threshold {
    /// Refuses a rule on a method that is never sent, and adds `errors<=0` for methods with no rule on errors,
    /// since quick refusals would meet any rule on latency.
    pub fn prepare(thresholds: &mut Vec<Self>, trace: &Trace) -> Outcome {
        for method in thresholds.iter().filter_map(|threshold| threshold.method.as_deref()) {
            let sends = |method: &str| trace.requests().any(|request| &*request.method == method);
            if method == DELIVERY && !sends(SUBSCRIBE) && !sends(SYNC) {
                return Err("a threshold is on deliveries, but the trace never subscribes or syncs".into());
            }
            if ![CONNECT, DELIVERY, UPLOAD, DOWNLOAD].contains(&method) && !sends(method) {
                return Err(format!("a threshold names {method}, which the trace never sends").into());
            }
        }
        let on_errors = thresholds.iter().filter(|rule| rule.is_on_errors() && !rule.is_on_delivery());
        // The methods that have a rule on errors, or `None` if a rule is on the total, which covers every
        // method.
        let covered: Option<BTreeSet<_>> = on_errors.map(|rule| rule.method.clone()).collect();
        if let Some(exempt) = covered {
            let mut default = Self { exempt, .."errors<=0".parse()? };
            if !default.exempt.is_empty() {
                default.rule += " on other methods";
            }
            thresholds.push(default);
        }
        Ok(())
    }

    /// The default rules on delivery: no loss, duplicate or reordering, unless a given rule covers it.
    pub(super) fn implied_on_delivery(given: &[Self]) -> Vec<Self> {
        let covers = |rule: &Self, fault: Measure| match rule.measure {
            Measure::LossPercent => fault == Measure::DeliveryError(LOST),
            measure => measure == fault || (rule.is_on_errors() && rule.is_on_delivery()),
        };
        let strict = ["loss<=0", "duplicates<=0", "reordered<=0"].into_iter().flat_map(str::parse::<Self>);
        strict.filter(|strict| !given.iter().any(|rule| covers(rule, strict.measure))).collect()
    }

    fn is_on_errors(&self) -> bool {
        matches!(self.measure, Measure::Errors | Measure::ErrorPercent)
    }

    fn is_on_delivery(&self) -> bool {
        self.method.as_deref() == Some(DELIVERY)
    }

    pub(super) fn evaluate(&self, report: &Report) -> Verdict {
        let delivery = report.delivery.as_ref().map(Delivery::figures);
        let figures = match self.method.as_deref() {
            None => Some(&report.total),
            Some(DELIVERY) => delivery.as_ref(),
            Some(method) => report.methods.get(method),
        };
        let figures = figures.filter(|figures| figures.count > 0);
        let (actual, unit) = figures.map_or((None, ""), |figures| self.read(figures, report));
        let holds = |actual: f64| {
            if actual == self.limit {
                self.is_inclusive
            } else {
                (actual < self.limit) == self.is_upper_bound
            }
        };
        Verdict {
            rule: self.rule.clone(),
            actual: actual.map(rounded),
            unit,
            passed: actual.is_some_and(holds),
        }
    }

    fn read(&self, figures: &MethodSummary, report: &Report) -> (Option<f64>, &'static str) {
        let count = |figures: &MethodSummary| figures.errors.values().sum::<u64>();
        let exempt: u64 = self.exempt.iter().filter_map(|method| report.methods.get(method)).map(count).sum();
        let (latency, errors) = (&figures.latency_ms, (count(figures) - exempt) as f64);
        let faults = |name| figures.errors.get(name).map_or(0.0, |count| *count as f64);
        match self.measure {
            Measure::P50 => (latency.p50, "ms"),
            Measure::P99 => (latency.p99, "ms"),
            Measure::P999 => (latency.p999, "ms"),
            Measure::Max => (latency.max, "ms"),
            Measure::Errors => (Some(errors), ""),
            Measure::ErrorPercent => (Some(errors * 100.0 / figures.count as f64), "%"),
            Measure::Rate => (Some(figures.rate), "/s"),
            Measure::DeliveryError(name) => (Some(faults(name)), ""),
            Measure::LossPercent => (Some(faults(LOST) * 100.0 / figures.count as f64), "%"),
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let actual =
            self.actual.map_or("nothing was measured".into(), |actual| format!("was {actual}{}", self.unit));
        write!(formatter, "{} {} ({actual})", if self.passed { "PASS" } else { "FAIL" }, self.rule)
    }
}
