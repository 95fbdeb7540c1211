//! What makes several hubs act as one. PostgreSQL is the truth, and `following` keeps this node's
//! memory within a bounded time of it. Redis only makes that faster, and carries what may be lost.

mod channels;
mod following;
mod listening;

use std::sync::atomic::AtomicU64;

use tokio::sync::{Mutex, Semaphore, SemaphorePermit, watch};
use tokio_util::sync::CancellationToken;

use super::Hub;
use crate::{
    bus::Bus,
    settings::ClusterSettings,
    store::{Cursor, Journal},
};

pub(crate) struct Cluster {
    pub(super) bus: Bus,
    pub(super) journal: Journal,
    /// Held while the journal is being read and applied.
    cursor: Mutex<Option<Cursor>>,
    /// The uptime, in milliseconds, until which memory may be trusted.
    confirmed_until: AtomicU64,
    failed_confirmations: AtomicU64,
    /// The position of the last notice that this node has acted on.
    heard: watch::Sender<u64>,
    /// Held while members are sent to Redis, so that an older state never follows a newer.
    sending_members: Mutex<()>,
    /// Anyone can present a token that memory does not know. These leave connections for keeping up.
    lookups: Semaphore,
    /// Cancelled after the drain, which still has departures to announce.
    left: CancellationToken,
}

impl Cluster {
    pub fn new(bus: Bus, journal: Journal, settings: &ClusterSettings) -> Self {
        Self {
            bus,
            journal,
            cursor: Mutex::default(),
            confirmed_until: AtomicU64::new(0),
            failed_confirmations: AtomicU64::new(0),
            heard: watch::Sender::new(0),
            sending_members: Mutex::default(),
            lookups: Semaphore::new(settings.postgres_connections / 4),
            left: CancellationToken::new(),
        }
    }

    pub fn has_redis(&self) -> bool {
        self.bus.is_up()
    }

    /// For an operator's command, which tells the nodes of its changes and listens for none.
    pub async fn connect_to_tell(&self) {
        let _ = self.bus.connect(0).await;
    }
}

impl Hub {
    /// Held while the store is asked about a credential that may be rubbish.
    pub(super) async fn turn_to_look_up(&self) -> Option<SemaphorePermit<'_>> {
        self.cluster.as_ref()?.lookups.acquire().await.ok()
    }
}
