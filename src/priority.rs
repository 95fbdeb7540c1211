//! The priority of threads that should give way to open sockets when cores are short.

use std::{io, thread};

use tokio::sync::oneshot;

/// Lowers the calling thread's priority. Only Linux keeps one per thread, so elsewhere this does nothing.
pub(crate) fn lower(niceness: i32) {
    if cfg!(target_os = "linux") {
        let _ = rustix::process::nice(niceness);
    }
}

/// Runs work on a thread of its own. A thread's priority cannot be raised again, so it is not one of Tokio's.
pub(crate) fn spawn_lowered<T: Send + 'static>(
    name: &str,
    niceness: i32,
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<oneshot::Receiver<T>> {
    let (done, outcome) = oneshot::channel();
    thread::Builder::new().name(name.into()).spawn(move || {
        lower(niceness);
        let _ = done.send(work());
    })?;
    Ok(outcome)
}
