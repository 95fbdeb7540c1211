//! The client's rules: what to send next, what a reply means for the session, and what may be
//! repeated. No I/O, and time is an argument.

use std::collections::{BTreeMap, VecDeque};
use std::mem::take;
use std::time::Duration;

use serde_json::Value;
use tokio::sync::{broadcast, oneshot, watch};
use tokio::time::Instant;

use super::connection::Lost;
use super::request::Request;
use super::subscriptions::Subscriptions;
use super::timing::Pacer;
use super::{Error, Notice};
use crate::api::{Event, Logout, Method, SessionEnded, Subscribe, Unsubscribe};
use crate::{ErrorKind, Secret};

const MAX_WAITING: usize = 256;
const MAX_IN_FLIGHT: usize = 32;
/// A read that loses the link this often may be what breaks it.
const MAX_LOSSES: u8 = 3;
/// The throttle never asks for longer. A longer wait is a lockout, which the caller should see.
const LONGEST_QUIET_WAIT: Duration = Duration::from_secs(1);
const SHORTEST_WAIT: Duration = Duration::from_millis(10);

type Reply = oneshot::Sender<Result<Value, Error>>;

pub(super) struct Call {
    request: Request,
    deadline: Instant,
    /// `None` for the client's own requests, which resume the session or renew a subscription.
    reply: Option<Reply>,
    losses: u8,
}

impl Call {
    pub fn new(request: Request, deadline: Instant, reply: Reply) -> Self {
        Self { request, deadline, reply: Some(reply), losses: 0 }
    }

    fn own(request: Request, deadline: Instant) -> Self {
        Self { request, deadline, reply: None, losses: 0 }
    }

    /// The channel whose subscription it renews.
    fn renews(&self) -> Option<&str> {
        self.request.channel_of::<Subscribe>().filter(|_| self.reply.is_none())
    }

    fn is_wanted(&self) -> bool {
        self.reply.as_ref().is_some_and(|reply| !reply.is_closed())
    }

    fn finish(self, outcome: Result<Value, Error>) {
        if let Some(reply) = self.reply {
            let _ = reply.send(outcome);
        }
    }

    fn unsent(self, reason: &str) {
        if self.losses > 0 {
            // It was sent before, and was waiting to be repeated.
            return self.unanswered(reason);
        }
        self.finish(Err(Error::Unreachable(reason.into())));
    }

    fn unanswered(self, reason: &str) {
        if self.request.traits.read_only {
            self.finish(Err(Error::Unreachable(reason.into())));
        } else {
            self.finish(Err(Error::OutcomeUnknown(reason.into())));
        }
    }
}

struct Sent {
    call: Call,
    bytes: usize,
}

pub(super) struct Calls {
    waiting: VecDeque<Call>,
    in_flight: BTreeMap<u64, Sent>,
    last_id: u64,
    pacer: Pacer,
    timeout: Duration,
    token: watch::Sender<Option<Secret>>,
    notices: broadcast::Sender<Notice>,
    subscriptions: Subscriptions,
    /// The hub has accepted the token on this link.
    bound: bool,
    /// `Notice::Connected` has gone out for this link.
    announced: bool,
}

impl Calls {
    pub fn new(
        token: watch::Sender<Option<Secret>>,
        notices: broadcast::Sender<Notice>,
        pacer: Pacer,
        timeout: Duration,
    ) -> Self {
        Self {
            waiting: VecDeque::new(),
            in_flight: BTreeMap::new(),
            last_id: 0,
            pacer,
            timeout,
            token,
            subscriptions: Subscriptions::new(notices.clone()),
            notices,
            bound: false,
            announced: false,
        }
    }

    pub fn has_room(&self) -> bool {
        self.waiting.len() < MAX_WAITING
    }

    pub fn enqueue(&mut self, call: Call) {
        // At once, so that it holds even if the hub cannot be reached.
        if let Some(channel) = call.request.channel_of::<Unsubscribe>() {
            self.subscriptions.forget(channel);
        }
        self.waiting.push_back(call);
    }

    /// With no session and nothing to send, a socket would only be closed by the hub again.
    pub fn needs_link(&self) -> bool {
        self.token.borrow().is_some() || !self.waiting.is_empty()
    }

    pub fn is_announced(&self) -> bool {
        self.announced
    }

    /// When a deadline passes, the pacer opens or a renewal may be due, whichever is first.
    pub fn next_wake(&self, now: Instant) -> Option<Instant> {
        let calls = self.waiting.iter().chain(self.sent_calls());
        let deadlines = calls.map(|call| call.deadline);
        deadlines.chain(self.pacer.blocked_until(now)).chain(self.subscriptions.next_wake(now)).min()
    }

    /// The next frame to send, if one may go now.
    pub fn next_frame(&mut self, now: Instant) -> Option<String> {
        self.announce();
        self.waiting.retain(Call::is_wanted);
        let call = self.next_call(now)?;
        let id = self.last_id + 1;
        let token = self.token.borrow().clone();
        let token = token.filter(|_| !call.request.traits.login);
        let frame = match call.request.encode(id, token.as_ref()) {
            Ok(frame) => frame,
            Err(error) => {
                call.finish(Err(Error::InvalidCall(error.to_string())));
                return None;
            }
        };
        let bytes = frame.len();
        self.last_id = id;
        self.pacer.record(now);
        self.in_flight.insert(id, Sent { call, bytes });
        Some(frame)
    }

    fn next_call(&mut self, now: Instant) -> Option<Call> {
        // Nothing follows a call that may change the token until its reply is in. Replies keep
        // their order, so a TOKEN_INVALID is always about the token that the client holds.
        if self.sent_calls().any(|call| call.request.may_change_token())
            || self.in_flight.len() >= MAX_IN_FLIGHT
            || self.pacer.blocked_until(now).is_some()
        {
            return None;
        }
        let will_bind = |call: &Call| !call.request.traits.open;
        if self.is_resuming() && !self.sent_calls().chain(self.waiting.front()).any(will_bind) {
            return Some(Call::own(Request::resume(), now + self.timeout));
        }
        // One at a time, since each reply may be large, and in turn with the app's calls.
        if self.bound
            && (self.waiting.is_empty() || self.last_id.is_multiple_of(2))
            && self.sent_calls().all(|call| call.renews().is_none())
            && let Some(request) = self.subscriptions.renewal(now)
        {
            return Some(Call::own(request, now + self.timeout));
        }
        self.waiting.pop_front()
    }

    /// Takes in a frame. One that is not understood is skipped: a newer hub may send more kinds.
    pub fn receive(&mut self, text: &str, now: Instant) {
        let Ok(Value::Object(mut frame)) = serde_json::from_str(text) else {
            return;
        };
        let mut field = |name| frame.remove(name).unwrap_or_default();
        let (kind, data) = (field("type"), field("data"));
        if let (Some("event"), Value::String(name)) = (kind.as_str(), field("event")) {
            return self.event(Event { name, data });
        }
        let id = field("requestId").as_u64();
        let Some(Sent { call, .. }) = id.and_then(|id| self.in_flight.remove(&id)) else {
            return;
        };
        if kind == "ok" {
            return self.succeeded(call, data, now);
        }
        match serde_json::from_value(field("error")) {
            Ok(error) => self.refused(call, error, now),
            Err(error) => {
                self.pacer.hold_until(now + LONGEST_QUIET_WAIT);
                call.finish(Err(Error::UnexpectedReply(error.to_string())));
            }
        }
    }

    fn event(&mut self, event: Event) {
        if !self.subscriptions.admit(&event) {
            return;
        }
        let ended = event.decode::<SessionEnded>().is_some();
        // Dropped first, so that whoever reads the event finds the token gone.
        let signed_out = ended && self.drop_token();
        self.notify(Notice::Event(event));
        if signed_out {
            self.notify(Notice::SignedOut);
        }
    }

    fn succeeded(&mut self, call: Call, data: Value, now: Instant) {
        let request = &call.request;
        self.bound |= !request.traits.open;
        if request.method == Logout::SPEC.name() {
            self.sign_out();
        } else if request.may_change_token()
            && let Some(token) = data["token"].as_str()
        {
            self.bound = true;
            if request.traits.login {
                self.subscriptions.forget_all();
            }
            self.subscriptions.interrupt();
            let old = self.token.send_replace(Some(token.into()));
            if old.is_none_or(|old| old.expose() != token) {
                self.notify(Notice::TokenChanged);
            }
        }
        self.announce();
        if let Some(channel) = request.channel_of::<Subscribe>().filter(|_| self.token.borrow().is_some()) {
            self.subscriptions.subscribed(channel, &data, call.reply.is_none(), now);
        } else if let Some(channel) = request.channel_of::<Unsubscribe>() {
            self.subscriptions.forget(channel);
        }
        call.finish(Ok(data));
    }

    fn refused(&mut self, call: Call, error: crate::Error, now: Instant) {
        let wait = error.retry_after().unwrap_or(LONGEST_QUIET_WAIT);
        let retry_at = now + wait.clamp(SHORTEST_WAIT, LONGEST_QUIET_WAIT);
        let throttled = error.is(ErrorKind::TOO_MANY_REQUESTS);
        let traits = call.request.traits;
        // A failed login unbinds the socket, though the earlier session is still good.
        if traits.login {
            self.bound = false;
            self.subscriptions.interrupt();
        }
        // The hub binds before it asks what the session may do, and its scope may not even cover `empty`.
        self.bound |= error.code() == 403 && !traits.open;

        // An open method ignores the session's token, so it can only mean one of its parameters.
        if error.is(ErrorKind::TOKEN_INVALID) && !traits.open {
            self.sign_out();
        } else if call.reply.is_none() {
            if throttled || error.code() >= 500 {
                self.pacer.hold_until(retry_at);
            } else if let Some(channel) = call.renews() {
                let reason = if error.is(ErrorKind::FORBIDDEN) { "revoked" } else { "refused" };
                self.subscriptions.withdraw(channel, reason);
            } else {
                self.bound = true;
            }
        } else if throttled && wait <= LONGEST_QUIET_WAIT && retry_at < call.deadline {
            self.pacer.hold_until(retry_at);
            return self.send_again(call);
        }
        call.finish(Err(Error::Hub(error)));
    }

    /// Fails the calls that are out of time. Returns true if the link must be dropped, because a
    /// late reply could bind it to a session whose token the client would never learn.
    pub fn expire(&mut self, now: Instant, reason: &str) -> bool {
        while let Some(at) = self.waiting.iter().position(|call| call.deadline <= now) {
            if let Some(call) = self.waiting.remove(at) {
                call.unsent(reason);
            }
        }
        let mut in_doubt = false;
        let late = |_: &u64, sent: &mut Sent| sent.call.deadline <= now;
        for (_, Sent { call, .. }) in self.in_flight.extract_if(.., late) {
            in_doubt |= call.request.may_change_token();
            call.unanswered(reason);
        }
        in_doubt
    }

    pub fn disconnected(&mut self, lost: &Lost) {
        let largest = self.in_flight.values().map(|sent| sent.bytes).max();
        for Sent { mut call, bytes } in take(&mut self.in_flight).into_values() {
            call.losses += 1;
            if lost.frame_too_large && Some(bytes) == largest {
                let problem = format!("at {bytes} bytes, the request is too large for this hub");
                call.finish(Err(Error::InvalidCall(problem)));
            } else if call.request.is_repeatable() && call.losses < MAX_LOSSES {
                self.send_again(call);
            } else {
                call.unanswered(&lost.reason);
            }
        }
        self.bound = false;
        self.subscriptions.interrupt();
        if take(&mut self.announced) {
            let reason = lost.reason.clone();
            self.notify(Notice::Disconnected { reason });
        }
    }

    /// Fails every call that is left.
    pub fn abandon(self, reason: &str) {
        for sent in self.in_flight.into_values() {
            sent.call.unanswered(reason);
        }
        for call in self.waiting {
            call.unsent(reason);
        }
    }

    /// Puts a call back ahead of those that were made after it.
    fn send_again(&mut self, call: Call) {
        let earlier = |other: &Call| other.deadline <= call.deadline;
        self.waiting.insert(self.waiting.partition_point(earlier), call);
    }

    fn sent_calls(&self) -> impl Iterator<Item = &Call> {
        self.in_flight.values().map(|sent| &sent.call)
    }

    fn is_resuming(&self) -> bool {
        !self.bound && self.token.borrow().is_some()
    }

    fn announce(&mut self) {
        if !self.announced && !self.is_resuming() {
            self.announced = true;
            self.notify(Notice::Connected);
        }
    }

    fn sign_out(&mut self) {
        if self.drop_token() {
            self.notify(Notice::SignedOut);
        }
    }

    fn drop_token(&mut self) -> bool {
        self.subscriptions.forget_all();
        self.token.send_replace(None).is_some()
    }

    fn notify(&self, notice: Notice) {
        // Fails only when the app has dropped its `Events`.
        let _ = self.notices.send(notice);
    }
}
