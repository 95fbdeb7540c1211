//! One upload or download in progress: its share of the hub, and the watch on its progress.

use std::{net::IpAddr, sync::Arc, time::Duration};

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::{
    clock::Clock,
    error::Result,
    files::{Holder, Link},
    hub::{Hub, Share},
    model::AccountId,
    transport::idle_connections::ConnectionSlot,
};

/// What a route knows of the connection that its request came on.
#[derive(Clone)]
pub(in crate::transport) struct Connection {
    pub ip: IpAddr,
    pub slot: Arc<ConnectionSlot>,
    /// Cancelled when the hub begins to stop.
    pub stop: CancellationToken,
}

/// While it lives, its connection is not idle, and so is not evicted.
pub(super) struct Transfer {
    connection: Connection,
    _share: Share,
    /// The uptime at which it counts as stalled.
    deadline: watch::Sender<Duration>,
    clock: Clock,
    timeout: Duration,
}

impl Transfer {
    pub async fn for_link(hub: &Arc<Hub>, connection: Connection, link: Link) -> Result<(Self, Holder)> {
        let holder = Holder::find(hub.clone(), link).await?;
        if let Some(account) = holder.account() {
            hub.limits.file_requests.check_rate(account).await?;
        }
        Ok((Self::begin(hub, connection, holder.account())?, holder))
    }

    pub async fn for_anyone(hub: &Hub, connection: Connection) -> Result<Self> {
        if let Some(network) = hub.settings.payer(None, Some(connection.ip)).network {
            hub.limits.avatar_requests.check_rate(network).await?;
        }
        Self::begin(hub, connection, None)
    }

    fn begin(hub: &Hub, connection: Connection, account: Option<AccountId>) -> Result<Self> {
        let share = hub.files.begin_transfer(hub.settings.payer(account, Some(connection.ip)))?;
        connection.slot.set_busy();
        let timeout = hub.settings.files.stall_timeout;
        let deadline = watch::Sender::new(hub.clock.uptime() + timeout);
        Ok(Self { connection, _share: share, deadline, clock: hub.clock.clone(), timeout })
    }

    pub fn note_progress(&self) {
        // Nobody is woken. The watcher looks again when the deadline that it knows has passed.
        self.deadline.send_if_modified(|deadline| {
            *deadline = self.clock.uptime() + self.timeout;
            false
        });
    }

    /// Gives true once it has stalled or the hub is stopping, and false if it ends first.
    pub fn given_up(&self) -> impl Future<Output = bool> + use<> {
        let mut deadlines = self.deadline.subscribe();
        let clock = self.clock.clone();
        let stop = self.connection.stop.clone();
        async move {
            loop {
                let deadline = *deadlines.borrow();
                if deadline <= clock.uptime() {
                    return true;
                }
                tokio::select! {
                    biased;
                    _ = deadlines.changed() => return false,
                    () = stop.cancelled() => return true,
                    () = clock.sleep_until(deadline) => {}
                }
            }
        }
    }

    /// A client that reads nothing leaves the response's body unpolled, so only closing its connection ends it.
    pub fn close_if_given_up(&self) {
        let given_up = self.given_up();
        let evicted = self.connection.slot.evicted.clone();
        tokio::spawn(async move { given_up.await.then(|| evicted.cancel()) });
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        self.connection.slot.set_idle();
    }
}
