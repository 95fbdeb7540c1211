//! The HTTP connections that are waiting on their client. When there are too many, the IP address that has
//! the most loses its stalest. So idle connections never keep a new client out, or push out another's.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use crate::model::Network;

/// The turn of a connection whose request is being handled.
const BUSY: u64 = u64::MAX;

/// One IP address's connections, by the turn at which each fell idle.
type Queue = BTreeMap<u64, CancellationToken>;

#[derive(Default)]
pub(super) struct IdleConnections(Mutex<State>);

#[derive(Default)]
struct State {
    queues: HashMap<Option<Network>, Queue>,
    /// The last is the next to lose a connection: the longest queue, and of those the stalest.
    ranking: BTreeSet<Rank>,
    count: usize,
    next_turn: u64,
}

type Rank = (usize, std::cmp::Reverse<u64>, Option<Network>);

impl State {
    fn change<T>(&mut self, network: Option<Network>, change: impl FnOnce(&mut Queue) -> T) -> T {
        let rank =
            |queue: &Queue| Some((queue.len(), std::cmp::Reverse(*queue.first_key_value()?.0), network));
        let mut queue = self.queues.remove(&network).unwrap_or_default();
        if let Some(before) = rank(&queue) {
            self.ranking.remove(&before);
        }
        self.count -= queue.len();
        let outcome = change(&mut queue);
        self.count += queue.len();
        if let Some(after) = rank(&queue) {
            self.ranking.insert(after);
            self.queues.insert(network, queue);
        }
        outcome
    }
}

impl IdleConnections {
    pub fn add(self: &Arc<Self>, network: Option<Network>) -> ConnectionSlot {
        let slot = ConnectionSlot {
            all: self.clone(),
            network,
            turn: AtomicU64::new(BUSY),
            evicted: CancellationToken::new(),
        };
        slot.set_idle();
        slot
    }

    pub fn len(&self) -> usize {
        self.0.lock().count
    }

    /// Returns whether any had to go.
    pub fn shrink_to(&self, room: usize) -> bool {
        let mut state = self.0.lock();
        let was_over = state.count > room;
        while state.count > room
            && let Some(&(.., network)) = state.ranking.last()
            && let Some((_, evicted)) = state.change(network, Queue::pop_first)
        {
            evicted.cancel();
        }
        was_over
    }
}

pub(super) struct ConnectionSlot {
    all: Arc<IdleConnections>,
    network: Option<Network>,
    turn: AtomicU64,
    pub evicted: CancellationToken,
}

impl ConnectionSlot {
    pub fn set_idle(&self) {
        let mut state = self.all.0.lock();
        state.next_turn += 1;
        let turn = state.next_turn;
        self.turn.store(turn, Relaxed);
        state.change(self.network, |queue| queue.insert(turn, self.evicted.clone()));
    }

    /// A busy connection is never evicted.
    pub fn set_busy(&self) {
        let turn = self.turn.swap(BUSY, Relaxed);
        self.all.0.lock().change(self.network, |queue| queue.remove(&turn));
    }

    pub fn is_busy(&self) -> bool {
        self.turn.load(Relaxed) == BUSY
    }
}

impl Drop for ConnectionSlot {
    fn drop(&mut self) {
        self.set_busy();
    }
}
