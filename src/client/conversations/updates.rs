//! The stream that tells an app what to draw again.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::stream::{self, BoxStream, Stream, StreamExt};
use tokio::sync::broadcast::{self, error::RecvError};

use crate::client::Error;
use crate::wire::conversation::{Message, Signal};

/// Unread updates kept for a slow reader. A first sync makes one for each conversation.
const BACKLOG: usize = 2048;

/// Something in the store has changed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Update {
    /// The summary or timeline of the conversation with this id has changed, or it is new or gone.
    Conversation(String),
    /// Some user's name or data has arrived or changed.
    Users,
    /// The store's [`status`](super::ConversationStore::status) has changed.
    Status,
    /// Another member has sent a signal, such as typing. The store does not keep it.
    Signal(Signal),
    /// The storage could not be written. The store works on in memory, and tries again.
    StorageFailed(Error),
    /// The reader fell behind and missed some updates, so anything may have changed.
    Lagged,
    /// A message has arrived in the conversation with this id, live or while the store was away. Those of blocked
    /// users are left out, and so is the history that a first sync brings.
    Message(String, Arc<Message>),
    /// The hub has gone back to an earlier state, so whatever the app has kept of its conversations is void.
    NewEpoch,
    /// The account's [blocks](super::ConversationStore::blocked) have changed.
    Blocked,
    /// The [presence](super::ConversationStore::presence) of some watched user has changed.
    Presence,
}

/// The stream of a store's [`Update`]s. It ends with the store; dropping it is harmless.
pub struct Updates(BoxStream<'static, Update>);

impl Updates {
    pub(super) fn channel() -> (broadcast::Sender<Update>, Self) {
        let (sender, receiver) = broadcast::channel(BACKLOG);
        let updates = stream::unfold(receiver, |mut receiver| async move {
            match receiver.recv().await {
                Ok(update) => Some((update, receiver)),
                Err(RecvError::Lagged(_)) => Some((Update::Lagged, receiver)),
                Err(RecvError::Closed) => None,
            }
        });
        (sender, Self(updates.fuse().boxed()))
    }

    /// Waits for the next update. Nothing is lost if the future is dropped.
    pub async fn next(&mut self) -> Option<Update> {
        self.0.next().await
    }
}

impl Stream for Updates {
    type Item = Update;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Update>> {
        self.0.poll_next_unpin(context)
    }
}

impl std::fmt::Debug for Updates {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Updates").finish_non_exhaustive()
    }
}
