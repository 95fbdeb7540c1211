//! `postern-replay`: records a client's WebSocket traffic, and replays it as load.

mod args;
mod credentials;
mod record;
mod report;
mod run;
mod target;
mod template;
mod temporary_hub;
mod text;
mod trace;
mod users;

use std::process::ExitCode;

use clap::Parser;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use args::{Args, Command};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

const EXIT_THRESHOLD_MISSED: u8 = 1;
const EXIT_CANNOT_RUN: u8 = 2;
const INTERRUPTED: u8 = 130;

fn main() -> ExitCode {
    let command = Args::parse().command;
    // Each virtual user needs a socket, and the soft limit is often 1,024.
    let limit = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
    let runtime = tokio::runtime::Runtime::new().map_err(Into::into);
    let outcome = runtime.and_then(|runtime| runtime.block_on(execute(command)));
    ExitCode::from(outcome.unwrap_or_else(|error| {
        text::note(&format!("error: {error}"));
        EXIT_CANNOT_RUN
    }))
}

async fn execute(command: Command) -> Outcome<u8> {
    match command {
        Command::Try(args) => run::on_temporary_hub(args, stop_signal()?).await,
        Command::Run(args) => run::on_hub(args, stop_signal()?).await,
        Command::Record(args) => record::execute(args, stop_signal()?).await.map(|()| 0),
        Command::Show { trace } => text::print(trace::source(&trace)?.trim_end()).map(|()| 0),
        Command::TemporaryHub { settings } => temporary_hub::serve(&settings).await.map(|()| 0),
    }
}

/// Returns a token that the first SIGINT or SIGTERM cancels, for an orderly end. A second one ends the program.
fn stop_signal() -> Outcome<CancellationToken> {
    let (mut interrupts, mut terminations) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let stop = CancellationToken::new();
    let asked = stop.clone();
    tokio::spawn(async move {
        loop {
            futures_util::future::select(Box::pin(interrupts.recv()), Box::pin(terminations.recv())).await;
            if asked.is_cancelled() {
                std::process::exit(INTERRUPTED.into());
            }
            asked.cancel();
        }
    });
    Ok(stop)
}
