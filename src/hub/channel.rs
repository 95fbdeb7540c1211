//! One channel: its history, subscribers and members under one lock, so that a subscriber
//! gets each message either in its catch-up or as an event, and never both.
//!
//! Locks are taken in the order account, channel, socket.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use dashmap::DashMap;
use parking_lot::Mutex;
use serde_json::Value;

use super::{
    Frame, Socket,
    events::{self, ChannelJoined, ChannelLeft, ChannelMessage, Member},
    history::{History, Page},
};
use crate::{
    model::{Account, AccountId, ChannelName, Digest, Timestamp},
    settings::ChannelSettings,
};

/// Past this many members, joins and leaves are not announced: their cost is quadratic.
pub(crate) const MAX_ANNOUNCED_MEMBERS: usize = 1000;

/// What all the channels hold together.
#[derive(Default)]
pub(super) struct Totals {
    pub history_bytes: AtomicUsize,
    /// How many channels each account is in.
    pub joined: DashMap<AccountId, usize>,
}

pub(crate) struct Channel {
    pub name: ChannelName,
    /// Offsets count from 1 again under a new epoch.
    pub epoch: String,
    totals: Arc<Totals>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    history: History,
    subscribers: HashMap<u64, Arc<Socket>>,
    /// Each with its number of sockets.
    members: BTreeMap<AccountId, (Member, usize)>,
    active_time: Timestamp,
}

impl State {
    fn deliver(&self, frame: &Frame, now: Timestamp) {
        self.subscribers.values().for_each(|socket| socket.send_event(frame, now));
    }
}

pub(crate) struct CatchUp {
    pub epoch: String,
    /// That of the last message in `page`, or of the channel's latest.
    pub offset: u64,
    pub page: Page,
    pub is_recovered: bool,
    /// The socket is not subscribed yet, and should ask again from `offset`.
    pub has_more: bool,
}

impl Channel {
    pub(super) fn new(name: ChannelName, totals: Arc<Totals>, now: Timestamp) -> Self {
        let state = Mutex::new(State { active_time: now, ..State::default() });
        Self { name, epoch: hex::encode(rand::random::<[u8; 8]>()), totals, state }
    }

    pub(super) fn publish(
        &self,
        from: Option<Member>,
        data: Value,
        key: Option<Digest>,
        limits: &ChannelSettings,
        now: Timestamp,
    ) -> u64 {
        let mut state = self.state.lock();
        if let Some(offset) = key.and_then(|key| state.history.offset_of(key)) {
            return offset;
        }
        let offset = state.history.latest() + 1;
        let (channel, epoch) = (self.name.as_str().into(), self.epoch.clone());
        let frame = events::frame(&ChannelMessage { channel, epoch, offset, time: now.millis(), from, data });
        state.deliver(&frame, now);
        state.active_time = now;
        self.change_history(&mut state, |history| {
            history.push(frame, key, now);
            history.trim(|history, _| {
                history.len() > limits.history_messages || history.bytes() > limits.history_bytes.0
            });
        });
        offset
    }

    fn change_history(&self, state: &mut State, change: impl FnOnce(&mut History)) {
        let before = state.history.bytes();
        change(&mut state.history);
        // Wrapping makes this a subtraction when the history has shrunk.
        self.totals.history_bytes.fetch_add(state.history.bytes().wrapping_sub(before), Relaxed);
    }

    pub(super) fn history_bytes(&self) -> usize {
        self.state.lock().history.bytes()
    }

    pub(super) fn has_member(&self, account: AccountId) -> bool {
        self.state.lock().members.contains_key(&account)
    }

    pub(super) fn shed_a_quarter(&self) {
        self.change_history(&mut self.state.lock(), |history| {
            let kept = history.bytes() / 4 * 3;
            history.trim(|history, _| history.bytes() > kept);
        });
    }

    pub(super) fn forget(&self, is_old: impl Fn(Timestamp) -> bool) {
        self.change_history(&mut self.state.lock(), |history| history.trim(|_, time| is_old(time)));
    }

    pub(super) fn active_time(&self) -> Timestamp {
        self.state.lock().active_time
    }

    /// The caller holds the account's lock, and has checked its access.
    pub(super) fn subscribe(
        self: &Arc<Self>,
        socket: &Arc<Socket>,
        account: &Account,
        since: Option<(&str, u64)>,
        now: Timestamp,
    ) -> CatchUp {
        let mut state = self.state.lock();
        let (floor, latest) = (state.history.floor(), state.history.latest());
        let (start, is_recovered) = match since {
            None => (latest, true),
            Some((epoch, offset)) if epoch == self.epoch && (floor..=latest).contains(&offset) => {
                (offset, true)
            }
            Some(_) => (floor, false),
        };
        let page = state.history.after(start);
        let offset = start + page.len() as u64;
        let has_more = offset < latest;
        state.active_time = now;
        if has_more {
            self.remove(&mut state, socket, account.id, now);
            socket.remove_subscription(&self.name);
        } else {
            self.add(&mut state, socket, account, now);
            socket.hold_events_until_reply();
        }
        CatchUp { epoch: self.epoch.clone(), offset, page, is_recovered, has_more }
    }

    fn add(self: &Arc<Self>, state: &mut State, socket: &Arc<Socket>, account: &Account, now: Timestamp) {
        if state.subscribers.contains_key(&socket.id) {
            return;
        }
        let (member, sockets) = state.members.entry(account.id).or_insert_with(|| (Member::of(account), 0));
        *sockets += 1;
        let newcomer = (*sockets == 1).then(|| member.clone());
        if newcomer.is_some() {
            *self.totals.joined.entry(account.id).or_default() += 1;
        }
        if let Some(member) = newcomer.filter(|_| state.members.len() <= MAX_ANNOUNCED_MEMBERS) {
            state.deliver(&events::frame(&ChannelJoined { channel: self.name.as_str().into(), member }), now);
        }
        state.subscribers.insert(socket.id, socket.clone());
        socket.add_subscription(self.clone());
    }

    /// For a channel that the socket has just taken off its own list.
    pub(super) fn leave(&self, socket: &Socket, account: AccountId, now: Timestamp) {
        self.remove(&mut self.state.lock(), socket, account, now);
    }

    fn remove(&self, state: &mut State, socket: &Socket, account: AccountId, now: Timestamp) {
        let Some((_, sockets)) =
            state.subscribers.remove(&socket.id).and_then(|_| state.members.get_mut(&account))
        else {
            return;
        };
        *sockets -= 1;
        let leaver = if *sockets == 0 { state.members.remove(&account) } else { None };
        if leaver.is_some() {
            self.totals.joined.remove_if_mut(&account, |_, count| {
                *count -= 1;
                *count == 0
            });
        }
        if let Some((member, _)) = leaver.filter(|_| state.members.len() < MAX_ANNOUNCED_MEMBERS) {
            state.deliver(&events::frame(&ChannelLeft { channel: self.name.as_str().into(), member }), now);
        }
        state.active_time = now;
    }

    pub(super) fn rename_member(&self, account: &Account) {
        if let Some((member, _)) = self.state.lock().members.get_mut(&account.id) {
            *member = Member::of(account);
        }
    }

    pub fn history_before(&self, offset: u64, limit: usize) -> Page {
        self.state.lock().history.before(offset, limit)
    }

    /// The first `limit` members, and how many there are.
    pub fn members(&self, limit: usize) -> (Vec<Member>, usize) {
        let state = self.state.lock();
        (state.members.values().take(limit).map(|(member, _)| member.clone()).collect(), state.members.len())
    }
}
