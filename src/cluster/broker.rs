//! Channels in a cluster. Redis orders the messages and keeps the history. A node's own [`Channel`]
//! is a copy, so subscribing and catching up work as they do on a single hub.

use futures_util::{StreamExt, TryStreamExt, stream};

use super::Cluster;
use crate::{
    bus::{Down, Presence, Run},
    error::{Error, Result},
    hub::{
        Hub,
        channel::Channel,
        channels::no_room,
        events::{self, ChannelMessage, Member},
    },
    model::{AccountId, ChannelName, Digest, Payer, Timestamp},
};

const READS_AT_ONCE: usize = 16;

impl Hub {
    /// Brings this node's copy up to date.
    pub(in crate::hub) async fn fill(&self, cluster: &Cluster, channel: &Channel) -> Result<()> {
        let run = read(cluster, channel).await?.ok_or_else(no_room)?;
        // A revocation that was announced before these messages must take effect before they are sent.
        cluster.until_heard(run.position).await?;
        self.take_in(channel, &run);
        Ok(())
    }

    /// After an outage that began at the position `heard`, subscribers get the messages that they missed.
    /// If those are lost, or members have come or gone unannounced, they are interrupted.
    pub(super) async fn refill_channels(&self, cluster: &Cluster, heard: u64) -> Result<(), Down> {
        self.follow_journal().await;
        self.confirm().await?;
        let refills = stream::iter(self.channels.with_subscribers()).map(|channel| async move {
            match read(cluster, &channel).await?.filter(|run| run.announced <= heard) {
                Some(run) => {
                    cluster.until_heard(run.position).await.map(|()| self.take_in(&channel, &run))?
                }
                None => channel.interrupt_subscribers(),
            }
            Ok(())
        });
        refills.buffer_unordered(READS_AT_ONCE).try_collect().await
    }

    fn take_in(&self, channel: &Channel, run: &Run) {
        while !channel.append(run, true, &self.settings.channels, self.clock.now()) {
            channel.interrupt_subscribers();
        }
        self.channels.shed_down_to(self.settings.channels.total_history_bytes.0);
    }

    pub(super) async fn hear_message(
        &self,
        cluster: &Cluster,
        name: &ChannelName,
        run: Run,
    ) -> Result<(), Down> {
        let (Some(channel), limits) = (self.channels.get(name), &self.settings.channels) else {
            return Ok(());
        };
        if channel.append(&run, false, limits, self.clock.now()) {
            self.channels.shed_down_to(limits.total_history_bytes.0);
        } else if channel.has_subscribers() || std::sync::Arc::strong_count(&channel) > 2 {
            // Something was missed, and somebody is subscribed or about to be.
            let Some(mut whole) = read(cluster, &channel).await? else {
                channel.interrupt_subscribers();
                return Ok(());
            };
            if whole.epoch == run.epoch {
                // Later messages come in their turn, after any revocation that precedes them.
                whole.messages.truncate((run.start + 1).saturating_sub(whole.start) as usize);
            }
            self.take_in(&channel, &whole);
        }
        Ok(())
    }

    pub(super) fn hear_member(&self, name: &ChannelName, account: AccountId, member: &str, has_joined: bool) {
        if let Some((channel, member)) = self.channels.get(name).zip(serde_json::from_str(member).ok()) {
            channel.announce(account, member, has_joined, self.clock.now());
        }
    }

    pub(in crate::hub) async fn publish_in_cluster(
        &self,
        cluster: &Cluster,
        name: &ChannelName,
        payer: Payer,
        message: ChannelMessage,
        key: Option<Digest>,
    ) -> Result<u64> {
        let frame = events::frame(&message);
        let halves = frame
            .split_once(r#""epoch":"","offset":0"#)
            .ok_or_else(|| Error::internal("a frame has no place for its offset"))?;
        let (position, offset) = cluster
            .bus
            .publish(name, payer, halves, key, Timestamp::from_millis(message.time))
            .await?
            .ok_or_else(no_room)?;
        // So that a publisher who is subscribed has the event before the reply, as on a single hub.
        let _ = cluster.until_heard(position).await;
        Ok(offset)
    }

    /// Tells Redis where the members that have changed now stand. Returns the last notice's position.
    pub(super) async fn send_members(&self, cluster: &Cluster) -> Result<u64, Down> {
        let _turn = cluster.sending_members.lock().await;
        let describe = |(name, account): (ChannelName, AccountId)| {
            let member = self.channels.get(&name).and_then(|channel| channel.member(account));
            Presence {
                channel: Some(name),
                account,
                member: member.and_then(|member| serde_json::to_string(&member).ok()),
            }
        };
        let changes: Vec<_> = self.channels.take_changed_members().into_iter().map(describe).collect();
        Ok(cluster.bus.set_members(&changes).await?.0)
    }

    /// Waits until this node's joins and leaves are known. If they cannot be, they are sent when the link is back.
    pub(in crate::hub) async fn settle_members(&self, cluster: &Cluster) {
        if let Ok(position) = self.send_members(cluster).await {
            let _ = cluster.until_heard(position).await;
        }
    }

    pub(in crate::hub) async fn members_in_cluster(
        &self,
        cluster: &Cluster,
        name: &ChannelName,
    ) -> Result<(Vec<Member>, usize)> {
        self.send_members(cluster).await?;
        let (members, count) = cluster.bus.members(name).await?;
        let mut members: Vec<Member> =
            members.iter().filter_map(|member| serde_json::from_str(member).ok()).collect();
        members.sort_by(|a, b| a.id.cmp(&b.id));
        Ok((members, count))
    }
}

async fn read(cluster: &Cluster, channel: &Channel) -> Result<Option<Run>, Down> {
    let (epoch, offset) = channel.end();
    cluster.bus.read(&channel.name, channel.opener(), &epoch, offset).await
}
