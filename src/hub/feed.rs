//! Sends conversation events to this hub's sockets.
//!
//! There are no subscriptions: an event names its recipients, and reaches the sockets that are bound to them at that
//! moment, under each account's lock. So nothing follows `session.ended`.

use std::sync::Arc;

use async_trait::async_trait;

use super::{
    accounts::Accounts,
    events,
    sockets::{Sockets, Update},
};
use crate::{
    clock::Clock,
    model::{AccountId, ConversationEvent, ConversationId, EventBody, MAX_EVENT_BYTES},
    store::EventSink,
    wire::conversation::{Change, ConversationChanged},
};

/// A signal on its way to the members that a conversation had at a version.
pub(crate) struct OutgoingSignal {
    pub id: ConversationId,
    pub version: u64,
    pub recipients: Vec<AccountId>,
    pub frame: String,
}

pub(crate) struct Feed {
    accounts: Arc<Accounts>,
    sockets: Arc<Sockets>,
    clock: Clock,
}

impl Feed {
    pub(super) fn new(accounts: Arc<Accounts>, sockets: Arc<Sockets>, clock: Clock) -> Self {
        Self { accounts, sockets, clock }
    }

    pub fn send_signal(&self, signal: OutgoingSignal) {
        self.send(&signal.recipients, &Update::Signal(signal.frame.into(), signal.id, signal.version));
    }

    /// For when events may have been lost, and it is not known whose.
    pub fn ask_all_to_sync(&self) {
        self.sockets.ask_all_to_sync();
    }

    pub fn has_recipient_here(&self, recipients: &[AccountId]) -> bool {
        let is_online =
            |id: &AccountId| self.accounts.with_cached(*id, |state| state.sockets().next().is_some());
        recipients.iter().any(|id| is_online(id) == Some(true))
    }

    fn send(&self, recipients: &[AccountId], update: &Update) {
        let now = self.clock.now();
        for id in recipients {
            self.accounts
                .with_cached(*id, |state| state.sockets().for_each(|socket| socket.send_update(update, now)));
        }
    }

    async fn with_users(&self, change: Change) -> Option<Update> {
        let users = self.accounts.public_users(change.accounts()).await.ok()?.into_values().collect();
        let frame = events::frame(&ConversationChanged { change, users });
        (frame.len() <= MAX_EVENT_BYTES).then_some(Update::Frame(frame))
    }
}

#[async_trait]
impl EventSink for Feed {
    async fn publish(&self, events: Vec<ConversationEvent>) {
        for event in events {
            if !self.has_recipient_here(&event.recipients) {
                continue;
            }
            let update = match event.body {
                EventBody::Changed(change) => self.with_users(*change).await,
                EventBody::Gone(gone) => ConversationId::parse(&gone.id)
                    .ok()
                    .map(|id| Update::Gone(events::frame(&gone), id, gone.version)),
                EventBody::State(state) => Some(Update::Frame(events::frame(&state))),
                EventBody::SyncNeeded => None,
            };
            self.send(&event.recipients, &update.unwrap_or(Update::SyncNeeded));
        }
    }
}
