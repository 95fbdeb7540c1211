//! The sockets that have no session, by IP address.
//!
//! Nothing at the upgrade shows whether a client has a token, so a newcomer is never refused for its
//! neighbours' idle sockets. Past the limit, the oldest make way once they have had time to present one.

use std::{collections::BTreeSet, net::IpAddr, time::Duration};

use dashmap::DashMap;

use crate::model::Network;

/// How long a new socket is safe, whatever the limit.
const GRACE: Duration = Duration::from_secs(5);
/// Sockets in their grace may take an IP address to this many times its limit.
const BURST_FACTOR: usize = 8;

pub(super) struct AnonymousSockets {
    /// Socket ids, each after the uptime at which it became anonymous.
    by_network: DashMap<Network, BTreeSet<(Duration, u64)>>,
    limit: usize,
}

impl AnonymousSockets {
    pub fn new(limit: usize) -> Self {
        Self { by_network: DashMap::new(), limit }
    }

    pub fn add(&self, ip: IpAddr, since: Duration, id: u64) {
        self.by_network.entry(ip.into()).or_default().insert((since, id));
    }

    pub fn remove(&self, ip: IpAddr, since: Duration, id: u64) {
        self.by_network.remove_if_mut(&ip.into(), |_, sockets| {
            sockets.remove(&(since, id));
            sockets.is_empty()
        });
    }

    pub fn is_over_limit(&self, ip: IpAddr) -> bool {
        self.by_network.get(&ip.into()).is_some_and(|sockets| sockets.len() > self.limit)
    }

    /// The sockets of one IP address that are beyond even its burst.
    pub fn beyond_burst(&self, ip: IpAddr) -> Vec<u64> {
        let Some(sockets) = self.by_network.get(&ip.into()) else { return Vec::new() };
        let excess = sockets.len().saturating_sub(self.limit.saturating_mul(BURST_FACTOR));
        sockets.iter().take(excess).map(|(_, id)| *id).collect()
    }

    /// The sockets of every IP address that are beyond its limit, and past their grace.
    pub fn beyond_limit(&self, now: Duration) -> Vec<u64> {
        let mut ids = Vec::new();
        for sockets in &self.by_network {
            ids.extend(past_grace(&sockets, now).take(sockets.len().saturating_sub(self.limit)));
        }
        ids
    }

    /// A few of the oldest sockets of one IP address that are past their grace.
    pub fn replaceable(&self, ip: IpAddr, now: Duration) -> Vec<u64> {
        self.by_network
            .get(&ip.into())
            .map(|sockets| past_grace(&sockets, now).take(16).collect())
            .unwrap_or_default()
    }
}

fn past_grace(sockets: &BTreeSet<(Duration, u64)>, now: Duration) -> impl Iterator<Item = u64> {
    sockets.iter().take_while(move |(since, _)| *since + GRACE <= now).map(|(_, id)| *id)
}
