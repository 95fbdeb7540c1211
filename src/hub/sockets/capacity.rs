//! How many connections the open-file limit leaves room for.

use crate::settings::Settings;

/// Kept for the store, the control socket and outgoing connections.
const RESERVED_FILES: usize = 64;
/// The store's share of those. A larger pool takes more.
const STORE_FILES: usize = 16;

/// How the open-file limit is shared out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Capacity {
    pub sockets: usize,
    pub http_connections: usize,
    /// Sockets and HTTP connections together.
    pub connections: usize,
}

impl Capacity {
    pub fn new(settings: &Settings) -> Self {
        let limits = &settings.limits;
        let pooled = settings.store_connections();
        let files = rustix::process::getrlimit(rustix::process::Resource::Nofile).current;
        let files = files.map_or(usize::MAX, |files| files as usize);
        let connections = files.saturating_sub(RESERVED_FILES + pooled.saturating_sub(STORE_FILES)).max(2);
        // Some room always stays for HTTP, if only to say 503.
        let room = connections - (connections / 8).clamp(1, 1024);
        Self {
            sockets: limits.sockets.map_or(room, |wanted| wanted.min(room)),
            http_connections: limits.http_connections,
            connections,
        }
    }
}
