//! Channels in a cluster. Redis orders the messages and keeps the history. A node's own [`Channel`] is a copy,
//! so subscribing and catching up work as they do on a single hub.

use std::{collections::HashSet, sync::Arc};

use async_trait::async_trait;
use futures_util::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use tokio::sync::Notify;

use super::bus::{Bus, BusError, MemberChange, Topic};
use crate::{
    clock::Clock,
    error::{Error, Result},
    hub::{Broker, Channel, Channels, MessageBatch, OnlineChange, Publication, events, too_many_channels},
    model::{AccountId, ChannelName, Payer, Timestamp},
    wire::Member,
};

const READS_AT_ONCE: usize = 16;

pub(super) struct RedisBroker {
    bus: Arc<Bus>,
    clock: Clock,
    /// The members whose joins, leaves or new names Redis has yet to be told of.
    unsent_members: Mutex<HashSet<(ChannelName, AccountId)>>,
    has_unsent_members: Notify,
    /// Held while members are sent to Redis, so that an older state never follows a newer.
    sending_members: tokio::sync::Mutex<()>,
}

impl RedisBroker {
    pub fn new(bus: Arc<Bus>, clock: Clock) -> Self {
        Self {
            bus,
            clock,
            unsent_members: Mutex::default(),
            has_unsent_members: Notify::new(),
            sending_members: Default::default(),
        }
    }

    /// What Redis has that this node's copy lacks. `None` if Redis has no room for the channel.
    async fn read_missing(&self, channel: &Channel) -> Result<Option<MessageBatch>, BusError> {
        let (epoch, offset) = channel.end();
        self.bus.read(&channel.name, channel.opener(), &epoch, offset).await
    }

    async fn refresh(&self, channels: &Channels, channel: &Channel) -> Result<()> {
        let batch = self.read_missing(channel).await?.ok_or_else(too_many_channels)?;
        // A revocation that was announced before these messages must take effect before they are sent.
        self.bus.wait_until_processed(batch.position).await?;
        self.append(channels, channel, &batch);
        Ok(())
    }

    /// Appends a batch. If there is a gap before it, the subscribers are interrupted first.
    fn append(&self, channels: &Channels, channel: &Channel, batch: &MessageBatch) {
        while !channel.append(batch, true, channels.settings(), self.clock.now()) {
            channel.interrupt_subscribers();
        }
        channels.shed_history();
    }

    /// After an outage that began at the position `last_processed`, sends subscribers the messages that they missed.
    /// If those are lost, or members have come or gone unannounced, the subscribers are interrupted.
    pub async fn recover(&self, channels: &Channels, last_processed: u64) -> Result<(), BusError> {
        let recoveries = stream::iter(channels.with_subscribers()).map(|channel| async move {
            self.bus.listen(Topic::Channel(channel.name.clone())).await?;
            match self.read_missing(&channel).await? {
                Some(batch) if batch.announced <= last_processed => {
                    self.bus.wait_until_processed(batch.position).await?;
                    self.append(channels, &channel, &batch);
                }
                _ => channel.interrupt_subscribers(),
            }
            Ok(())
        });
        recoveries.buffer_unordered(READS_AT_ONCE).try_collect().await
    }

    pub async fn handle_message(
        &self,
        channels: &Channels,
        name: &ChannelName,
        batch: MessageBatch,
    ) -> Result<(), BusError> {
        let Some(channel) = channels.get(name) else { return Ok(()) };
        if channel.append(&batch, false, channels.settings(), self.clock.now()) {
            channels.shed_history();
            return Ok(());
        }
        // A message was missed. That matters only if somebody is subscribed, or holds the channel in order to.
        if !channel.has_subscribers() && Arc::strong_count(&channel) <= 2 {
            return Ok(());
        }
        let Some(mut missing) = self.read_missing(&channel).await? else {
            channel.interrupt_subscribers();
            return Ok(());
        };
        if missing.epoch == batch.epoch {
            // Later messages come in their turn, after any revocation that precedes them.
            missing.messages.truncate((batch.start + 1).saturating_sub(missing.start) as usize);
        }
        self.append(channels, &channel, &missing);
        Ok(())
    }

    pub async fn wait_for_unsent_members(&self) {
        self.has_unsent_members.notified().await;
    }

    /// Tells Redis where the members that have changed now stand. Returns the position of the last cluster event.
    pub async fn send_members(&self, channels: &Channels) -> Result<u64, BusError> {
        let _sending = self.sending_members.lock().await;
        let describe = |(name, account): (ChannelName, AccountId)| {
            let member = channels.get(&name).and_then(|channel| channel.member(account));
            MemberChange {
                channel: Some(name),
                account,
                member: member.and_then(|member| serde_json::to_string(&member).ok()),
            }
        };
        let unsent = std::mem::take(&mut *self.unsent_members.lock());
        let changes: Vec<_> = unsent.into_iter().map(describe).collect();
        let (position, _) = self.bus.set_members(&changes).await?;
        Ok(position)
    }
}

#[async_trait]
impl Broker for RedisBroker {
    async fn publish(&self, channels: &Channels, publication: Publication<'_>) -> Result<u64> {
        let Publication { name, payer, key, .. } = publication;
        let message = channels.as_sender(publication, |message| message)?;
        let frame = events::frame(&message);
        // Redis puts the real epoch and offset between these.
        let halves = frame
            .split_once(r#""epoch":"","offset":0"#)
            .ok_or_else(|| Error::internal("a frame has no place for its offset"))?;
        // Just after an outage, this node may not yet be listening to its subscribers' channel.
        let followed = channels.get(name).filter(|channel| channel.has_subscribers());
        if followed.is_some() {
            self.bus.listen(Topic::Channel(name.clone())).await?;
        }
        let published =
            self.bus.publish(name, payer, halves, key, Timestamp::from_millis(message.time)).await?;
        let (epoch, offset) = published.ok_or_else(too_many_channels)?;
        // A publisher who is subscribed gets the event before the reply, as on a single hub.
        if let Some(channel) = followed {
            let _ = self.bus.wait_until(|_| !channel.owes_subscribers(&epoch, offset)).await;
        }
        Ok(offset)
    }

    async fn catch_up(&self, channels: &Channels, channel: &Channel) -> Result<()> {
        self.bus.listen(Topic::Channel(channel.name.clone())).await?;
        self.refresh(channels, channel).await
    }

    async fn find(
        &self,
        channels: &Channels,
        name: &ChannelName,
        payer: Payer,
    ) -> Result<Option<Arc<Channel>>> {
        let channel = channels.open(name, payer)?;
        self.refresh(channels, &channel).await?;
        Ok(Some(channel))
    }

    async fn members(&self, channels: &Channels, name: &ChannelName) -> Result<(Vec<Member>, usize)> {
        self.send_members(channels).await?;
        let (members, count) = self.bus.members(name).await?;
        let mut members: Vec<Member> =
            members.iter().filter_map(|member| serde_json::from_str(member).ok()).collect();
        members.sort_by(|a, b| a.id.cmp(&b.id));
        Ok((members, count))
    }

    fn member_changed(&self, name: &ChannelName, account: AccountId) -> bool {
        self.unsent_members.lock().insert((name.clone(), account));
        self.has_unsent_members.notify_one();
        true
    }

    /// If Redis is down, every member is sent again when it is back.
    async fn flush_members(&self, channels: &Channels) {
        if let Ok(position) = self.send_members(channels).await {
            let _ = self.bus.wait_until_processed(position).await;
        }
    }

    fn is_available(&self) -> bool {
        self.bus.is_up()
    }

    /// If Redis fails here, the next connection reports who is online, and reaping this one's id does the rest.
    async fn record_online(&self, changes: Vec<OnlineChange>) -> Vec<OnlineChange> {
        let describe = |change: &OnlineChange| MemberChange {
            channel: None,
            account: change.account,
            member: serde_json::to_string(&change.identity).ok().filter(|_| change.is_online),
        };
        let described: Vec<_> = changes.iter().map(describe).collect();
        let (_, hold_everywhere) = self.bus.set_members(&described).await.unwrap_or_default();
        changes
            .into_iter()
            .zip(hold_everywhere)
            .filter_map(|(change, holds)| holds.then_some(change))
            .collect()
    }
}
