//! The seam that orders channel messages, keeps their history, and knows who is present.

use std::{net::IpAddr, sync::Arc};

use async_trait::async_trait;

use super::SingleHub;
use crate::{
    error::Result,
    hub::channels::{Channel, Channels, MAX_ANNOUNCED_MEMBERS, Publication},
    model::{AccountId, ChannelName, Payer},
    wire::{Identity, Member},
};

/// An account's first socket on this hub has been bound, or its last has gone.
pub(crate) struct OnlineChange {
    pub account: AccountId,
    /// Absent if no client caused it.
    pub ip: Option<IpAddr>,
    pub identity: Identity,
    pub is_online: bool,
}

#[async_trait]
pub(crate) trait Broker: Send + Sync {
    /// Gives the message its offset, and returns that once this hub's subscribers have been sent it.
    async fn publish(&self, channels: &Channels, publication: Publication<'_>) -> Result<u64>;

    /// Brings this hub's copy of a channel up to date, and keeps it so for as long as the channel is in use.
    async fn catch_up(&self, channels: &Channels, channel: &Channel) -> Result<()>;

    /// The channel with its history up to date, or `None` if it is known to have none.
    async fn find(
        &self,
        channels: &Channels,
        name: &ChannelName,
        payer: Payer,
    ) -> Result<Option<Arc<Channel>>>;

    /// Some of a channel's members, and how many there are.
    async fn members(&self, channels: &Channels, name: &ChannelName) -> Result<(Vec<Member>, usize)>;

    /// Notes that an account has joined, left or been renamed here. Returns true if the broker will announce that
    /// to the subscribers, and false if the channel must. This is called under the channel's lock.
    fn member_changed(&self, name: &ChannelName, account: AccountId) -> bool;

    /// Waits until the changes noted so far have been announced.
    async fn flush_members(&self, channels: &Channels);

    fn is_available(&self) -> bool;

    /// Records the changes, and returns those that hold everywhere: no other node has the account online.
    async fn record_online(&self, changes: Vec<OnlineChange>) -> Vec<OnlineChange>;
}

/// A single hub's own channels are the source of truth.
#[async_trait]
impl Broker for SingleHub {
    async fn publish(&self, channels: &Channels, publication: Publication<'_>) -> Result<u64> {
        let Publication { name, payer, key, .. } = publication;
        let channel = channels.open(name, payer)?;
        let offset = channels
            .as_sender(publication, |message| channel.publish(message, payer, key, channels.settings()))?;
        channels.shed_history();
        Ok(offset)
    }

    async fn catch_up(&self, _: &Channels, _: &Channel) -> Result<()> {
        Ok(())
    }

    async fn find(&self, channels: &Channels, name: &ChannelName, _: Payer) -> Result<Option<Arc<Channel>>> {
        Ok(channels.get(name))
    }

    async fn members(&self, channels: &Channels, name: &ChannelName) -> Result<(Vec<Member>, usize)> {
        Ok(channels.get(name).map(|channel| channel.members(MAX_ANNOUNCED_MEMBERS)).unwrap_or_default())
    }

    fn member_changed(&self, _: &ChannelName, _: AccountId) -> bool {
        false
    }

    async fn flush_members(&self, _: &Channels) {}

    fn is_available(&self) -> bool {
        true
    }

    async fn record_online(&self, changes: Vec<OnlineChange>) -> Vec<OnlineChange> {
        changes
    }
}
