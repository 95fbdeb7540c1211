//! One call, from the queue to its outcome.

use serde_json::Value;
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use super::Error;
use super::feed::FeedItem;
use super::request::Request;
use crate::secret::Secret;
use crate::wire::Subscribe;

/// Where a call's result goes.
pub(super) enum Reply {
    Caller(oneshot::Sender<Result<Value, Error>>),
    /// Into a feed, in its place among the events.
    Feed {
        feed: mpsc::UnboundedSender<FeedItem>,
        ticket: u64,
        /// The only session that the call may be sent under, so that one account's message never goes out as
        /// another's.
        token: Secret,
    },
}

pub(super) struct Call {
    pub request: Request,
    pub deadline: Instant,
    /// `None` for internal requests, which resume the session or renew a subscription.
    pub reply: Option<Reply>,
    pub losses: u8,
}

impl Call {
    pub fn new(request: Request, deadline: Instant, reply: Reply) -> Self {
        Self { request, deadline, reply: Some(reply), losses: 0 }
    }

    pub fn internal(request: Request, deadline: Instant) -> Self {
        Self { request, deadline, reply: None, losses: 0 }
    }

    /// The channel, if this call is an internal renewal of a subscription.
    pub fn renewed_channel(&self) -> Option<&str> {
        self.request.channel_of::<Subscribe>().filter(|_| self.reply.is_none())
    }

    pub fn is_wanted(&self) -> bool {
        match &self.reply {
            Some(Reply::Caller(reply)) => !reply.is_closed(),
            Some(Reply::Feed { feed, .. }) => !feed.is_closed(),
            None => false,
        }
    }

    pub fn may_run_as(&self, session: Option<&Secret>) -> bool {
        match &self.reply {
            Some(Reply::Feed { token, .. }) => session == Some(token),
            _ => true,
        }
    }

    pub fn finish(self, outcome: Result<Value, Error>) {
        match self.reply {
            Some(Reply::Caller(reply)) => drop(reply.send(outcome)),
            Some(Reply::Feed { feed, ticket, .. }) => drop(feed.send(FeedItem::Reply(ticket, outcome))),
            None => {}
        }
    }

    /// Fails a call that is still in the queue.
    pub fn fail_unsent(self, reason: &str) {
        if self.losses > 0 {
            // The call was sent before, and was waiting to be repeated.
            return self.fail_unanswered(reason);
        }
        self.finish(Err(Error::Unreachable(reason.into())));
    }

    /// Fails a call that was sent and got no reply. Unless it only reads, its outcome is unknown.
    pub fn fail_unanswered(self, reason: &str) {
        if self.request.flags.read_only {
            self.finish(Err(Error::Unreachable(reason.into())));
        } else {
            self.finish(Err(Error::OutcomeUnknown(reason.into())));
        }
    }
}
