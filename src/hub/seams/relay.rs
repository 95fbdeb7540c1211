//! The seam that carries conversation events to sockets on other nodes.

use async_trait::async_trait;

use super::SingleHub;
use crate::{
    error::Result,
    hub::{
        feed::{Feed, OutgoingSignal},
        presence::{Presence, PresenceReport},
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

    /// Has every node [hear](Presence::hear) of what has changed on this one.
    async fn report_presence(&self, presence: &Presence, report: &PresenceReport) -> Result<()>;

    /// Whether each account is online on any node.
    async fn are_online(&self, presence: &Presence, accounts: &[AccountId]) -> Result<Vec<bool>>;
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

    async fn report_presence(&self, presence: &Presence, report: &PresenceReport) -> Result<()> {
        presence.hear(&[&report.arrived[..], &report.departed].concat(), &report.with_changed_rights);
        Ok(())
    }

    async fn are_online(&self, presence: &Presence, accounts: &[AccountId]) -> Result<Vec<bool>> {
        Ok(presence.online_here(accounts))
    }
}
