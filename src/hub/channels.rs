//! All the channels, and the limits on them together.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use dashmap::DashMap;
use parking_lot::Mutex;
use serde_json::Value;

use super::{
    Credential, Hub, Socket,
    channel::{CatchUp, Channel, Totals},
    events::Member,
};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{Account, ChannelName, Digest, Timestamp},
};

#[derive(Default)]
pub(crate) struct Channels {
    by_name: DashMap<ChannelName, Arc<Channel>>,
    totals: Arc<Totals>,
    /// After a search for idle channels has found none, the uptime before which there is no other.
    next_search: Mutex<Duration>,
}

impl Channels {
    pub fn get(&self, name: &ChannelName) -> Option<Arc<Channel>> {
        self.by_name.get(name).map(|channel| channel.clone())
    }

    pub fn len(&self) -> usize {
        self.by_name.len()
    }

    pub fn history_bytes(&self) -> usize {
        self.totals.history_bytes.load(Relaxed)
    }

    /// Drops channels that nobody holds, and that were last active at a time that `is_old`.
    fn drop_idle(&self, is_old: impl Fn(Timestamp) -> bool) {
        self.by_name.retain(|_, channel| {
            let is_dropped = Arc::strong_count(channel) == 1 && is_old(channel.active_time());
            if is_dropped {
                channel.forget(|_| true);
            }
            !is_dropped
        });
    }

    /// The idler half goes at once, so that a stream of new channels does not cost a scan each.
    fn make_room(&self, uptime: Duration) {
        let mut next_search = self.next_search.lock();
        if uptime < *next_search {
            return;
        }
        let idle = self.by_name.iter().filter(|channel| Arc::strong_count(channel) == 1);
        let mut times: Vec<Timestamp> = idle.map(|channel| channel.active_time()).collect();
        times.sort_unstable();
        match times.get(times.len() / 2) {
            Some(median) => self.drop_idle(|time| time <= *median),
            None => *next_search = uptime + Duration::from_secs(1),
        }
    }

    /// Only channels that hold at least the average pay, so that a flood spares the quiet ones.
    fn shed_down_to(&self, limit: usize) {
        while self.history_bytes() > limit {
            let holders = self.by_name.iter().filter(|channel| channel.history_bytes() > 0).count();
            let average = self.history_bytes() / holders.max(1);
            self.by_name
                .iter()
                .filter(|channel| channel.history_bytes() >= average)
                .for_each(|channel| channel.shed_a_quarter());
        }
    }
}

impl Hub {
    fn open_channel(&self, name: &ChannelName) -> Result<Arc<Channel>> {
        let channels = &self.channels;
        if let Some(channel) = channels.get(name) {
            return Ok(channel);
        }
        // Anyone can make public channels, so a quarter of the room is kept for the others.
        let max = self.settings.channels.max;
        let is_full = || channels.len() >= if name.is_public() { max - max / 4 } else { max };
        if is_full() {
            channels.make_room(self.clock.uptime());
            if is_full() {
                return Err(Error::unavailable("The hub has as many channels as it can hold."));
            }
        }
        let create = || Arc::new(Channel::new(name.clone(), channels.totals.clone(), self.clock.now()));
        Ok(channels.by_name.entry(name.clone()).or_insert_with(create).clone())
    }

    /// Runs `act` under the account's lock, so that its session and grants cannot end meanwhile.
    fn as_account<T>(&self, credential: &Credential, act: impl FnOnce(&Account) -> Result<T>) -> Result<T> {
        let mut state = credential.account.lock();
        state.find(credential.token_hash, self.settings.lifetimes(), self.clock.now())?;
        act(state.record.as_deref().ok_or(ErrorKind::TOKEN_INVALID)?)
    }

    /// With no credential it is the app that publishes, which may do so anywhere.
    pub fn publish(
        &self,
        name: &ChannelName,
        credential: Option<&Credential>,
        data: Value,
        key: Option<&str>,
    ) -> Result<u64> {
        // Written out again, `1e9` is four times as long.
        if data.to_string().len() > self.settings.limits.message_bytes.0 {
            return Err(Error::out_of_range(
                "data",
                "must fit in `limits.message_bytes` with its numbers written in full",
            ));
        }
        let (channel, limits) = (self.open_channel(name)?, &self.settings.channels);
        // A key is its sender's own, or one user could suppress another's message.
        let sender = credential.map_or([0; 16], |credential| credential.account.id.0);
        let key = key.map(|key| Digest::of([&sender, key.as_bytes()].concat()));
        let send = |from| channel.publish(from, data, key, limits, self.clock.now());
        let offset = match credential {
            Some(credential) => self.as_account(credential, |account| {
                name.check_writable_by(account).map(|()| send(Some(Member::of(account))))
            })?,
            None => send(None),
        };
        self.channels.shed_down_to(limits.total_history_bytes.0);
        Ok(offset)
    }

    pub fn subscribe(
        &self,
        name: &ChannelName,
        credential: &Credential,
        socket: &Arc<Socket>,
        since: Option<(&str, u64)>,
    ) -> Result<CatchUp> {
        let (channel, limits) = (self.open_channel(name)?, &self.settings.channels);
        self.as_account(credential, |account| {
            name.check_readable_by(account)?;
            let too_many = |limit: usize, whose: &str| {
                Err(Error::out_of_range(
                    "channel",
                    format!("would be more than the {limit} that {whose} may subscribe to"),
                ))
            };
            if !socket.has_room_for(name, limits.per_socket) {
                return too_many(limits.per_socket, "a socket");
            }
            let joined = self.channels.totals.joined.get(&account.id).map_or(0, |count| *count);
            if joined >= limits.per_account && !channel.has_member(account.id) {
                return too_many(limits.per_account, "an account");
            }
            Ok(channel.subscribe(socket, account, since, self.clock.now()))
        })
    }

    pub fn unsubscribe(&self, name: &ChannelName, credential: &Credential, socket: &Socket) {
        let _account = credential.account.lock();
        if let Some(channel) = socket.remove_subscription(name) {
            channel.leave(socket, credential.account.id, self.clock.now());
        }
    }

    pub(super) fn sweep_channels(&self) {
        let (now, expiry) = (self.clock.now(), self.settings.channels.history_expiry);
        self.channels.drop_idle(|time| now >= time + expiry);
        self.channels.by_name.iter().for_each(|channel| channel.forget(|time| now >= time + expiry));
    }
}
