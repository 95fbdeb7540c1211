//! Live state: accounts and sessions in memory, sockets, throttles and the hashing pool.
//! It knows nothing of methods or transports.

mod accounts;
mod anonymous;
mod api_keys;
mod authenticate;
mod binding;
mod capacity;
mod channel;
mod channel_limits;
mod channels;
mod cluster;
mod commit;
mod credential;
mod edit;
pub(crate) mod events;
mod guesses;
mod hasher;
mod history;
mod housekeeping;
mod jwts;
mod limiter;
mod live;
mod metrics;
mod rates;
mod shares;
mod signatures;
mod socket;
mod sockets;
mod throttle;
mod totals;
mod webhooks;

use std::sync::{
    Arc, OnceLock,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use std::time::Duration;

use parking_lot::RwLock;
use tokio::sync::Notify;
use tokio_util::task::TaskTracker;

use self::{
    accounts::Accounts, channels::Channels, guesses::Guesses, metrics::Metrics, rates::Rates,
    sockets::Sockets, webhooks::Announced,
};
pub(crate) use self::{
    api_keys::{API_KEY_PREFIX, ApiKey},
    authenticate::Caller,
    capacity::Capacity,
    cluster::Cluster,
    credential::{Bearer, Credential},
    edit::{Edit, Origin},
    guesses::{Guess, Guesser, Source, Target},
    hasher::{Hasher, Place, Verdict},
    jwts::{Jwt, Possession},
    live::LiveAccount,
    shares::Shares,
    socket::{Close, Frame, Output, Socket},
    sockets::Admitted,
    webhooks::News,
};
use crate::{
    Clock, Settings,
    error::{Error, Result, SetupError},
    model::{AuditId, KeyRing, Keys, Queue},
    store::{Effects, Store},
    wire::{apply, wire},
};

pub(crate) struct Hub {
    pub settings: Settings,
    pub clock: Clock,
    pub store: Box<dyn Store>,
    /// Absent on a single hub.
    pub cluster: Option<Cluster>,
    pub capacity: Capacity,
    pub hasher: Hasher,
    pub sockets: Sockets,
    pub channels: Channels,
    /// Absent unless `metrics.listen` is set, so that nobody pays for what they do not read.
    pub metrics: Option<Metrics>,
    /// Probes of the store take turns, and share a recent answer, since anyone may ask.
    readiness: tokio::sync::Mutex<Option<(Duration, bool)>>,
    audit_count: AtomicU64,
    pub guesses: Guesses,
    /// Apart from passwords, since a wrong proof costs no hash and could crowd their debts out.
    pub key_guesses: Guesses,
    pub rates: Rates,
    /// Everything that a shutdown waits for.
    pub tasks: TaskTracker,
    /// Wakes each queue's worker.
    pub parcel_posted: [Notify; Queue::ALL.len()],
    /// Unset while an operator command has the store of a hub whose key it cannot find.
    pub keys: OnceLock<Keys>,
    key_ring: RwLock<Arc<KeyRing>>,
    api_keys: RwLock<Vec<Arc<ApiKey>>>,
    /// Changes to the key ring and the API keys take turns.
    fact_gate: tokio::sync::Mutex<()>,
    announced: tokio::sync::Mutex<Announced>,
    accounts: Accounts,
    closed_dates: signatures::ClosedDates,
    last_used_writes: AtomicU64,
}

/// What a hub holds now, and has done since it started.
#[apply(wire)]
pub struct Stats {
    /// Open WebSockets.
    pub sockets: usize,
    /// Accounts held in memory.
    pub cached_accounts: usize,
    /// Sessions held in memory.
    pub cached_sessions: usize,
    /// Channels held in memory.
    pub channels: usize,
    /// Bytes of their history.
    pub history_bytes: usize,
    /// Keys in the per-address and wrong-password limiters.
    pub limiter_keys: usize,
    /// The hub's running tasks.
    pub tasks: usize,
    /// Password hashes computed.
    pub password_hashes: u64,
    /// Last-used times written behind.
    pub last_used_writes: u64,
}

/// A damaged list of keys counts as empty, so that only its own keys stop working. A new key replaces it.
fn decode_fact<T: serde::de::DeserializeOwned + Default>(name: &str, stored: &str) -> T {
    serde_json::from_str(stored).unwrap_or_else(|_| {
        tracing::error!(
            name,
            "a stored list of keys is damaged; `postern apikey add` or `postern keys rotate` replaces it"
        );
        T::default()
    })
}

impl Hub {
    pub fn new(
        settings: Settings,
        clock: Clock,
        store: Box<dyn Store>,
        cluster: Option<Cluster>,
    ) -> Result<Self, SetupError> {
        let capacity = Capacity::new(&settings);
        Ok(Self {
            capacity,
            hasher: Hasher::start(&settings.passwords)?,
            sockets: Sockets::new(&settings, capacity.sockets, clock.clone()),
            guesses: Guesses::new("password"),
            key_guesses: Guesses::new("key"),
            rates: Rates::new(&settings, &clock),
            tasks: TaskTracker::new(),
            parcel_posted: Default::default(),
            keys: OnceLock::new(),
            metrics: settings.metrics.listen.map(|_| Metrics::default()),
            readiness: Default::default(),
            audit_count: AtomicU64::new(u64::from(rand::random::<u32>()) << 32),
            channels: Channels::new(&settings.channels, cluster.is_some()),
            api_keys: RwLock::default(),
            fact_gate: Default::default(),
            announced: Default::default(),
            key_ring: RwLock::default(),
            accounts: Accounts::default(),
            closed_dates: Default::default(),
            last_used_writes: AtomicU64::new(0),
            settings,
            clock,
            store,
            cluster,
        })
    }

    pub fn keys(&self) -> Result<&Keys> {
        self.keys.get().ok_or_else(|| Error::unavailable("The hub's secret key is not loaded."))
    }

    /// Reads the signing keys and the API keys.
    pub async fn load_facts(&self) -> Result<()> {
        // Or an older reading could be installed after a newer.
        let _turn = self.fact_gate.lock().await;
        self.load_key_ring().await?;
        self.load_api_keys().await
    }

    async fn tell_of_facts(&self) {
        if let Some(cluster) = &self.cluster {
            cluster.bus.facts_changed().await;
        }
    }

    /// Makes effects durable that go with no change to an account.
    pub async fn post(&self, effects: Effects) -> Result<()> {
        self.store.post(effects.clone(), self.clock.now()).await?;
        self.wake_couriers(&effects);
        Ok(())
    }

    /// The count starts at random, so that two hubs' ids do not meet.
    pub fn next_audit_id(&self, is_routine: bool) -> AuditId {
        AuditId::new(self.clock.now(), self.audit_count.fetch_add(2, Relaxed) | u64::from(is_routine))
    }

    pub async fn is_ready(&self) -> bool {
        let mut last = self.readiness.lock().await;
        match *last {
            Some((time, was_ready)) if self.clock.uptime() < time + Duration::from_millis(250) => was_ready,
            _ => {
                let is_ready = self.store.check().await.is_ok() && self.confirm().await.is_ok();
                last.insert((self.clock.uptime(), is_ready)).1
            }
        }
    }

    fn wake_couriers(&self, effects: &Effects) {
        effects
            .outgoing
            .iter()
            .for_each(|outgoing| self.parcel_posted[outgoing.parcel.queue as usize].notify_one());
    }

    pub fn stats(&self) -> Stats {
        Stats {
            sockets: self.sockets.len(),
            cached_accounts: self.accounts.by_id.len(),
            cached_sessions: self.accounts.by_token.len(),
            limiter_keys: self.rates.all().map(|limiter| limiter.len()).sum::<usize>()
                + self.guesses.len()
                + self.key_guesses.len(),
            channels: self.channels.len(),
            history_bytes: self.channels.history_bytes(),
            tasks: self.tasks.len(),
            password_hashes: self.hasher.completed(),
            last_used_writes: self.last_used_writes.load(Relaxed),
        }
    }
}
