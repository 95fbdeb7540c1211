//! `postern serve`: builds the runtime, starts the hub, and stops it on a signal.

use std::{
    io::{self, Write},
    pin::pin,
    time::Duration,
};

use postern::{Server, Settings};
use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};
use tokio::{
    runtime::{Builder, Runtime},
    signal::unix::{SignalKind, signal},
    time::timeout,
};

use crate::Outcome;

/// Threads for store reads that miss the cache. More would only queue on the disk.
const BLOCKING_THREADS: usize = 8;
/// How long a start may go on after a stop signal. A first start must get to print the admin's password, but a
/// node that is waiting for PostgreSQL must not hold up its own shutdown.
const START_GRACE: Duration = Duration::from_secs(5);

pub fn run(settings: Settings) -> Outcome {
    // Raise the limit on open files: the soft limit is often 1,024, far below what the system would allow.
    let files = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files });
    runtime()?.block_on(serve(settings))
}

fn runtime() -> io::Result<Runtime> {
    let mut builder = match std::thread::available_parallelism().map_or(1, usize::from) {
        1 => Builder::new_current_thread(),
        _ => Builder::new_multi_thread(),
    };
    // At saturation, tasks that overflow to the global queue would otherwise wait many turns.
    builder.global_queue_interval(2);
    // Asking the kernel for events less often makes larger batches, which cost less per request.
    builder.event_interval(512).max_blocking_threads(BLOCKING_THREADS).enable_all().build()
}

async fn serve(settings: Settings) -> Outcome {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    // SIGXFSZ is caught, so that passing a file-size limit fails the write and does not kill the hub.
    let _file_too_large = signal(SignalKind::from_raw(Signal::XFSZ.as_raw()))?;
    let mut hangup = signal(SignalKind::hangup())?;
    let mut stop_signal = async || {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    };
    let mut starting = pin!(Server::builder(settings).secrets_from_environment()?.start());
    let mut is_stopping = false;
    let server = tokio::select! {
        server = &mut starting => server?,
        () = stop_signal() => {
            is_stopping = true;
            let Ok(server) = timeout(START_GRACE, starting).await else { return Ok(()) };
            server?
        }
    };
    // A closed stdout is no reason to stop serving.
    if let Some(password) = server.generated_admin_password() {
        let _ = writeln!(
            io::stdout(),
            "created the account admin; its password, shown only once: {}",
            password.expose()
        );
    }
    let _ = writeln!(io::stdout(), "listening on {}", server.url());
    if let Some(url) = server.pages_url() {
        let _ = writeln!(io::stdout(), "the pages are at {url}");
    }
    if let Some(url) = server.admin_console_url() {
        let _ = writeln!(io::stdout(), "the admin console is at {url}");
    }

    while !is_stopping {
        tokio::select! {
            () = stop_signal() => is_stopping = true,
            _ = hangup.recv() => {
                tracing::info!("SIGHUP reloads the TLS certificate; a change of settings takes a restart");
                server.reload_certificate();
            }
        }
    }
    tracing::info!("draining; signal again to stop at once");
    tokio::select! {
        () = server.stop() => Ok(()),
        () = stop_signal() => Err("Stopped before the drain had finished.".into()),
    }
}
