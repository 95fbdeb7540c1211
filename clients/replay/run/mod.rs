//! `run` and `try`: from the arguments to the exit code.

pub mod deliveries;
mod exchange;
pub mod keys;
mod progress;
mod reused_offsets;
mod scheduler;
mod socket;
mod stalls;
pub mod stats;
pub mod subscriber;
mod transfers;

use std::{
    fs::File,
    io::Write,
    path::Path,
    sync::Arc,
    time::{Duration, Instant},
};

use tokio_util::{
    sync::CancellationToken,
    task::{AbortOnDropHandle, TaskTracker},
};

use self::{scheduler::Schedule, stats::Stats};
use crate::{
    EXIT_THRESHOLD_MISSED, INTERRUPTED, Outcome,
    args::{Load, Run, Try},
    report::{Report, Threshold},
    target::Target,
    temporary_hub::TemporaryHub,
    text,
    trace::{self, Trace},
    users::{Roster, Source, Users},
};

/// How long requests under way have to finish after Ctrl-C.
const GRACE: Duration = Duration::from_secs(2);

/// What the tasks of one run share.
struct Context {
    target: Target,
    http: reqwest::Client,
    stats: Arc<Stats>,
    sockets: TaskTracker,
    abandon: CancellationToken,
}

/// A run whose arguments have been checked.
struct Plan {
    load: Load,
    schedule: Schedule,
}

pub async fn on_hub(args: Run, stop: CancellationToken) -> Outcome<u8> {
    if let Some(credentials) = &args.credentials {
        text::refuse_overwriting(credentials, args.load.html.as_deref(), "credentials file")?;
    }
    let source = match (args.credentials, args.create_users) {
        (Some(path), _) => Source::File(path),
        (_, Some(data)) => Source::Directory { data, is_temporary: false },
        _ => Source::None,
    };
    Plan::new(&args.trace, args.load)?
        .execute(Target::parse(&args.url, args.ca_file.as_deref())?, source, stop)
        .await
}

pub async fn on_temporary_hub(args: Try, stop: CancellationToken) -> Outcome<u8> {
    let plan = Plan::new(&args.trace, args.load)?;
    let hub = TemporaryHub::start(&args.set)?;
    let source = Source::Directory { data: hub.location.data.clone(), is_temporary: true };
    plan.execute(Target::parse(&hub.location.url, None)?, source, stop).await
}

impl Plan {
    fn new(name: &str, mut load: Load) -> Outcome<Self> {
        text::refuse_overwriting(Path::new(name), load.html.as_deref(), "trace")?;
        let trace = Trace::parse(name, &trace::source(name)?)?;
        Threshold::prepare(&mut load.threshold, &trace)?;
        let schedule = Schedule::new(trace, &load)?;
        if let Some(line) = schedule.first_unplayed_line() {
            text::note(&format!("warning: --duration ends before any user reaches line {line} of the trace"));
        }
        Ok(Self { schedule, load })
    }

    async fn execute(self, target: Target, source: Source, stop: CancellationToken) -> Outcome<u8> {
        let mut users = Users::new(source, &self.schedule.trace, &self.load.var)?;
        // The HTML file is opened now, so that a long run is not lost to a wrong path.
        self.open_html(false)?;
        stop.run_until_cancelled(target.check(self.load.timeout)).await.transpose()?;
        let providing =
            users.provide(&self.schedule.trace, &self.load, self.schedule.passes(), &target, &stop);
        let outcome = match providing.await {
            Ok(_) if stop.is_cancelled() => Ok(INTERRUPTED),
            Ok(roster) => {
                self.replay(target, roster, &stop).await.and_then(|report| self.write_report(&report))
            }
            Err(error) => Err(error),
        };
        users.clean_up().await;
        outcome
    }

    async fn replay(&self, target: Target, roster: Roster, stop: &CancellationToken) -> Outcome<Report> {
        let stats = Arc::new(Stats::new(self.schedule.length, self.load.timeout));
        let (sockets, abandon) = (TaskTracker::new(), CancellationToken::new());
        let context =
            Arc::new(Context { http: target.http_client()?, target, stats: stats.clone(), sockets, abandon });
        let watched = stats.clone();
        let _stalls = AbortOnDropHandle::new(tokio::spawn(async move { watched.stalls.watch().await }));
        let playing = async {
            let scheduled = scheduler::run(self.schedule.clone(), roster, context.clone(), stop).await;
            stats.end_schedule();
            context.sockets.close();
            if stop.run_until_cancelled(context.sockets.wait()).await.is_none() {
                let _ = tokio::time::timeout(GRACE, context.sockets.wait()).await;
                stats.interrupt();
                context.abandon.cancel();
                context.sockets.wait().await;
            }
            scheduled
        };
        tokio::select! {
            scheduled = playing => scheduled?,
            () = progress::show(&stats, self.schedule.length), if !self.load.quiet => {}
        }
        // A run that was cut short cannot know that the newest messages would not have come.
        let lookahead = if stop.is_cancelled() { Duration::ZERO } else { self.load.timeout };
        stats.end_deliveries(Instant::now() + lookahead);
        let (trace, url) = (&self.schedule.trace.name, context.target.to_string());
        Ok(Report::new(trace, url, &self.load, &stats, stop.is_cancelled()))
    }

    fn open_html(&self, truncate: bool) -> Outcome<Option<File>> {
        let Some(path) = &self.load.html else { return Ok(None) };
        let file = File::options().write(true).create(true).truncate(truncate).open(path);
        Ok(Some(file.map_err(|error| format!("cannot write {}: {error}", path.display()))?))
    }

    fn write_report(&self, report: &Report) -> Outcome<u8> {
        text::print(&if self.load.json { serde_json::to_string_pretty(report)? } else { report.to_text() })?;
        if let Some(mut file) = self.open_html(true)? {
            let written = file.write_all(report.to_html().as_bytes());
            written.map_err(|error| format!("cannot write the HTML report: {error}"))?;
        }
        Ok(match (report.interrupted, report.passed) {
            (true, _) => INTERRUPTED,
            (_, false) => EXIT_THRESHOLD_MISSED,
            _ => 0,
        })
    }
}
