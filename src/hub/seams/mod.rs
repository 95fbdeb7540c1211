//! Everything that differs between a single hub and a node of a cluster. The single hub's side of each seam is
//! here, and `cluster/` has the other.

mod broker;
mod coherence;
mod membership;
mod relay;
mod shared_rates;

use std::sync::Arc;

pub(crate) use self::{
    broker::{Broker, OnlineChange},
    coherence::{Coherence, OtherWriters},
    membership::Membership,
    relay::Relay,
    shared_rates::{Rate, RateVerdict, SharedRates},
};

pub(crate) struct Seams {
    pub broker: Arc<dyn Broker>,
    pub coherence: Coherence,
    pub shared_rates: Arc<dyn SharedRates>,
    pub membership: Arc<dyn Membership>,
    pub relay: Arc<dyn Relay>,
}

impl Seams {
    pub fn single_hub() -> Self {
        Self {
            broker: Arc::new(SingleHub),
            coherence: Coherence::SoleWriter,
            shared_rates: Arc::new(SingleHub),
            membership: Arc::new(SingleHub),
            relay: Arc::new(SingleHub),
        }
    }
}

/// Implements each seam for a hub that has no other nodes.
struct SingleHub;
