//! The seam that carries conversation events to sockets on other nodes.

use async_trait::async_trait;

use super::SingleHub;
use crate::{
    error::Result,
    hub::feed::{Feed, OutgoingSignal},
    model::AccountId,
};

#[async_trait]
pub(crate) trait Relay: Send + Sync {
    /// Called once a socket here follows an account's conversations.
    async fn follow(&self, account: AccountId);

    /// Called after a commit to conversations. It returns once this hub's own sockets have been sent the events.
    async fn committed(&self, recipients: &[AccountId]);

    async fn signal(&self, feed: &Feed, signal: OutgoingSignal) -> Result<()>;
}

/// SQLite's writer hands the events over by itself.
#[async_trait]
impl Relay for SingleHub {
    async fn follow(&self, _: AccountId) {}

    async fn committed(&self, _: &[AccountId]) {}

    async fn signal(&self, feed: &Feed, signal: OutgoingSignal) -> Result<()> {
        feed.send_signal(signal);
        Ok(())
    }
}
