//! What gives way when there are too many channels, or too much history. `history.lua` follows the same rules.
//!
//! Anyone can open a public channel, so those are charged to their opener, and their history to its latest
//! publisher. The heaviest pays first. A private or user channel pays only while public ones hold less than a
//! quarter, and is never dropped for one.

use std::{collections::HashSet, sync::Arc, time::Duration};

use parking_lot::Mutex;

use super::{Channels, channel::Channel};
use crate::{
    hub::limits::{Share, Shares, Shortage, Usage},
    model::{ChannelName, Payer},
    settings::ChannelSettings,
};

/// How long a search for idle channels that found none is not repeated.
const SEARCH_PAUSE: Duration = Duration::from_secs(1);

pub(super) struct ChannelLimits {
    max: usize,
    public: Shares,
    searches: Mutex<FruitlessSearches>,
}

#[derive(Default)]
struct FruitlessSearches {
    victims: HashSet<Victims>,
    forgotten_at: Duration,
}

/// The idle channels that may be dropped to make room.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Victims {
    Any,
    Public,
    /// Those of openers that hold at least as many as this payer.
    PublicOfPeers(Payer),
}

impl ChannelLimits {
    pub fn new(settings: &ChannelSettings) -> Self {
        Self { max: settings.max, public: Shares::new(settings.max_public()), searches: Mutex::default() }
    }
}

impl Channels {
    /// Finds room for a new channel. Only a public one has a share.
    pub fn reserve(
        &self,
        name: &ChannelName,
        payer: Payer,
        uptime: Duration,
    ) -> Result<Option<Share>, Shortage> {
        loop {
            let taken = match name.is_public() {
                _ if self.len() >= self.limits.max => Err(Shortage::Full),
                true => self.limits.public.take(payer).map(Some),
                false => Ok(None),
            };
            let Err(shortage) = taken else { return taken };
            let drop_some = |victims| self.drop_some(victims, uptime);
            let has_made_room = match shortage {
                Shortage::OverShare => drop_some(Victims::PublicOfPeers(payer)),
                Shortage::Full if name.is_public() => drop_some(Victims::Public),
                Shortage::Full => {
                    (self.limits.public.in_use() > self.limits.max / 4 && drop_some(Victims::Public))
                        || drop_some(Victims::Any)
                }
            };
            if !has_made_room {
                return taken;
            }
        }
    }

    /// The idler half of the candidates goes at once, so that a stream of new channels does not cost a scan each.
    fn drop_some(&self, victims: Victims, uptime: Duration) -> bool {
        let mut searches = self.limits.searches.lock();
        if uptime >= searches.forgotten_at {
            *searches = FruitlessSearches { victims: HashSet::new(), forgotten_at: uptime + SEARCH_PAUSE };
        }
        if searches.victims.contains(&victims) {
            return false;
        }
        let is_idle = |channel: &Arc<Channel>| Arc::strong_count(channel) == 1;
        let may_go = |channel: &Channel| match victims {
            Victims::Any => true,
            Victims::Public => channel.name.is_public(),
            Victims::PublicOfPeers(payer) => {
                self.limits.public.load(channel.opener()) >= self.limits.public.load(payer)
            }
        };
        let mut candidates: Vec<_> = self
            .by_name
            .iter()
            .filter(|channel| is_idle(channel) && may_go(channel))
            .map(|channel| channel.clone())
            .collect();
        if candidates.is_empty() {
            searches.victims.insert(victims);
            return false;
        }
        if victims != Victims::Any {
            keep_heaviest(&mut candidates, Channel::opener, |_| 1);
        }
        candidates.sort_by_cached_key(|channel| channel.active_time());
        candidates.truncate(candidates.len().div_ceil(2));
        let names: HashSet<_> = candidates.into_iter().map(|channel| channel.name.clone()).collect();
        self.drop_idle(|channel| names.contains(&channel.name));
        true
    }

    /// Brings the history of all channels within its limit. Of the channels that are chosen to shed, only those that
    /// hold at least the average do, so that a flood spares the quiet ones.
    pub fn shed_history(&self) {
        let limit = self.settings().total_history_bytes.0;
        while self.history_bytes() > limit {
            let mut holders: Vec<_> = self
                .by_name
                .iter()
                .filter(|channel| channel.history_bytes() > 0)
                .map(|channel| channel.clone())
                .collect();
            let bytes_in = |channels: &[Arc<Channel>]| {
                channels.iter().map(|channel| channel.history_bytes()).sum::<usize>()
            };
            let public: Vec<_> = holders.iter().filter(|channel| channel.name.is_public()).cloned().collect();
            if bytes_in(&public) > limit / 4 {
                holders = public;
                keep_heaviest(&mut holders, Channel::publisher, Channel::history_bytes);
            }
            let average = bytes_in(&holders) / holders.len().max(1);
            for channel in holders.iter().filter(|channel| channel.history_bytes() >= average) {
                channel.shed_a_quarter();
            }
        }
    }
}

/// Keeps the channels of the payers whose load is at least three quarters of the heaviest's.
/// The app counts as one payer.
fn keep_heaviest(
    channels: &mut Vec<Arc<Channel>>,
    payer_of: fn(&Channel) -> Payer,
    weigh: fn(&Channel) -> usize,
) {
    let charged: Vec<_> = channels.drain(..).map(|channel| (payer_of(&channel), channel)).collect();
    let (mut usage, mut apps) = (Usage::default(), 0);
    for (payer, channel) in &charged {
        if *payer == Payer::default() { apps += weigh(channel) } else { usage.add(*payer, weigh(channel)) }
    }
    let load = |payer: Payer| if payer == Payer::default() { apps } else { usage.load(payer) };
    let heaviest = charged.iter().map(|(payer, _)| load(*payer)).max().unwrap_or_default();
    let kept = charged.into_iter().filter(|(payer, _)| 4 * load(*payer) >= 3 * heaviest);
    channels.extend(kept.map(|(_, channel)| channel));
}
