//! One call, from the queue to its outcome.

use serde_json::Value;
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use super::Error;
use super::feed::{FeedItem, LinkNumber};
use super::request::Request;
use crate::wire::Subscribe;

/// Where a call's result goes.
pub(super) enum Reply {
    Caller(oneshot::Sender<Result<Value, Error>>),
    /// Into a feed, in its place among the events.
    Feed {
        feed: mpsc::UnboundedSender<FeedItem>,
        ticket: u64,
        /// The only link that the call may be sent on. So one account's message never goes out as another's, and
        /// none reaches a restored hub before the store has synced with it.
        link: LinkNumber,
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

    pub fn may_go_on(&self, current: LinkNumber) -> bool {
        match &self.reply {
            Some(Reply::Feed { link, .. }) => *link == current,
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
