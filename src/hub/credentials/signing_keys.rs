//! Signing and reading the hub's JWTs.

use std::sync::Arc;

use super::{Hub, decode_fact};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{Claims, KeyRing, MAX_KEY_LOGIN, MAX_SIGNING_KEYS, Secret, Session, Timestamp},
};

const FACT: &str = "signing-keys";

/// A JWT whose signature, issuer and audience are right. It may have expired.
pub(crate) struct Jwt {
    pub claims: Claims,
    pub expiry_time: Timestamp,
}

impl Jwt {
    pub(super) fn hangs_on(&self, session: &Session) -> bool {
        session.id == self.claims.jti && self.claims.gid.is_none_or(|id| session.has_grant(id))
    }
}

/// What shows that a JWT is in the hands of the client that it was issued to.
#[derive(Clone, Copy, Default)]
pub(crate) struct Possession<'a> {
    pub client_id: Option<&'a str>,
    /// For a signed request, what [`Hub::spend_signature`] found.
    pub signature: Option<&'a Result<()>>,
}

impl Possession<'_> {
    pub fn check(self, claims: &Claims) -> Result<()> {
        if let Some(verdict) = self.signature {
            return verdict.clone();
        }
        if claims.client_id.is_some() && claims.client_id != self.client_id.map(Claims::fingerprint) {
            return Err(Error::new(
                ErrorKind::TOKEN_INVALID,
                "This token works only with its client ID, or in a signed request.",
            ));
        }
        Ok(())
    }
}

impl Hub {
    /// Returns the ring as it is stored. The first call makes the first key.
    pub(super) async fn load_key_ring(&self) -> Result<String> {
        let stored = match self.store.fact(FACT).await? {
            Some(stored) => stored,
            None => {
                let mut first = KeyRing::default();
                first.rotate(self.clock.now(), MAX_KEY_LOGIN);
                self.store.settle_fact(FACT, serde_json::to_string(&first).map_err(Error::internal)?).await?
            }
        };
        *self.key_ring.write() = Arc::new(decode_fact(FACT, &stored));
        Ok(stored)
    }

    /// Returns the new key's id.
    pub async fn rotate_keys(&self) -> Result<String> {
        let _turn = self.fact_gate.lock().await;
        let stored = self.load_key_ring().await?;
        let mut ring: KeyRing = decode_fact(FACT, &stored);
        let id = ring.rotate(self.clock.now(), self.settings.tokens.expiry.max(MAX_KEY_LOGIN)).ok_or_else(
            || {
                Error::new(
                    ErrorKind::FORBIDDEN,
                    format!(
                        "{MAX_SIGNING_KEYS} keys are still published. Wait for the oldest to be withdrawn."
                    ),
                )
            },
        )?;
        self.store.replace_fact(FACT, stored, serde_json::to_string(&ring).map_err(Error::internal)?).await?;
        self.tell_of_facts().await;
        self.load_key_ring().await.map(|_| id)
    }

    pub fn jwks(&self) -> Result<serde_json::Value> {
        Ok(self.key_ring().jwks(self.keys()?, self.clock.now()))
    }

    fn key_ring(&self) -> Arc<KeyRing> {
        self.key_ring.read().clone()
    }

    pub fn sign_jwt(&self, claims: &Claims) -> Result<Secret> {
        self.key_ring().sign(self.keys()?, claims)
    }

    pub async fn read_jwt(&self, token: &str) -> Result<Jwt> {
        let mut verified = self.key_ring().verify(self.keys()?, token);
        // Another node may have begun to sign with a new key a moment ago.
        if verified.is_none()
            && jsonwebtoken::decode_header(token).is_ok()
            && let Some(_turn) = self.turn_to_look_up().await
            && let Some(stored) = self.store.fact(FACT).await?
        {
            verified = decode_fact::<KeyRing>(FACT, &stored).verify(self.keys()?, token);
        }
        let (claims, expiry_time) = verified.ok_or(ErrorKind::TOKEN_INVALID)?;
        let (issuer, audience) = self.settings.issuer_and_audience();
        if claims.iss != issuer || claims.aud != audience {
            return Err(ErrorKind::TOKEN_INVALID.into());
        }
        Ok(Jwt { claims, expiry_time })
    }

    /// The key material for signing requests with an access token.
    pub fn ikm(&self, access_token: &str) -> Result<[u8; 32]> {
        Ok(self.keys()?.derive("ikm", access_token.as_bytes()))
    }
}
