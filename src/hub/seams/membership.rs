//! The seam for joining and leaving a cluster.

use std::sync::Arc;

use async_trait::async_trait;

use super::SingleHub;
use crate::hub::{Hub, scheduler::Scheduler};

#[async_trait]
pub(crate) trait Membership: Send + Sync {
    /// Starts following the other nodes. It is called once, before the hub accepts connections.
    async fn join(self: Arc<Self>, scheduler: &Scheduler);

    /// For an operator's command, which tells the nodes of its changes and follows none of theirs.
    async fn connect_to_notify(&self);

    /// Called after the drain, whose departures are still to be announced.
    async fn leave(&self, hub: &Hub);
}

#[async_trait]
impl Membership for SingleHub {
    async fn join(self: Arc<Self>, _: &Scheduler) {}

    async fn connect_to_notify(&self) {}

    async fn leave(&self, _: &Hub) {}
}
