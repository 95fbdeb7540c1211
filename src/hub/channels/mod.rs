//! All the channels, and what clients do with them.

use std::{
    collections::HashSet,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use dashmap::DashMap;
use parking_lot::Mutex;
use serde_json::Value;

use super::{
    Credential, Hub, Socket,
    channel::{CatchUp, Channel},
    channel_limits::ChannelLimits,
    events::{ChannelMessage, Member},
    history::Page,
    totals::Totals,
};
use crate::{
    bus::MAX_ANNOUNCED_MEMBERS,
    error::{Error, ErrorKind, Result},
    model::{Account, AccountId, ChannelName, Digest, Payer},
    settings::ChannelSettings,
};

pub(crate) struct Channels {
    pub(super) by_name: DashMap<ChannelName, Arc<Channel>>,
    pub(super) totals: Arc<Totals>,
    pub(super) limits: ChannelLimits,
}

impl Channels {
    pub(super) fn new(settings: &ChannelSettings, is_cluster: bool) -> Self {
        let totals = Totals { changed_members: is_cluster.then(Mutex::default), ..Totals::default() };
        Self { by_name: DashMap::new(), totals: totals.into(), limits: ChannelLimits::new(settings) }
    }

    pub(super) fn with_subscribers(&self) -> Vec<Arc<Channel>> {
        self.by_name
            .iter()
            .filter(|channel| channel.has_subscribers())
            .map(|channel| channel.clone())
            .collect()
    }

    pub(super) fn note_all_members(&self) {
        self.by_name.iter().for_each(|channel| channel.note_all_members());
    }

    pub(super) fn take_changed_members(&self) -> HashSet<(ChannelName, AccountId)> {
        self.totals
            .changed_members
            .as_ref()
            .map(|changed| std::mem::take(&mut *changed.lock()))
            .unwrap_or_default()
    }

    pub(super) async fn until_members_change(&self) {
        self.totals.members_changed.notified().await;
    }

    pub fn get(&self, name: &ChannelName) -> Option<Arc<Channel>> {
        self.by_name.get(name).map(|channel| channel.clone())
    }

    pub fn len(&self) -> usize {
        self.by_name.len()
    }

    pub fn history_bytes(&self) -> usize {
        self.totals.history_bytes.load(Relaxed)
    }

    /// Drops those of the channels that nothing holds which are `is_unwanted`.
    pub(super) fn drop_idle(&self, is_unwanted: impl Fn(&Channel) -> bool) {
        self.by_name.retain(|_, channel| {
            let is_dropped = Arc::strong_count(channel) == 1 && is_unwanted(channel);
            if is_dropped {
                channel.forget(|_| true);
            }
            !is_dropped
        });
    }
}

pub(super) fn no_room() -> Error {
    Error::unavailable("The hub has as many channels as it can hold.")
}

impl Hub {
    fn open_channel(&self, name: &ChannelName, payer: Payer) -> Result<Arc<Channel>> {
        let channels = &self.channels;
        if let Some(channel) = channels.get(name) {
            return Ok(channel);
        }
        let share = channels.reserve(name, payer, self.clock.uptime()).map_err(|_| no_room())?;
        let create =
            || Arc::new(Channel::new(name.clone(), share, channels.totals.clone(), self.clock.now()));
        Ok(channels.by_name.entry(name.clone()).or_insert_with(create).clone())
    }

    /// Runs `act` under the account's lock, so that its session and grants cannot end meanwhile.
    fn as_account<T>(&self, credential: &Credential, act: impl FnOnce(&Account) -> Result<T>) -> Result<T> {
        let mut state = credential.account.lock();
        state.find(credential.token_hash, self.settings.lifetimes(), self.clock.now())?;
        act(state.record.as_deref().ok_or(ErrorKind::TOKEN_INVALID)?)
    }

    /// With no credential it is the app that publishes, which may do so anywhere.
    fn as_sender<T>(
        &self,
        name: &ChannelName,
        credential: Option<&Credential>,
        send: impl FnOnce(Option<Member>) -> T,
    ) -> Result<T> {
        let Some(credential) = credential else { return Ok(send(None)) };
        self.as_account(credential, |account| {
            name.check_writable_by(account).map(|()| send(Some(Member::of(account))))
        })
    }

    pub async fn publish(
        &self,
        name: &ChannelName,
        credential: Option<&Credential>,
        payer: Payer,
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
        // A key is its sender's own, or one user could suppress another's message.
        let sender = credential.map_or([0; 16], |credential| credential.account.id.0);
        let key = key.map(|key| Digest::of([&sender, key.as_bytes()].concat()));
        let (limits, now) = (&self.settings.channels, self.clock.now());
        let message = |from| ChannelMessage {
            channel: name.as_str().into(),
            epoch: String::new(),
            offset: 0,
            time: now.millis(),
            from,
            data,
        };
        if let Some(cluster) = &self.cluster {
            let message = self.as_sender(name, credential, message)?;
            return self.publish_in_cluster(cluster, name, payer, message, key).await;
        }
        let channel = self.open_channel(name, payer)?;
        let offset =
            self.as_sender(name, credential, |from| channel.publish(message(from), payer, key, limits, now))?;
        self.channels.shed_down_to(limits.total_history_bytes.0);
        Ok(offset)
    }

    pub async fn subscribe(
        &self,
        name: &ChannelName,
        credential: &Credential,
        socket: &Arc<Socket>,
        since: Option<(&str, u64)>,
    ) -> Result<CatchUp> {
        // Checked early too, so that a refused request opens no channel.
        self.check_subscription_limits(name, credential.account.id, socket)?;
        let channel =
            self.open_channel(name, self.settings.payer(Some(credential.account.id), Some(socket.ip)))?;
        if let Some(cluster) = &self.cluster {
            self.fill(cluster, &channel).await?;
        }
        let caught = self.as_account(credential, |account| {
            name.check_readable_by(account)?;
            self.check_subscription_limits(name, account.id, socket)?;
            Ok(channel.subscribe(socket, account, since, self.clock.now()))
        })?;
        if let Some(cluster) = &self.cluster {
            self.settle_members(cluster).await;
        }
        Ok(caught)
    }

    fn check_subscription_limits(
        &self,
        name: &ChannelName,
        account: AccountId,
        socket: &Socket,
    ) -> Result<()> {
        let limits = &self.settings.channels;
        let too_many = |limit: usize, whose: &str| {
            Err(Error::out_of_range(
                "channel",
                format!("would be more than the {limit} that {whose} may subscribe to"),
            ))
        };
        if !socket.has_room_for(name, limits.per_socket) {
            return too_many(limits.per_socket, "a socket");
        }
        let joined = self.channels.totals.joined.get(&account).map_or(0, |count| *count);
        if joined >= limits.per_account
            && self.channels.get(name).and_then(|channel| channel.member(account)).is_none()
        {
            return too_many(limits.per_account, "an account");
        }
        Ok(())
    }

    pub async fn history(&self, name: &ChannelName, payer: Payer, before: u64, limit: usize) -> Result<Page> {
        let Some(cluster) = &self.cluster else {
            return Ok(self
                .channels
                .get(name)
                .map(|channel| channel.history_before(before, limit))
                .unwrap_or_default());
        };
        let channel = self.open_channel(name, payer)?;
        self.fill(cluster, &channel).await.map(|()| channel.history_before(before, limit))
    }

    /// Some of a channel's members, and how many there are.
    pub async fn members(&self, name: &ChannelName) -> Result<(Vec<Member>, usize)> {
        match &self.cluster {
            Some(cluster) => self.members_in_cluster(cluster, name).await,
            None => Ok(self
                .channels
                .get(name)
                .map(|channel| channel.members(MAX_ANNOUNCED_MEMBERS))
                .unwrap_or_default()),
        }
    }

    pub fn unsubscribe(&self, name: &ChannelName, credential: &Credential, socket: &Socket) {
        let _account = credential.account.lock();
        if let Some(channel) = socket.remove_subscription(name) {
            channel.leave(socket, credential.account.id, self.clock.now());
        }
    }

    pub(super) fn sweep_channels(&self) {
        let (now, expiry) = (self.clock.now(), self.settings.channels.history_expiry);
        self.channels.drop_idle(|channel| now >= channel.active_time() + expiry);
        self.channels.by_name.iter().for_each(|channel| channel.forget(|time| now >= time + expiry));
    }
}
