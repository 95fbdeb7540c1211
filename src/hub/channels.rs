//! All the channels, and the limits on them together.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use dashmap::DashMap;
use serde_json::Value;

use super::{
    Credential, Hub, Socket,
    channel::{CatchUp, Channel},
    events::Member,
};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{Account, ChannelName, Digest, Timestamp},
};

#[derive(Default)]
pub(crate) struct Channels {
    by_name: DashMap<ChannelName, Arc<Channel>>,
    history_bytes: Arc<AtomicUsize>,
}

impl Channels {
    pub fn get(&self, name: &ChannelName) -> Option<Arc<Channel>> {
        self.by_name.get(name).map(|channel| channel.clone())
    }

    pub fn len(&self) -> usize {
        self.by_name.len()
    }

    pub fn history_bytes(&self) -> usize {
        self.history_bytes.load(Relaxed)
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
    fn make_room(&self) {
        let idle = self.by_name.iter().filter(|channel| Arc::strong_count(channel) == 1);
        let mut times: Vec<Timestamp> = idle.map(|channel| channel.active_time()).collect();
        times.sort_unstable();
        if let Some(median) = times.get(times.len() / 2) {
            self.drop_idle(|time| time <= *median);
        }
    }
}

impl Hub {
    fn open_channel(&self, name: &ChannelName) -> Result<Arc<Channel>> {
        let channels = &self.channels;
        if let Some(channel) = channels.get(name) {
            return Ok(channel);
        }
        let is_full = || channels.len() >= self.settings.channels.max;
        if is_full() {
            channels.make_room();
            if is_full() {
                return Err(Error::unavailable("The hub has as many channels as it can hold."));
            }
        }
        let create =
            || Arc::new(Channel::new(name.clone(), channels.history_bytes.clone(), self.clock.now()));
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
        while self.channels.history_bytes() > limits.total_history_bytes.0 {
            self.channels.by_name.iter().for_each(|channel| channel.shed_a_quarter());
        }
        Ok(offset)
    }

    pub fn subscribe(
        &self,
        name: &ChannelName,
        credential: &Credential,
        socket: &Arc<Socket>,
        since: Option<(&str, u64)>,
    ) -> Result<CatchUp> {
        let (channel, limit) = (self.open_channel(name)?, self.settings.channels.per_socket);
        self.as_account(credential, |account| {
            name.check_readable_by(account)?;
            if !socket.has_room_for(name, limit) {
                return Err(Error::out_of_range(
                    "channel",
                    format!("would be more than the {limit} that a socket may subscribe to"),
                ));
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
