//! The table of methods, and the report as plain text.

use unicode_width::UnicodeWidthStr;

use super::{MethodSummary, Report, listed, milliseconds};
use crate::run::deliveries::DELIVERY;

pub const HEADINGS: [&str; 8] =
    ["method", "count", "rate/s", "p50 ms", "p99 ms", "p99.9 ms", "max ms", "errors"];

fn cells(name: &str, figures: &MethodSummary) -> [String; 8] {
    let latency = &figures.latency_ms;
    let [p50, p99, p999, max] = [latency.p50, latency.p99, latency.p999, latency.max].map(milliseconds);
    let errors = if figures.errors.is_empty() { "-".into() } else { listed(&figures.errors) };
    [name.into(), figures.count.to_string(), format!("{:.1}", figures.rate), p50, p99, p999, max, errors]
}

impl Report {
    pub(super) fn rows(&self) -> Vec<[String; 8]> {
        let methods = self.methods.iter().map(|(name, figures)| cells(name, figures));
        let delivery = self.delivery.iter().map(|delivery| cells(DELIVERY, &delivery.figures()));
        methods.chain([cells("total", &self.total)]).chain(delivery).collect()
    }

    pub fn to_text(&self) -> String {
        let mut rows = self.rows();
        rows.insert(0, HEADINGS.map(String::from));
        let padding = |column: usize, cell: &str| {
            " ".repeat(rows.iter().map(|row| row[column].width()).max().unwrap_or(0) - cell.width())
        };
        let mut lines = vec![self.summary(), String::new()];
        for [name, numbers @ .., errors] in &rows {
            let numbers =
                (1..).zip(numbers).map(|(column, cell)| format!("  {}{cell}", padding(column, cell)));
            lines.push(format!("{name}{}{}  {errors}", padding(0, name), numbers.collect::<String>()));
        }
        lines.push(String::new());
        lines.extend(self.remarks());
        lines.push(self.harness_verdict());
        lines.extend(self.thresholds.iter().map(ToString::to_string));
        lines.join("\n")
    }
}
