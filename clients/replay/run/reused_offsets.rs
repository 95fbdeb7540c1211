//! Decides why a publish got an offset that another message already had.
//!
//! Either the hub dropped the message as a retry, or the channel has begun a new epoch. A publish's reply does not
//! name its epoch, so the verdict waits: a new epoch cuts off every subscriber, though they may hear of it later.

use std::{
    collections::{HashSet, VecDeque},
    sync::Arc,
    time::Instant,
};

use super::deliveries::SubscriberId;

/// A request that stored a message.
pub struct Publish {
    pub method: Arc<str>,
    pub line: usize,
    pub due: Instant,
    pub key: Option<u128>,
    /// The socket that sent it.
    pub socket: SubscriberId,
}

struct Reuse {
    channel: String,
    publish: Publish,
    deadline: Instant,
    /// The subscribers that have not been cut off. One that is left at the deadline shows that the epoch went on.
    witnesses: HashSet<SubscriberId>,
}

#[derive(Default)]
pub struct ReusedOffsets {
    undecided: VecDeque<Reuse>,
    /// The publishes that the hub dropped.
    pub dropped: Vec<Publish>,
}

impl ReusedOffsets {
    pub fn add(
        &mut self,
        channel: &str,
        publish: Publish,
        witnesses: HashSet<SubscriberId>,
        deadline: Instant,
    ) {
        self.undecided.push_back(Reuse { channel: channel.into(), publish, deadline, witnesses });
    }

    pub fn new_epoch(&mut self, channel: &str) {
        self.undecided.retain(|reuse| reuse.channel != channel);
    }

    pub fn cut_off(&mut self, subscriber: SubscriberId, channel: &str, cause: Cutoff) {
        for reuse in self.undecided.iter_mut().filter(|reuse| reuse.channel == channel) {
            // The connection that carried the reply cannot have been lost to a restart before it.
            if cause == Cutoff::EndedByHub || reuse.publish.socket != subscriber {
                reuse.witnesses.remove(&subscriber);
            }
        }
    }

    pub fn decide(&mut self, time: Instant) {
        while let Some(reuse) = self.undecided.pop_front_if(|reuse| reuse.deadline <= time) {
            if !reuse.witnesses.is_empty() {
                self.dropped.push(reuse.publish);
            }
        }
    }
}

/// How a subscriber stopped getting a channel's messages, when the trace did not ask for that.
#[derive(Clone, Copy, PartialEq)]
pub enum Cutoff {
    ConnectionLost,
    EndedByHub,
}
