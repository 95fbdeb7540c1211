//! Tracks which subscribers should get each message that the run publishes, and which did.
//!
//! A message is known by its channel and offset, so a trace's payloads are sent as they are. A conversation's
//! id and seq serve the same way.
//! It is remembered for one timeout, which bounds the memory of a long run.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    time::{Duration, Instant},
};

use super::{
    reused_offsets::{Cutoff, Publish, ReusedOffsets},
    stats::DurationHistogram,
};

/// The table's row for deliveries.
pub const DELIVERY: &str = "(delivery)";

pub type SubscriberId = u64;

#[derive(Default)]
pub struct Delivered {
    /// One sample for each delivery that was expected. A lost one counts as the timeout.
    pub latency: DurationHistogram,
    pub received: u64,
    pub duplicates: u64,
    pub reordered: u64,
    /// How many publishes repeated a key, and so sent nothing.
    pub retries: u64,
}

struct Subscription {
    /// The subscriber should get the messages after this offset.
    start: u64,
    highest_offset: u64,
    /// The socket is closing, and waits only for the messages that it already expects.
    is_closing: bool,
    /// The hub has stopped sending, unasked. The messages that follow count as lost.
    is_cut_off: bool,
}

impl Subscription {
    fn after(offset: u64) -> Self {
        Self { start: offset, highest_offset: offset, is_closing: false, is_cut_off: false }
    }
}

struct Message {
    /// When the message was first seen, in its publisher's reply or by a subscriber.
    first_seen: Instant,
    /// When its publish was scheduled. `None` until the reply, and for messages from outside the run.
    due: Option<Instant>,
    key: Option<u128>,
    arrivals: HashMap<SubscriberId, Instant>,
    awaited: HashSet<SubscriberId>,
}

#[derive(Default)]
struct Channel {
    epoch: Option<String>,
    /// When the epoch was seen to change. A publish that was due earlier may belong to the one before.
    epoch_changed: Option<Instant>,
    subscriptions: HashMap<SubscriberId, Subscription>,
    messages: HashMap<u64, Message>,
}

#[derive(Default)]
pub struct Deliveries {
    timeout: Duration,
    channels: HashMap<String, Channel>,
    /// Each message's `first_seen`, channel and offset, oldest first.
    expiry_queue: VecDeque<(Instant, String, u64)>,
    /// How many messages each subscriber still expects.
    pending: HashMap<SubscriberId, u64>,
    last_subscriber: SubscriberId,
    pub delivered: Delivered,
    pub reused_offsets: ReusedOffsets,
}

impl Deliveries {
    pub fn new(timeout: Duration) -> Self {
        Self { timeout, ..Self::default() }
    }

    pub fn new_subscriber(&mut self) -> SubscriberId {
        self.last_subscriber += 1;
        self.last_subscriber
    }

    pub fn expects_messages(&self, subscriber: SubscriberId) -> bool {
        self.pending.contains_key(&subscriber)
    }

    pub fn subscribed(&mut self, subscriber: SubscriberId, name: &str, epoch: &str, offset: u64) {
        let channel = self.channels.entry(name.into()).or_default();
        let mut stale = HashMap::new();
        if channel.epoch.replace(epoch.into()).is_some_and(|old| old != epoch) {
            // The channel has a new epoch, so its offsets start again.
            stale = std::mem::take(&mut channel.messages);
            channel.epoch_changed = Some(Instant::now());
            self.reused_offsets.new_epoch(name);
            for old in channel.subscriptions.values_mut() {
                old.start = 0;
                old.highest_offset = 0;
            }
        }
        channel.subscriptions.insert(subscriber, Subscription::after(offset));
        for message in stale.into_values() {
            self.count_as_lost(message);
        }
    }

    pub fn closing(&mut self, subscriber: SubscriberId, name: &str) {
        let channel = self.channels.get_mut(name);
        if let Some(subscription) = channel.and_then(|channel| channel.subscriptions.get_mut(&subscriber)) {
            subscription.is_closing = true;
        }
    }

    pub fn cut_off(&mut self, subscriber: SubscriberId, name: &str, cause: Cutoff) {
        let channel = self.channels.get_mut(name);
        if let Some(subscription) = channel.and_then(|channel| channel.subscriptions.get_mut(&subscriber)) {
            subscription.is_cut_off = true;
        }
        self.reused_offsets.cut_off(subscriber, name, cause);
    }

    /// Removes a subscription. Messages that it already expects still count as lost if they never come.
    pub fn leave(&mut self, subscriber: SubscriberId, name: &str) {
        if let Some(channel) = self.channels.get_mut(name) {
            channel.subscriptions.remove(&subscriber);
        }
        self.drop_if_unused(name);
    }

    /// Removes a subscription that the hub ended at some time after `since`. Newer messages are no longer
    /// expected.
    pub fn ended(&mut self, subscriber: SubscriberId, name: &str, since: Option<Instant>) {
        let Some(channel) = self.channels.get_mut(name) else { return };
        let highest_offset =
            channel.subscriptions.get(&subscriber).map_or(u64::MAX, |ended| ended.highest_offset);
        for (offset, message) in &mut channel.messages {
            if *offset > highest_offset
                && Some(message.first_seen) >= since
                && message.awaited.remove(&subscriber)
            {
                decrement_pending(&mut self.pending, subscriber);
            }
        }
        self.leave(subscriber, name);
    }

    /// Records a publish's reply.
    pub fn published(&mut self, name: &str, offset: u64, publish: Publish, now: Instant) {
        self.track(name, offset, now);
        let Some(Channel { subscriptions, messages, epoch_changed, .. }) = self.channels.get_mut(name) else {
            return;
        };
        let Some(message) = messages.get_mut(&offset) else { return };
        let Publish { due, key, .. } = publish;
        if message.due.is_some() {
            if key.is_some() && key == message.key {
                self.delivered.retries += 1;
            } else if message.due.min(Some(due)) > *epoch_changed {
                // With no subscriber there is no witness: the hub may drop such a channel, and start its offsets again.
                let live = subscriptions.iter().filter(|(_, subscription)| !subscription.is_cut_off);
                let witnesses = live.map(|(subscriber, _)| *subscriber).collect();
                self.reused_offsets.add(name, publish, witnesses, now + self.timeout);
            }
            return;
        }
        message.due = Some(due);
        message.key = key;
        for arrival in message.arrivals.values() {
            self.delivered.receive(due, *arrival);
        }
        for (subscriber, subscription) in subscriptions {
            // The first publish may have been delivered so long ago that it is forgotten.
            let is_repeat =
                key.is_some() && subscription.highest_offset >= offset && message.arrivals.is_empty();
            let is_recipient = subscription.start < offset && !subscription.is_closing;
            if is_recipient && !is_repeat && !message.arrivals.contains_key(subscriber) {
                message.awaited.insert(*subscriber);
                *self.pending.entry(*subscriber).or_default() += 1;
            }
        }
    }

    /// Records a message's arrival. `is_live` is false for catch-up, where an old or repeated message is no
    /// error.
    pub fn arrived(
        &mut self,
        subscriber: SubscriberId,
        name: &str,
        offset: u64,
        is_live: bool,
        now: Instant,
    ) {
        self.track(name, offset, now);
        let Some(Channel { subscriptions, messages, .. }) = self.channels.get_mut(name) else { return };
        let Some(message) = messages.get_mut(&offset) else { return };
        if message.arrivals.contains_key(&subscriber) {
            self.delivered.duplicates += u64::from(is_live);
            return;
        }
        message.arrivals.insert(subscriber, now);
        if let Some(subscription) = subscriptions.get_mut(&subscriber).filter(|_| is_live) {
            self.delivered.duplicates += u64::from(offset == subscription.highest_offset);
            self.delivered.reordered += u64::from(offset < subscription.highest_offset);
            subscription.highest_offset = subscription.highest_offset.max(offset);
        }
        if message.awaited.remove(&subscriber) {
            decrement_pending(&mut self.pending, subscriber);
        }
        if let Some(due) = message.due {
            self.delivered.receive(due, now);
        }
    }

    /// Counts as lost whatever is still awaited at `time`, a timeout or more after it was published.
    pub fn expire(&mut self, time: Instant) {
        self.reused_offsets.decide(time);
        while let Some((first_seen, name, offset)) =
            self.expiry_queue.pop_front_if(|(first_seen, ..)| *first_seen + self.timeout <= time)
        {
            let Some(Channel { messages, .. }) = self.channels.get_mut(&name) else { continue };
            if messages.get(&offset).is_some_and(|message| message.first_seen == first_seen)
                && let Some(message) = messages.remove(&offset)
            {
                self.count_as_lost(message);
            }
            self.drop_if_unused(&name);
        }
    }

    fn track(&mut self, name: &str, offset: u64, now: Instant) {
        self.expire(now);
        self.channels.entry(name.into()).or_default().messages.entry(offset).or_insert_with(|| {
            self.expiry_queue.push_back((now, name.into(), offset));
            Message {
                first_seen: now,
                due: None,
                key: None,
                arrivals: HashMap::new(),
                awaited: HashSet::new(),
            }
        });
    }

    fn count_as_lost(&mut self, message: Message) {
        for subscriber in message.awaited {
            decrement_pending(&mut self.pending, subscriber);
            self.delivered.latency.add(self.timeout);
        }
    }

    fn drop_if_unused(&mut self, name: &str) {
        let is_unused = |channel: &Channel| channel.subscriptions.is_empty() && channel.messages.is_empty();
        if self.channels.get(name).is_some_and(is_unused) {
            self.channels.remove(name);
        }
    }
}

impl Delivered {
    fn receive(&mut self, due: Instant, arrival: Instant) {
        self.received += 1;
        self.latency.add(arrival - due);
    }
}

fn decrement_pending(pending: &mut HashMap<SubscriberId, u64>, subscriber: SubscriberId) {
    if let Some(count) = pending.remove(&subscriber).filter(|count| *count > 1) {
        pending.insert(subscriber, count - 1);
    }
}
