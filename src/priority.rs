//! The priority of threads that should give way to open sockets when cores are short.

/// Lowers the calling thread's priority. Only Linux keeps one per thread, so elsewhere this does nothing.
pub(crate) fn lower(niceness: i32) {
    if cfg!(target_os = "linux") {
        let _ = rustix::process::nice(niceness);
    }
}
