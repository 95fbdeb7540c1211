//! Turns a session token, a JWT or an API key into a caller.

mod api_keys;
mod authenticator;
mod credential;
mod signatures;
mod signing_keys;

use std::sync::Arc;

use serde::de::DeserializeOwned;

use self::{api_keys::ApiKeys, signatures::ClosedDates, signing_keys::SigningKeys};
pub(crate) use self::{
    api_keys::{API_KEY_PREFIX, ApiKey},
    authenticator::Caller,
    credential::{Bearer, Credential, Jwt, ProofOfPossession},
};
use super::{
    Env,
    accounts::Accounts,
    effects::EffectWriter,
    seams::{Coherence, SharedRates},
    sockets::Sockets,
};
use crate::error::Result;

pub(crate) struct Credentials {
    pub signing_keys: SigningKeys,
    pub api_keys: ApiKeys,
    pub accounts: Arc<Accounts>,
    env: Env,
    sockets: Arc<Sockets>,
    effects: Arc<EffectWriter>,
    coherence: Coherence,
    closed_dates: ClosedDates,
}

impl Credentials {
    pub fn new(
        env: Env,
        accounts: Arc<Accounts>,
        sockets: Arc<Sockets>,
        effects: Arc<EffectWriter>,
        coherence: Coherence,
        shared_rates: Arc<dyn SharedRates>,
    ) -> Self {
        Self {
            signing_keys: SigningKeys::new(env.clone(), coherence.clone()),
            api_keys: ApiKeys::new(env.clone(), coherence.clone(), shared_rates),
            closed_dates: ClosedDates::default(),
            accounts,
            env,
            sockets,
            effects,
            coherence,
        }
    }

    /// Reads the signing keys and the API keys from the store.
    pub async fn load_keys(&self) -> Result<()> {
        self.signing_keys.load().await?;
        self.api_keys.load().await
    }

    /// `UNAVAILABLE` unless the cached sessions and keys can be trusted just now.
    pub async fn ensure_lease(&self) -> Result<()> {
        self.coherence.ensure_lease(self).await
    }

    pub async fn authenticate_api_key(&self, token: &str, method: &str) -> Result<Arc<ApiKey>> {
        self.ensure_lease().await?;
        self.api_keys.authenticate(token, method).await
    }

    pub fn sweep(&self) {
        self.closed_dates.sweep(self.env.clock.now());
    }
}

/// A damaged list of keys counts as empty, so that only its own keys stop working. A new key replaces it.
fn decode_key_list<T: DeserializeOwned + Default>(name: &str, stored: &str) -> T {
    serde_json::from_str(stored).unwrap_or_else(|_| {
        tracing::error!(
            name,
            "a stored list of keys is damaged; `postern apikey add` or `postern keys rotate` replaces it"
        );
        T::default()
    })
}
