//! Who should get each message that the run publishes, and who did.
//!
//! A message is known by its channel and offset, so a trace's payloads are sent as they are.
//! It is remembered for one timeout, which bounds the memory of a long run.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    time::{Duration, Instant},
};

use super::stats::Times;

/// The table's row for deliveries.
pub const DELIVERY: &str = "(delivery)";

pub type ListenerId = u64;

#[derive(Default)]
pub struct Delivered {
    /// One for each delivery that was expected. A lost one counts as the timeout.
    pub latency: Times,
    pub received: u64,
    pub duplicates: u64,
    pub reordered: u64,
}

struct Subscription {
    /// It is owed the messages after this offset.
    start: u64,
    highest: u64,
    /// Its socket is only waiting for what it is already owed.
    is_closing: bool,
}

impl Subscription {
    fn after(offset: u64) -> Self {
        Self { start: offset, highest: offset, is_closing: false }
    }
}

struct Message {
    /// When it was first heard of, by its publisher's reply or by a subscriber.
    noticed: Instant,
    /// When its publish was scheduled. Unknown until the reply, and for others' messages.
    due: Option<Instant>,
    arrivals: HashMap<ListenerId, Instant>,
    awaited: HashSet<ListenerId>,
}

#[derive(Default)]
struct Channel {
    epoch: Option<String>,
    subscriptions: HashMap<ListenerId, Subscription>,
    messages: HashMap<u64, Message>,
}

#[derive(Default)]
pub struct Deliveries {
    timeout: Duration,
    channels: HashMap<String, Channel>,
    /// Each message's `noticed`, channel and offset, oldest first.
    remembered: VecDeque<(Instant, String, u64)>,
    /// How many messages each listener awaits.
    owed: HashMap<ListenerId, u64>,
    last_listener: ListenerId,
    pub delivered: Delivered,
}

impl Deliveries {
    pub fn new(timeout: Duration) -> Self {
        Self { timeout, ..Self::default() }
    }

    pub fn new_listener(&mut self) -> ListenerId {
        self.last_listener += 1;
        self.last_listener
    }

    pub fn is_owed(&self, listener: ListenerId) -> bool {
        self.owed.contains_key(&listener)
    }

    pub fn subscribed(&mut self, listener: ListenerId, name: &str, epoch: &str, offset: u64) {
        let channel = self.channels.entry(name.into()).or_default();
        let mut stale = HashMap::new();
        if channel.epoch.replace(epoch.into()).is_some_and(|old| old != epoch) {
            // Offsets start again.
            stale = std::mem::take(&mut channel.messages);
            channel.subscriptions.values_mut().for_each(|old| (old.start, old.highest) = (0, 0));
        }
        channel.subscriptions.insert(listener, Subscription::after(offset));
        stale.into_values().for_each(|message| self.write_off(message));
    }

    pub fn closing(&mut self, listener: ListenerId, name: &str) {
        let channel = self.channels.get_mut(name);
        if let Some(subscription) = channel.and_then(|channel| channel.subscriptions.get_mut(&listener)) {
            subscription.is_closing = true;
        }
    }

    /// Messages that it already awaits are still owed.
    pub fn leave(&mut self, listener: ListenerId, name: &str) {
        if let Some(channel) = self.channels.get_mut(name) {
            channel.subscriptions.remove(&listener);
        }
        self.drop_if_unused(name);
    }

    /// The hub ended the subscription at some time after `since`, so newer messages may not be for it.
    pub fn ended(&mut self, listener: ListenerId, name: &str, since: Option<Instant>) {
        let Some(channel) = self.channels.get_mut(name) else { return };
        let highest = channel.subscriptions.get(&listener).map_or(u64::MAX, |ended| ended.highest);
        for (offset, message) in &mut channel.messages {
            if *offset > highest && Some(message.noticed) >= since && message.awaited.remove(&listener) {
                repay(&mut self.owed, listener);
            }
        }
        self.leave(listener, name);
    }

    pub fn published(&mut self, name: &str, offset: u64, has_key: bool, due: Instant, now: Instant) {
        self.remember(name, offset, now);
        let Some(Channel { subscriptions, messages, .. }) = self.channels.get_mut(name) else { return };
        // A publish that repeats a key is answered with the first one's offset.
        let Some(message) = messages.get_mut(&offset).filter(|message| message.due.is_none()) else { return };
        message.due = Some(due);
        message.arrivals.values().for_each(|arrival| self.delivered.receive(due, *arrival));
        for (listener, subscription) in subscriptions {
            // The first may have been delivered so long ago that it is forgotten.
            let is_repeat = has_key && subscription.highest >= offset && message.arrivals.is_empty();
            let is_for_it = subscription.start < offset && !subscription.is_closing;
            if is_for_it && !is_repeat && !message.arrivals.contains_key(listener) {
                message.awaited.insert(*listener);
                *self.owed.entry(*listener).or_default() += 1;
            }
        }
    }

    /// What a subscriber asked to catch up on is not `is_live`, and may fairly be old or known.
    pub fn arrived(&mut self, listener: ListenerId, name: &str, offset: u64, is_live: bool, now: Instant) {
        self.remember(name, offset, now);
        let Some(Channel { subscriptions, messages, .. }) = self.channels.get_mut(name) else { return };
        let Some(message) = messages.get_mut(&offset) else { return };
        if message.arrivals.contains_key(&listener) {
            self.delivered.duplicates += u64::from(is_live);
            return;
        }
        message.arrivals.insert(listener, now);
        if let Some(subscription) = subscriptions.get_mut(&listener).filter(|_| is_live) {
            self.delivered.duplicates += u64::from(offset == subscription.highest);
            self.delivered.reordered += u64::from(offset < subscription.highest);
            subscription.highest = subscription.highest.max(offset);
        }
        if message.awaited.remove(&listener) {
            repay(&mut self.owed, listener);
        }
        if let Some(due) = message.due {
            self.delivered.receive(due, now);
        }
    }

    /// Counts as lost whatever is still awaited at `time`, a timeout or more after it was published.
    pub fn expire(&mut self, time: Instant) {
        while let Some((noticed, name, offset)) =
            self.remembered.pop_front_if(|(noticed, ..)| *noticed + self.timeout <= time)
        {
            let Some(Channel { messages, .. }) = self.channels.get_mut(&name) else { continue };
            if messages.get(&offset).is_some_and(|message| message.noticed == noticed)
                && let Some(message) = messages.remove(&offset)
            {
                self.write_off(message);
            }
            self.drop_if_unused(&name);
        }
    }

    fn remember(&mut self, name: &str, offset: u64, now: Instant) {
        self.expire(now);
        self.channels.entry(name.into()).or_default().messages.entry(offset).or_insert_with(|| {
            self.remembered.push_back((now, name.into(), offset));
            Message { noticed: now, due: None, arrivals: HashMap::new(), awaited: HashSet::new() }
        });
    }

    fn write_off(&mut self, message: Message) {
        for listener in message.awaited {
            repay(&mut self.owed, listener);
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

fn repay(owed: &mut HashMap<ListenerId, u64>, listener: ListenerId) {
    if let Some(count) = owed.remove(&listener).filter(|count| *count > 1) {
        owed.insert(listener, count - 1);
    }
}
