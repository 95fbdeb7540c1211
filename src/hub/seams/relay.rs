//! The seam that carries conversation events to sockets on other nodes.

use async_trait::async_trait;

use super::SingleHub;
use crate::{
    error::Result,
    hub::feed::{Feed, OutgoingSignal},
};

#[async_trait]
pub(crate) trait Relay: Send + Sync {
    /// Called after a commit to conversations. It returns once this hub's own sockets have been sent the events.
    async fn committed(&self);

    async fn signal(&self, feed: &Feed, signal: OutgoingSignal) -> Result<()>;
}

/// SQLite's writer hands the events over by itself.
#[async_trait]
impl Relay for SingleHub {
    async fn committed(&self) {}

    async fn signal(&self, feed: &Feed, signal: OutgoingSignal) -> Result<()> {
        feed.send_signal(signal);
        Ok(())
    }
}
