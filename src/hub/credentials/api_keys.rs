//! The keys with which an app's backend calls `admin.*` methods.

use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use serde::{Deserialize, Serialize};

use super::decode_key_list;
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{
        Env,
        limits::SlidingWindow,
        seams::{Coherence, SharedRates},
    },
    model::{Digest, Scope, Timestamp, UnknownFields},
};

const METADATA_NAME: &str = "api-keys";
/// No session token starts so: a username cannot hold a `~`.
pub(crate) const API_KEY_PREFIX: &str = "postern~";
/// A key from 152b69d or earlier with a prefix such as `admin.create` was not meant to have these powers.
const NOT_FOR_EARLY_KEYS: [&str; 9] = [
    "admin.beginUpload",
    "admin.createBot",
    "admin.createLoginTicket",
    "admin.getConversations",
    "admin.getFileUrls",
    "admin.getHistory",
    "admin.getMembers",
    "admin.pinMessage",
    "admin.setProfile",
];

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ApiKey {
    pub name: String,
    pub hash: Digest,
    pub prefixes: Vec<Scope>,
    pub created_time: Timestamp,
    /// False for a key from 152b69d or earlier.
    #[serde(default)]
    pub has_backend_methods: bool,
    #[serde(skip)]
    pub throttle: Arc<Mutex<SlidingWindow>>,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

impl ApiKey {
    pub fn covers(&self, method: &str) -> bool {
        let is_withheld = !self.has_backend_methods && NOT_FOR_EARLY_KEYS.contains(&method);
        self.prefixes
            .iter()
            .any(|prefix| prefix.covers(method) && (!is_withheld || prefix.as_str() == "admin."))
    }
}

pub(crate) struct ApiKeys {
    env: Env,
    coherence: Coherence,
    shared_rates: Arc<dyn SharedRates>,
    cached: RwLock<Vec<Arc<ApiKey>>>,
    /// Held while the list is read or changed, so that a slow reload cannot overwrite a newer one.
    write_lock: tokio::sync::Mutex<()>,
}

impl ApiKeys {
    pub fn new(env: Env, coherence: Coherence, shared_rates: Arc<dyn SharedRates>) -> Self {
        Self { env, coherence, shared_rates, cached: RwLock::default(), write_lock: Default::default() }
    }

    async fn stored_text(&self) -> Result<String> {
        Ok(self.env.store.init_metadata(METADATA_NAME, "[]".into()).await?)
    }

    /// The keys in the store, oldest first.
    pub async fn list(&self) -> Result<Vec<ApiKey>> {
        Ok(decode_key_list(METADATA_NAME, &self.stored_text().await?))
    }

    pub async fn load(&self) -> Result<()> {
        let _write_lock = self.write_lock.lock().await;
        let keys = self.list().await?;
        *self.cached.write() = keys.into_iter().map(Arc::new).collect();
        Ok(())
    }

    pub async fn edit<T>(&self, decide: impl FnOnce(&mut Vec<ApiKey>) -> Result<T>) -> Result<T> {
        let _write_lock = self.write_lock.lock().await;
        let stored = self.stored_text().await?;
        let mut keys: Vec<ApiKey> = decode_key_list(METADATA_NAME, &stored);
        let decided = decide(&mut keys)?;
        let changed = serde_json::to_string(&keys).map_err(Error::internal)?;
        self.env.store.replace_metadata(METADATA_NAME, stored, changed).await?;
        *self.cached.write() = keys.into_iter().map(Arc::new).collect();
        self.coherence.keys_changed().await;
        Ok(decided)
    }

    pub fn get(&self, hash: Digest) -> Option<Arc<ApiKey>> {
        self.cached.read().iter().find(|key| key.hash == hash).cloned()
    }

    /// On a cluster, makes sure that [`get`](Self::get) knows whether another node has just added or removed this key.
    pub async fn refresh(&self, hash: Digest) -> Result<()> {
        if self.coherence.may_be_stale()
            && self.list().await?.iter().any(|key| key.hash == hash) != self.get(hash).is_some()
        {
            self.load().await?;
        }
        Ok(())
    }

    /// Finds the key, counts the request against its rate limit, and checks that it may call `method`.
    pub(super) async fn authenticate(&self, token: &str, method: &str) -> Result<Arc<ApiKey>> {
        let (hash, limit) = (Digest::of(token), self.env.settings.limits.api_key_requests_per_second);
        if self.get(hash).is_none()
            && let Some(_permit) = self.coherence.recheck_permit().await
            && self.list().await?.iter().any(|key| key.hash == hash)
        {
            self.load().await?;
        }
        let key = self.get(hash).ok_or(ErrorKind::TOKEN_INVALID)?;
        let shared = self.shared_rates.count_request(&hash.0, limit).await;
        shared.or_count(|| key.throttle.lock().count(self.env.clock.uptime(), limit)).map_err(|wait| {
            Error::too_many(wait, "This API key has made too many requests in the last second.")
        })?;
        if !key.covers(method) {
            return Err(Error::new(ErrorKind::FORBIDDEN, "That method is outside this API key's prefixes."));
        }
        Ok(key)
    }
}
