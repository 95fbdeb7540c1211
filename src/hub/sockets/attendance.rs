//! What a socket means for its account's presence.

use super::socket::{Frame, Socket, State};
use crate::model::{SessionId, Timestamp};

/// An account's is the highest of its sockets'.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Attendance {
    Absent,
    Away,
    Present,
}

impl Socket {
    pub fn attendance(&self) -> Attendance {
        let state = self.state.lock();
        match (&state.following, state.is_away) {
            (None, _) => Attendance::Absent,
            (Some(_), true) => Attendance::Away,
            (Some(_), false) => Attendance::Present,
        }
    }

    pub fn set_away(&self, is_away: bool) {
        let state = &mut *self.state.lock();
        state.is_away = is_away;
        self.note_attendance(state);
    }

    /// For a change to the account that bears on its presence.
    pub fn review_attendance(&self) {
        self.note_attendance(&self.state.lock());
    }

    pub(super) fn note_attendance(&self, state: &State) {
        state.binding.iter().for_each(|bound| self.context.presence.note_change(&bound.account));
    }

    pub fn is_bound_to(&self, session: SessionId) -> bool {
        self.binding().is_some_and(|bound| bound.session.id == session)
    }

    /// Sends an event that a session has asked for, unless the socket has been unbound from it or its token has expired.
    pub fn send_to_session(&self, session: SessionId, frame: Frame, now: Timestamp) {
        let state = &mut *self.state.lock();
        if state.binding.as_ref().is_some_and(|bound| bound.session.id == session)
            && now < state.receives_events_until
        {
            self.push(state, frame);
        }
    }
}
