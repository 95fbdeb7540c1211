//! A line chart over the run's time, as inline SVG.

use maud::{Markup, html};

use super::{TimelinePoint, rounded};

const LEFT: f64 = 56.0;
const RIGHT: f64 = 880.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = 170.0;

pub struct Series {
    pub name: &'static str,
    /// A class of the style sheet.
    pub style: &'static str,
    pub value: fn(&TimelinePoint) -> Option<f64>,
}

/// An axis's ticks: round numbers from 0 that reach `max`, in about `steps` steps.
fn ticks(max: f64, steps: f64) -> Vec<f64> {
    let max = if max > 0.0 { max } else { 1.0 };
    let power = 10f64.powf((max / steps).log10().floor());
    let step = [1.0, 2.0, 5.0].map(|factor| factor * power).into_iter().find(|step| step * steps >= max);
    let step = step.unwrap_or(10.0 * power);
    (0..=(max / step).ceil() as u32).map(|index| f64::from(index) * step).collect()
}

pub fn chart(title: &str, timeline: &[TimelinePoint], series: &[Series]) -> Markup {
    let values = series.iter().flat_map(|series| timeline.iter().filter_map(series.value));
    let levels = ticks(values.fold(0.0, f64::max), 4.0);
    let times = ticks(timeline.last().map_or(0.0, |point| point.second), 10.0);
    let end = |ticks: &[f64]| ticks.last().copied().unwrap_or(1.0);
    let x = |second: f64| (LEFT + (RIGHT - LEFT) * second / end(&times)).round();
    let y = |value: f64| (BOTTOM - (BOTTOM - TOP) * value / end(&levels)).round();
    let points = |series: &Series| -> Vec<(f64, f64)> {
        timeline.iter().filter_map(|point| Some((point.second, (series.value)(point)?))).collect()
    };
    html! {
        figure {
            figcaption {
                h2 { (title) }
                @for series in series { span class={ "key " (series.style) } { (series.name) } }
            }
            svg viewBox="0 0 900 196" role="img" aria-label=(title) {
                @for &level in &levels {
                    line x1=(LEFT) x2=(RIGHT) y1=(y(level)) y2=(y(level)) {}
                    text x=(LEFT - 8.0) y=(y(level) + 4.0) text-anchor="end" { (rounded(level)) }
                }
                @for &time in &times {
                    text x=(x(time)) y=(BOTTOM + 20.0) text-anchor="middle" { (rounded(time)) " s" }
                }
                @for series in series {
                    @let points = points(series);
                    g class=(series.style) {
                        polyline points={ @for &(second, value) in &points { (x(second)) "," (y(value)) " " } } {}
                        @for &(second, value) in &points {
                            circle cx=(x(second)) cy=(y(value)) r="2" {
                                title { (series.name) " at " (second) " s: " (value) }
                            }
                        }
                    }
                }
            }
        }
    }
}
