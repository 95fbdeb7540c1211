//! What a conversation store hears from its client: replies, events and the state of the socket, in one queue.
//!
//! The hub orders a conversation's events against sync and history replies. `Events` and a call's future are
//! separate queues, which would lose that order.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde_json::Value;
use tokio::sync::mpsc;

use super::Error;
use crate::secret::Secret;
use crate::wire::people::ProfileChanged;
use crate::wire::presence::UserPresence;
use crate::wire::{Event, EventData};

/// Whose events the socket gets.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Link {
    SignedOut,
    /// There is a session, and no socket is bound to it.
    Offline,
    Bound(Secret),
}

impl Link {
    pub fn of(token: Option<&Secret>, is_bound: bool) -> Self {
        match token {
            None => Self::SignedOut,
            Some(token) if is_bound => Self::Bound(token.clone()),
            Some(_) => Self::Offline,
        }
    }
}

/// Counts the changes of a client's link.
pub(super) type LinkNumber = u64;

pub(super) enum FeedItem {
    Link(Link, LinkNumber),
    Event(Event),
    /// The outcome of the call that was made with this ticket.
    Reply(u64, Result<Value, Error>),
}

/// A client's feeds. They need no bound, since their readers only update memory.
#[derive(Clone, Debug)]
pub(super) struct Feeds(Arc<Mutex<State>>);

#[derive(Debug)]
struct State {
    link: Link,
    link_number: LinkNumber,
    senders: Vec<mpsc::UnboundedSender<FeedItem>>,
}

impl Feeds {
    pub fn new(link: Link) -> Self {
        Self(Arc::new(Mutex::new(State { link, link_number: 0, senders: Vec::new() })))
    }

    /// Adds a feed, and returns the link as it is before the feed's first item.
    pub fn add(&self, sender: mpsc::UnboundedSender<FeedItem>) -> (Link, LinkNumber) {
        let mut state = self.state();
        state.senders.push(sender);
        (state.link.clone(), state.link_number)
    }

    pub fn link_number(&self) -> LinkNumber {
        self.state().link_number
    }

    pub fn set_link(&self, link: Link) {
        let mut state = self.state();
        if state.link != link {
            let number = state.link_number + 1;
            state.senders.retain(|sender| sender.send(FeedItem::Link(link.clone(), number)).is_ok());
            (state.link, state.link_number) = (link, number);
        }
    }

    pub fn event(&self, event: &Event) {
        if event.name.starts_with("conversation.")
            || [ProfileChanged::NAME, UserPresence::NAME].contains(&&*event.name)
        {
            self.state().senders.retain(|sender| sender.send(FeedItem::Event(event.clone())).is_ok());
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
