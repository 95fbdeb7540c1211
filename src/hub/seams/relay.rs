//! The seam that carries conversation events to sockets on other nodes.

use async_trait::async_trait;

use super::SingleHub;
use crate::{
    error::Result,
    hub::{
        feed::{Feed, OutgoingSignal},
        streams::{StreamId, Streams},
    },
    model::AccountId,
};

#[async_trait]
pub(crate) trait Relay: Send + Sync {
    /// Called once a socket here follows an account's conversations.
    async fn follow(&self, account: AccountId);

    /// Whether a node of 152b69d is listening. It knows no audiences, so events should list their recipients.
    fn needs_lists(&self) -> bool;

    async fn signal(&self, feed: &Feed, signal: OutgoingSignal) -> Result<()>;

    /// Adds to a stream's text. Gives the piece's offset there, unless the text would pass `max_bytes`.
    async fn add_piece(
        &self,
        streams: &Streams,
        id: StreamId,
        piece: &str,
        max_bytes: usize,
    ) -> Result<Option<usize>>;

    /// A stream's text so far.
    async fn pieces(&self, streams: &Streams, id: StreamId) -> Result<String>;

    /// Called once a stream has been closed here, because its message has ended.
    async fn forget_pieces(&self, id: StreamId) -> Result<()>;
}

#[async_trait]
impl Relay for SingleHub {
    async fn follow(&self, _: AccountId) {}

    fn needs_lists(&self) -> bool {
        false
    }

    async fn signal(&self, feed: &Feed, signal: OutgoingSignal) -> Result<()> {
        feed.send_signal(signal);
        Ok(())
    }

    async fn add_piece(
        &self,
        streams: &Streams,
        id: StreamId,
        piece: &str,
        max_bytes: usize,
    ) -> Result<Option<usize>> {
        Ok(streams.append(id, piece, max_bytes))
    }

    async fn pieces(&self, streams: &Streams, id: StreamId) -> Result<String> {
        Ok(streams.text(id))
    }

    async fn forget_pieces(&self, _: StreamId) -> Result<()> {
        Ok(())
    }
}
