//! What a commit to a conversation tells its members' sockets.

use serde::{Deserialize, Serialize};

use super::ids::AccountId;
use crate::wire::conversation::{Change, ConversationGone, ConversationState};

/// A larger event gives way to `syncNeeded`.
pub(crate) const MAX_EVENT_BYTES: usize = 128 * 1024;

pub(crate) struct ConversationEvent {
    pub recipients: Vec<AccountId>,
    pub body: EventBody,
}

/// Nodes pass these to each other as JSON. A node that cannot read one sends `syncNeeded` in its place.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum EventBody {
    Changed(Box<Change>),
    Gone(ConversationGone),
    State(ConversationState),
    SyncNeeded,
}

impl Change {
    /// Its members and senders. One may come twice.
    pub(crate) fn accounts(&self) -> impl Iterator<Item = AccountId> {
        let senders = self.messages.iter().filter_map(|message| message.from.as_ref());
        self.members.iter().map(|member| &member.account).chain(senders).filter_map(|id| AccountId::parse(id))
    }
}
