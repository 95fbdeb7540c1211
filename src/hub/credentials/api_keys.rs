//! The keys with which an app's backend calls `admin.*` methods.

use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::{Hub, decode_fact, throttle::Throttle};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{Digest, Scope, Timestamp, UnknownFields},
};

const FACT: &str = "api-keys";
/// No session token starts so: a username cannot hold a `~`.
pub(crate) const API_KEY_PREFIX: &str = "postern~";

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ApiKey {
    pub name: String,
    pub hash: Digest,
    pub prefixes: Vec<Scope>,
    pub created_time: Timestamp,
    #[serde(skip)]
    pub throttle: Arc<Mutex<Throttle>>,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

impl ApiKey {
    pub fn covers(&self, method: &str) -> bool {
        self.prefixes.iter().any(|prefix| prefix.covers(method))
    }
}

impl Hub {
    /// The list as it is stored, and decoded.
    pub async fn stored_api_keys(&self) -> Result<(String, Vec<ApiKey>)> {
        let stored = self.store.settle_fact(FACT, "[]".into()).await?;
        let keys = decode_fact(FACT, &stored);
        Ok((stored, keys))
    }

    pub(super) async fn load_api_keys(&self) -> Result<()> {
        let (_, keys) = self.stored_api_keys().await?;
        *self.api_keys.write() = keys.into_iter().map(Arc::new).collect();
        Ok(())
    }

    pub async fn edit_api_keys<T>(&self, decide: impl FnOnce(&mut Vec<ApiKey>) -> Result<T>) -> Result<T> {
        let _turn = self.fact_gate.lock().await;
        let (stored, mut keys) = self.stored_api_keys().await?;
        let decided = decide(&mut keys)?;
        self.store.replace_fact(FACT, stored, serde_json::to_string(&keys).map_err(Error::internal)?).await?;
        *self.api_keys.write() = keys.into_iter().map(Arc::new).collect();
        self.tell_of_facts().await;
        Ok(decided)
    }

    pub fn api_key(&self, hash: Digest) -> Option<Arc<ApiKey>> {
        self.api_keys.read().iter().find(|key| key.hash == hash).cloned()
    }

    pub async fn admit_api_key(&self, token: &str, method: &str) -> Result<Arc<ApiKey>> {
        self.confirm().await?;
        let (hash, limit) = (Digest::of(token), self.settings.limits.api_key_requests_per_second);

        // Another node may have made it a moment ago.
        if self.api_key(hash).is_none()
            && let Some(_turn) = self.turn_to_look_up().await
            && self.stored_api_keys().await?.1.iter().any(|key| key.hash == hash)
        {
            self.load_facts().await?;
        }
        let key = self.api_key(hash).ok_or(ErrorKind::TOKEN_INVALID)?;
        let shared = match &self.cluster {
            Some(cluster) => cluster.bus.admit(&hash.0, Some(limit), None).await.ok(),
            None => None,
        };
        let verdict = shared
            .map_or_else(|| key.throttle.lock().admit(self.clock.uptime(), limit), |(verdict, _)| verdict);
        verdict.map_err(|wait| {
            Error::too_many(wait, "This API key has made too many requests in the last second.")
        })?;
        if !key.covers(method) {
            return Err(Error::new(ErrorKind::FORBIDDEN, "That method is outside this API key's prefixes."));
        }
        Ok(key)
    }
}
