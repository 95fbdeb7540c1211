//! The keys that sign and verify the hub's JWTs.

use std::{sync::Arc, time::Duration};

use parking_lot::RwLock;

use super::{credential::Jwt, decode_key_list};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Env, seams::Coherence},
    model::{Claims, KeyRing, MAX_KEY_LOGIN, MAX_SIGNING_KEYS},
    secret::Secret,
    wire::SigningAlgorithm,
};

const METADATA_NAME: &str = "signing-keys";

pub(crate) struct SigningKeys {
    env: Env,
    coherence: Coherence,
    cached: RwLock<Arc<KeyRing>>,
    /// Held while the ring is read or changed, so that a slow reload cannot overwrite a newer one.
    write_lock: tokio::sync::Mutex<()>,
}

impl SigningKeys {
    pub fn new(env: Env, coherence: Coherence) -> Self {
        Self { env, coherence, cached: RwLock::default(), write_lock: Default::default() }
    }

    pub async fn load(&self) -> Result<()> {
        let _write_lock = self.write_lock.lock().await;
        self.read_ring().await.map(drop)
    }

    /// Caches the ring, and returns its stored text. The first call makes the first key.
    async fn read_ring(&self) -> Result<String> {
        let stored = match self.env.store.metadata(METADATA_NAME).await? {
            Some(stored) => stored,
            None => {
                let mut first = KeyRing::default();
                first.rotate(self.env.clock.now(), MAX_KEY_LOGIN, Duration::ZERO, None);
                self.env
                    .store
                    .init_metadata(METADATA_NAME, serde_json::to_string(&first).map_err(Error::internal)?)
                    .await?
            }
        };
        *self.cached.write() = Arc::new(decode_key_list(METADATA_NAME, &stored));
        Ok(stored)
    }

    /// Returns the new key's id.
    pub async fn rotate(&self, delay: Duration, algorithm: Option<SigningAlgorithm>) -> Result<String> {
        let _write_lock = self.write_lock.lock().await;
        let stored = self.read_ring().await?;
        let mut ring: KeyRing = decode_key_list(METADATA_NAME, &stored);
        let id = ring
            .rotate(
                self.env.clock.now(),
                self.env.settings.tokens.expiry.max(MAX_KEY_LOGIN),
                delay,
                algorithm,
            )
            .ok_or_else(|| {
                Error::new(
                    ErrorKind::FORBIDDEN,
                    format!(
                        "{MAX_SIGNING_KEYS} keys are still published. Wait for the oldest to be withdrawn."
                    ),
                )
            })?;
        self.env
            .store
            .replace_metadata(METADATA_NAME, stored, serde_json::to_string(&ring).map_err(Error::internal)?)
            .await?;
        self.coherence.keys_changed().await;
        self.read_ring().await.map(|_| id)
    }

    pub fn jwks(&self) -> Result<serde_json::Value> {
        self.key_ring().jwks(self.env.keys()?, self.env.clock.now())
    }

    fn key_ring(&self) -> Arc<KeyRing> {
        self.cached.read().clone()
    }

    pub fn sign(&self, claims: &Claims) -> Result<Secret> {
        self.key_ring().sign(self.env.keys()?, claims, self.env.clock.now())
    }

    pub async fn verify(&self, token: &str) -> Result<Jwt> {
        let mut verified = self.key_ring().verify(self.env.keys()?, token);
        // Another node may have begun to sign with a new key a moment ago.
        if verified.is_none()
            && jsonwebtoken::decode_header(token).is_ok()
            && let Some(_permit) = self.coherence.recheck_permit().await
            && let Some(stored) = self.env.store.metadata(METADATA_NAME).await?
        {
            verified = decode_key_list::<KeyRing>(METADATA_NAME, &stored).verify(self.env.keys()?, token);
        }
        let unknown = || match jsonwebtoken::decode_header(token) {
            Ok(header) if header.alg == jsonwebtoken::Algorithm::HS256 => Error::new(
                ErrorKind::TOKEN_INVALID,
                "This is no access token. A `pre_authorized` token only finishes its sign-up or login.",
            ),
            _ => ErrorKind::TOKEN_INVALID.into(),
        };
        let (claims, expiry_time) = verified.ok_or_else(unknown)?;
        let (issuer, audience) = self.env.settings.issuer_and_audience();
        if claims.iss != issuer || claims.aud != audience {
            return Err(ErrorKind::TOKEN_INVALID.into());
        }
        Ok(Jwt { claims, expiry_time })
    }

    /// The key material for signing requests with an access token.
    pub fn ikm(&self, access_token: &str) -> Result<[u8; 32]> {
        Ok(self.env.keys()?.derive("ikm", access_token.as_bytes()))
    }
}
