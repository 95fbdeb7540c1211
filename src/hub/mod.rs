//! The hub's live state, in parts that each own their methods. It knows nothing of methods or transports, and
//! reaches other nodes only through [`seams`].

mod accounts;
mod audiences;
mod channels;
mod conversations;
mod credentials;
mod effects;
pub(crate) mod events;
mod feed;
mod files;
mod hasher;
mod image_pool;
mod limits;
mod metrics;
mod presence;
mod presence_webhooks;
mod readiness;
mod scheduler;
mod seams;
mod sockets;
mod streams;
mod traffic;
mod turns;
mod wasted_names;
mod webhooks;

use std::sync::{Arc, OnceLock};

use tokio_util::task::TaskTracker;

use self::{
    accounts::Accounts, conversations::Conversations, effects::EffectWriter, files::Files, limits::Limits,
    metrics::Metrics, presence_webhooks::PresenceWebhooks, readiness::Readiness, sockets::Sockets,
    traffic::TrafficCounters,
};
pub(crate) use self::{
    accounts::{CachedAccount, Edit, Initiator},
    audiences::Enrolment,
    channels::{Channel, Channels, MAX_ANNOUNCED_MEMBERS, MessageBatch, Publication, too_many_channels},
    credentials::{API_KEY_PREFIX, ApiKey, Bearer, Caller, Credential, Credentials, Jwt, ProofOfPossession},
    feed::{Feed, OutgoingSignal},
    hasher::{HashPermit, Hasher, PasswordVerdict},
    limits::{Guess, GuessSource, GuessTarget, Guesser, Share, Shares},
    metrics::render_metrics,
    presence::{Presence, PresenceReport, Status},
    scheduler::Scheduler,
    seams::{
        Broker, Coherence, Membership, OnlineChange, OtherWriters, Rate, RateVerdict, Relay, Seams,
        SharedRates,
    },
    sockets::{Capacity, Close, OpenSocket, Output, Socket, TICK},
    streams::{STREAM_IDLE_TIME, StreamId, Streams},
    webhooks::WebhookPayload,
};
use crate::{
    clock::Clock,
    error::{Error, Result, SetupError},
    model::Keys,
    providers::Providers,
    settings::Settings,
    store::{ConversationStore, SqliteStore, Store},
    wire::Stats,
};

/// What most parts need. Clones share it.
#[derive(Clone)]
pub(crate) struct Env {
    pub settings: Arc<Settings>,
    pub clock: Clock,
    pub store: Arc<dyn Store>,
    /// Every task that a shutdown waits for.
    pub tasks: TaskTracker,
    /// Unset while an operator command has the store of a hub whose secret key it cannot find.
    keys: Arc<OnceLock<Keys>>,
}

impl Env {
    pub fn keys(&self) -> Result<&Keys> {
        self.keys.get().ok_or_else(|| Error::unavailable("The hub's secret key is not loaded."))
    }
}

pub(crate) struct Hub {
    pub settings: Arc<Settings>,
    pub clock: Clock,
    pub store: Arc<dyn Store>,
    pub tasks: TaskTracker,
    env: Env,

    pub accounts: Arc<Accounts>,
    pub credentials: Arc<Credentials>,
    pub sockets: Arc<Sockets>,
    pub channels: Channels,
    pub conversations: Conversations,
    pub files: Files,
    pub limits: Limits,
    pub hasher: Hasher,
    pub providers: Providers,
    pub effects: Arc<EffectWriter>,
    pub presence: Arc<Presence>,
    pub presence_webhooks: PresenceWebhooks,
    pub readiness: Readiness,
    /// Absent unless `metrics.listen` is set, since recording costs every request.
    pub metrics: Option<Metrics>,
    pub traffic: TrafficCounters,
    pub membership: Arc<dyn Membership>,
}

impl Hub {
    pub fn new(
        settings: Settings,
        clock: Clock,
        store: Arc<dyn Store>,
        conversations: ConversationStore,
        seams: Seams,
    ) -> Result<Self, SetupError> {
        let env =
            Env { settings: settings.into(), clock, store, tasks: TaskTracker::new(), keys: Arc::default() };
        let Seams { broker, coherence, shared_rates, membership, relay } = seams;
        let effects = Arc::new(EffectWriter::new(env.clone()));
        let presence = Arc::new(Presence::new(env.clock.clone()));
        let sockets = Arc::new(Sockets::new(&env, presence.clone()));
        let accounts = Arc::new(Accounts::new(env.clone(), effects.clone(), coherence.clone()));
        let credentials = Arc::new(Credentials::new(
            env.clone(),
            accounts.clone(),
            sockets.clone(),
            effects.clone(),
            coherence,
            shared_rates.clone(),
        ));
        let feed = Feed::new(accounts.clone(), sockets.clone(), presence.clone(), env.clock.clone());
        Ok(Self {
            conversations: Conversations::new(&env, conversations, feed, relay),
            channels: Channels::new(env.clone(), broker.clone()),
            files: Files::new(&env, sockets.capacity)?,
            limits: Limits::new(&env, &shared_rates),
            hasher: Hasher::start(&env.settings.passwords)?,
            providers: Providers::new(&env.settings, &env.clock)?,
            presence_webhooks: PresenceWebhooks::new(env.clone(), effects.clone(), sockets.clone(), broker),
            readiness: Readiness::new(env.clone(), credentials.clone()),
            metrics: env.settings.metrics.listen.map(|_| Metrics::default()),
            traffic: TrafficCounters::new(env.clock.clone()),
            settings: env.settings.clone(),
            clock: env.clock.clone(),
            store: env.store.clone(),
            tasks: env.tasks.clone(),
            env,
            accounts,
            credentials,
            sockets,
            effects,
            presence,
            membership,
        })
    }

    /// The keys that derive from the hub's secret key.
    pub fn keys(&self) -> Result<&Keys> {
        self.env.keys()
    }

    pub fn set_keys(&self, keys: Keys) {
        let _ = self.env.keys.set(keys);
    }

    /// Finishes the writes that were accepted. The account store is last, since its lock guards both.
    pub async fn close_stores(&self) {
        self.conversations.store.close().await;
        self.store.close().await;
    }

    pub fn stats(&self) -> Stats {
        Stats {
            sockets: self.sockets.len(),
            cached_accounts: self.accounts.len(),
            cached_sessions: self.accounts.session_count(),
            limiter_keys: self.limits.key_count(),
            channels: self.channels.len(),
            history_bytes: self.channels.history_bytes(),
            tasks: self.tasks.len(),
            password_hashes: self.hasher.completed(),
            last_used_writes: self.accounts.last_used_writes(),
            is_damaged: self.conversations.store.as_sqlite().is_some_and(SqliteStore::is_damaged),
        }
    }
}
