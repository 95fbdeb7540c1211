//! The report as one page, with no script and nothing to fetch. `maud` escapes all that is spliced in.

use maud::{DOCTYPE, PreEscaped, html};

use super::{
    Report,
    chart::{Series, chart},
    table::HEADINGS,
};

const LATENCY: &[Series] = &[
    Series { name: "max", style: "grey", value: |point| point.latency_ms.max },
    Series { name: "p99", style: "orange", value: |point| point.latency_ms.p99 },
    Series { name: "p50", style: "blue", value: |point| point.latency_ms.p50 },
];
const RATES: &[Series] = &[
    Series { name: "scheduled", style: "grey", value: |point| Some(point.scheduled_rate) },
    Series { name: "answered", style: "blue", value: |point| Some(point.rate) },
    Series { name: "errors", style: "red", value: |point| Some(point.error_rate) },
];
const DELAY: &[Series] =
    &[Series { name: "max", style: "orange", value: |point| Some(point.harness_delay_ms) }];

impl Report {
    pub fn to_html(&self) -> String {
        let tone = |is_good| if is_good { "good" } else { "bad" };
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                    title { (self.trace) " · postern-replay" }
                    style { (PreEscaped(include_str!("style.css"))) }
                }
                body {
                    h1 { "Load test " (if self.interrupted { "interrupted" } else if self.passed { "passed" } else { "failed" }) }
                    p { (self.summary()) }
                    @for verdict in &self.thresholds { p class=(tone(verdict.passed)) { (verdict) } }
                    p class=(tone(!self.harness.bottleneck)) { (self.harness_verdict()) }
                    div.scrolls {
                        table {
                            thead { tr { @for heading in HEADINGS { th scope="col" { (heading) } } } }
                            tbody { @for row in self.rows() { tr { @for cell in row { td { (cell) } } } } }
                        }
                    }
                    @for remark in self.remarks() { p { (remark) } }
                    (chart("Latency in ms, by scheduled time", &self.timeline, LATENCY))
                    (chart("Requests a second", &self.timeline, RATES))
                    (chart("Delay added by the harness, in ms", &self.timeline, DELAY))
                    p { "Latency counts from the scheduled time. A request that got no reply, or a message that was lost, counts as the timeout." }
                }
            }
        };
        page.into_string()
    }
}
