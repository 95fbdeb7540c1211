//! A socket that follows its account's conversations, as it does from its first sync.

use std::collections::VecDeque;

use super::socket::{Frame, Socket, State};
use crate::{
    hub::events,
    model::{AccountId, ConversationId, Timestamp},
    wire::conversation::SyncNeeded,
};

/// A signal is in flight for moments, so few departures can overtake one.
const KEPT_DEPARTURES: usize = 16;

#[derive(Default)]
pub(super) struct Following {
    /// It has been sent `syncNeeded`, and has not synced since.
    is_sync_due: bool,
    /// The conversations that the account has lately left, each with the version that removed it.
    departures: VecDeque<(ConversationId, u64)>,
}

/// An event for the sockets that follow conversations.
pub(crate) enum Update {
    /// A change or a state.
    Frame(Frame),
    Gone(Frame, ConversationId, u64),
    /// With the version at which its recipients were members.
    Signal(Frame, ConversationId, u64),
    SyncNeeded,
}

impl Socket {
    /// The caller holds the lock of the account that the socket is bound to.
    pub fn follow_conversations(&self) {
        let state = &mut *self.state.lock();
        if state.following.is_none() {
            self.note_attendance(state);
        }
        state.following.get_or_insert_default().is_sync_due = false;
    }

    pub(super) fn followed_account(&self) -> Option<AccountId> {
        let state = self.state.lock();
        state.following.as_ref().and(state.binding.as_ref()).map(|bound| bound.account.id)
    }

    pub fn send_update(&self, update: &Update, now: Timestamp) {
        let state = &mut *self.state.lock();
        let is_backed_up = state.unsent_bytes() > self.context.limits.unsent_bytes.0 / 2;
        let Some(following) = state.following.as_mut().filter(|_| now < state.receives_events_until) else {
            return;
        };
        let frame = match update {
            Update::Frame(frame) => Some(frame),
            Update::Gone(frame, id, version) => {
                following.departures.truncate(KEPT_DEPARTURES - 1);
                following.departures.push_front((*id, *version));
                Some(frame)
            }
            Update::Signal(frame, id, version) => {
                let has_left = following.departures.iter().any(|(left, at)| left == id && at > version);
                if has_left || is_backed_up {
                    return;
                }
                Some(frame)
            }
            Update::SyncNeeded => None,
        };
        // Others decide how much comes, so a slow reader is left to catch up by syncing, and is not closed.
        match frame {
            Some(frame) if !is_backed_up => self.push(state, frame.clone()),
            _ if is_backed_up && following.is_sync_due => {}
            _ => self.ask_to_sync(state),
        }
    }

    pub(super) fn ask_to_sync(&self, state: &mut State) {
        if let Some(following) = &mut state.following {
            following.is_sync_due = true;
            self.push(state, events::frame(&SyncNeeded {}));
        }
    }
}
