//! Prints a line of progress each second on standard error.

use std::{
    io::{self, IsTerminal},
    time::Duration,
};

use tokio::io::AsyncWriteExt;

use super::stats::Stats;
use crate::report::milliseconds;

const CLEAR_LINE: &str = "\r\x1b[K";

/// Clears the terminal's progress line when dropped, to make way for the report.
struct ClearLineOnDrop;

impl Drop for ClearLineOnDrop {
    fn drop(&mut self) {
        let _ = io::Write::write_all(&mut io::stderr(), CLEAR_LINE.as_bytes());
    }
}

/// Prints progress until the future is dropped.
pub async fn show(stats: &Stats, length: Duration) {
    let terminal = io::stderr().is_terminal().then(|| ClearLineOnDrop);
    let (mut answered_before, mut time_before) = (0, Duration::ZERO);
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        let line = {
            let (counts, time) = (stats.counts(), stats.start.elapsed());
            let rate = (counts.total.answered - answered_before) as f64 / (time - time_before).as_secs_f64();
            (answered_before, time_before) = (counts.total.answered, time);
            format!(
                "{}/{:.0} s  {rate:.0} replies/s  {} waiting  {} errors  p99 so far {} ms",
                time.as_secs(),
                length.as_secs_f64().ceil(),
                counts.waiting,
                counts.total.errors.values().sum::<u64>(),
                milliseconds(counts.total.latency.milliseconds(0.99)),
            )
        };
        let line = if terminal.is_some() { format!("{CLEAR_LINE}{line}") } else { line + "\n" };
        let mut output = tokio::io::stderr();
        let _ = output.write_all(line.as_bytes()).await;
        let _ = output.flush().await;
    }
}
