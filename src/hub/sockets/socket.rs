//! The hub's side of one WebSocket: its unsent output and its deadlines.
//! It does no I/O; the connection's task takes output from here.

use std::{
    collections::VecDeque,
    net::IpAddr,
    sync::Arc,
    task::{Context, Poll, Waker},
    time::Duration,
};

use parking_lot::Mutex;

use super::{SocketContext, following::Following};
use crate::{
    error::{Error, Result},
    hub::{channels::Channel, credentials::Credential},
    model::Timestamp,
};

/// A text frame that can be queued on many sockets without a copy.
pub(crate) type Frame = tokio_tungstenite::tungstenite::Utf8Bytes;

/// How often [`Socket::tick`] is called.
pub(crate) const TICK: Duration = Duration::from_millis(250);
/// How long a client that is being closed has to read up to the close frame.
const CLOSE_GRACE: Duration = Duration::from_secs(30);
const MAX_CONCURRENT_CALLS: usize = 32;
/// A queue that grew past this gives its memory back once it is empty.
const KEPT_QUEUE_CAPACITY: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Close {
    ProtocolError,
    InvalidText,
    TooLarge,
    Restarting,
    NoSession,
    SlowReader,
    ByPeer,
    /// The peer is gone or silent, so no close frame is sent.
    Dead,
}

pub(crate) enum Output {
    Text(Frame),
    Ping,
}

pub(crate) struct Socket {
    pub id: u64,
    pub ip: IpAddr,
    pub(super) context: Arc<SocketContext>,
    pub(super) state: Mutex<State>,
}

#[derive(Default)]
pub(super) struct State {
    pub subscriptions: Vec<Arc<Channel>>,
    pub following: Option<Box<Following>>,
    pub is_away: bool,
    /// When the binding's token or session expires, and events stop.
    pub receives_events_until: Timestamp,
    pub anonymous_since: Duration,
    pub binding: Option<Arc<Credential>>,
    queue: VecDeque<Frame>,
    queued_bytes: usize,
    /// `Some` while events are held for a pending reply; `None` when they go straight out.
    after_reply: Option<Vec<Frame>>,
    held_bytes: usize,
    waker: Option<Waker>,
    close: Option<Close>,
    is_ping_due: bool,
    next_ping: Duration,
    /// When an unanswered ping, or an unread close frame, is given up on.
    give_up_at: Option<Duration>,
    /// App methods that are running concurrently with the socket's other requests.
    concurrent_calls: usize,
}

impl State {
    pub fn unsent_bytes(&self) -> usize {
        self.queued_bytes + self.held_bytes
    }

    fn wake(&mut self) {
        if let Some(waker) = self.waker.take() {
            waker.wake();
        }
    }
}

impl Socket {
    pub(super) fn new(id: u64, ip: IpAddr, context: Arc<SocketContext>) -> Self {
        let now = context.clock.uptime();
        let state =
            State { next_ping: now + context.limits.ping_interval, anonymous_since: now, ..State::default() };
        Self { id, ip, context, state: Mutex::new(state) }
    }

    /// Queues a frame, and never waits: a client that falls too far behind is closed instead.
    pub fn send(&self, frame: Frame) {
        self.push(&mut self.state.lock(), frame);
    }

    /// As [`send`](Self::send), unless the binding has expired.
    pub fn send_event(&self, frame: &Frame, now: Timestamp) {
        let mut state = self.state.lock();
        if now < state.receives_events_until {
            self.push(&mut state, frame.clone());
        }
    }

    pub(super) fn push(&self, state: &mut State, frame: Frame) {
        match &mut state.after_reply {
            Some(held) => {
                state.held_bytes += frame.len();
                held.push(frame);
            }
            None => {
                self.enqueue(state, frame);
                state.wake();
            }
        }
    }

    /// Holds events back until the current request has been answered, so that its reply comes first.
    pub fn hold_events_until_reply(&self) {
        self.state.lock().after_reply.get_or_insert_default();
    }

    pub fn begin_concurrent_call(&self) -> Result<()> {
        let mut state = self.state.lock();
        if state.concurrent_calls >= MAX_CONCURRENT_CALLS {
            return Err(Error::too_many(
                Duration::from_secs(1),
                "This socket has too many requests in flight.",
            ));
        }
        state.concurrent_calls += 1;
        Ok(())
    }

    pub fn finish_concurrent_call(&self, reply: Frame) {
        let mut state = self.state.lock();
        state.concurrent_calls -= 1;
        self.push(&mut state, reply);
    }

    pub fn has_concurrent_calls(&self) -> bool {
        self.state.lock().concurrent_calls > 0
    }

    /// Queues a reply, and then any events that were held for it. If the caller `can_write` and nothing else is
    /// waiting, it gets the frame straight back. The caller is the connection's own task, so nothing is woken.
    pub fn reply(&self, frame: Frame, can_write: bool) -> Option<Frame> {
        let mut state = self.state.lock();
        if can_write && state.queue.is_empty() && state.after_reply.is_none() && state.close.is_none() {
            return Some(frame);
        }
        self.enqueue(&mut state, frame);
        state.held_bytes = 0;
        for event in state.after_reply.take().into_iter().flatten() {
            self.enqueue(&mut state, event);
        }
        None
    }

    fn enqueue(&self, state: &mut State, frame: Frame) {
        if matches!(state.close, Some(Close::SlowReader | Close::Dead)) {
            return;
        }
        // One frame always fits, or a small limit would make a large reply impossible.
        if !state.queue.is_empty() && state.queued_bytes + frame.len() > self.context.limits.unsent_bytes.0 {
            state.queue = VecDeque::new();
            state.queued_bytes = 0;
            state.close = None;
            return self.begin_close(state, Close::SlowReader);
        }
        state.queued_bytes += frame.len();
        state.queue.push_back(frame);
    }

    pub fn close(&self, reason: Close) {
        self.begin_close(&mut self.state.lock(), reason);
    }

    /// Returns whether the socket was open and had no session.
    pub(super) fn close_if_anonymous(&self, reason: Close) -> bool {
        let mut state = self.state.lock();
        let before = state.close;
        if state.binding.is_none() {
            self.begin_close(&mut state, reason);
        }
        state.close != before
    }

    fn begin_close(&self, state: &mut State, reason: Close) {
        if state.close.is_none() || (reason == Close::Dead && state.close != Some(reason)) {
            state.close = Some(reason);
            state.give_up_at = Some(self.context.clock.uptime() + CLOSE_GRACE);
            state.wake();
        }
    }

    /// Says whether the socket is closing, and has the task woken by any later output or close.
    pub fn poll_close(&self, cx: &Context<'_>) -> Poll<Close> {
        let mut state = self.state.lock();
        if !state.waker.as_ref().is_some_and(|waker| waker.will_wake(cx.waker())) {
            state.waker = Some(cx.waker().clone());
        }
        state.close.map_or(Poll::Pending, Poll::Ready)
    }

    pub fn next_output(&self) -> Option<Output> {
        let mut state = self.state.lock();
        if std::mem::take(&mut state.is_ping_due) {
            return Some(Output::Ping);
        }
        let frame = state.queue.pop_front()?;
        state.queued_bytes -= frame.len();
        if state.queue.is_empty() {
            state.queue.shrink_to(KEPT_QUEUE_CAPACITY);
        }
        Some(Output::Text(frame))
    }

    /// Notes that a frame has arrived, which shows that the peer is alive.
    pub fn note_activity(&self) {
        let mut state = self.state.lock();
        if state.close.is_none() {
            state.give_up_at = None;
        }
    }

    /// Pings and closes as the deadlines require, and returns the binding.
    pub fn tick(&self, now: Duration) -> Option<Arc<Credential>> {
        let limits = &self.context.limits;
        let mut state = self.state.lock();
        if state.give_up_at.is_some_and(|deadline| now >= deadline) {
            self.begin_close(&mut state, Close::Dead);
        } else if state.binding.is_none() && now >= state.anonymous_since + limits.anonymous_timeout {
            self.begin_close(&mut state, Close::NoSession);
        } else if state.close.is_none() && now + 2 * TICK >= state.next_ping {
            // Two ticks early: this ping and its timeout may each be noticed a tick late.
            state.next_ping = now + limits.ping_interval;
            state.give_up_at.get_or_insert(now + limits.pong_timeout);
            state.is_ping_due = true;
            state.wake();
        }
        state.binding.clone()
    }
}
