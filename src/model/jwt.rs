//! Access tokens, and the keys that sign them.

use std::time::Duration;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use ring::signature::{Ed25519KeyPair, KeyPair};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value, json};
use sha2::{Digest, Sha512};

use super::{
    account::Account, ids::SessionId, jwt_crypto, key_login::Scope, keys::Keys, time::Timestamp,
    token_family::TokenFamilyId, unknown_fields::UnknownFields,
};
use crate::{
    error::{Error, Result},
    secret::Secret,
    wire::DeliveryMethod,
};

/// PKCS #8 for an Ed25519 seed, up to the seed itself (RFC 8410).
const PKCS8_PREFIX: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";
/// A retired key is remembered this long, so that an expired token of its can still be refreshed.
const KEPT_AFTER_RETIREMENT: Duration = Duration::from_secs(90 * 86_400);
pub(crate) const MAX_SIGNING_KEYS: usize = 100;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Claims {
    pub iss: String,
    pub aud: String,
    pub sub: String,
    pub iat: u64,
    pub exp: u64,
    pub jti: SessionId,
    user_id: String,
    email: String,
    phone: String,
    state: String,
    tfa_options: Vec<String>,
    expires_at: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refresh_token: Option<String>,
    /// The family of refresh tokens that it came from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gid: Option<TokenFamilyId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scope: Option<Scope>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ctx: Option<Value>,
}

impl Claims {
    pub fn new(
        (iss, aud): (String, String),
        account: &Account,
        session: SessionId,
        issued: Timestamp,
        expiry: Timestamp,
    ) -> Self {
        let address =
            |method| account.factors.address(method).map_or("", |address| address.as_str()).to_owned();
        Self {
            iss,
            aud,
            sub: account.id.to_string(),
            iat: issued.seconds(),
            exp: expiry.seconds(),
            jti: session,
            user_id: account.id.to_string(),
            email: address(DeliveryMethod::Email),
            phone: address(DeliveryMethod::Phone),
            state: "authorized".into(),
            tfa_options: account.factors.names().into_iter().map(String::from).collect(),
            expires_at: expiry.seconds(),
            client_id: None,
            refresh_token: None,
            gid: None,
            scope: None,
            ctx: None,
        }
    }

    /// How a secret appears in a claim.
    pub fn fingerprint(secret: &str) -> String {
        hex::encode(Sha512::digest(secret))
    }
}

pub(crate) fn sign_jwt(header: &Header, claims: &impl Serialize, key: &EncodingKey) -> Result<Secret> {
    jwt_crypto::install_provider();
    jsonwebtoken::encode(header, claims, key).map(Secret::from).map_err(Error::internal)
}

/// Checks the signature under exactly one algorithm. Times are left to the hub's own clock.
pub(crate) fn verify_jwt<T: DeserializeOwned + Clone>(
    token: &str,
    key: &DecodingKey,
    algorithm: Algorithm,
) -> Option<T> {
    jwt_crypto::install_provider();
    let mut validation = Validation::new(algorithm);
    (validation.validate_exp, validation.validate_aud) = (false, false);
    jsonwebtoken::decode(token, key, &validation).ok().map(|data| data.claims)
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct SigningKey {
    /// The `kid`. The key itself derives from this and the hub's key.
    id: String,
    /// Set when the key is replaced: the time by which its tokens will have expired.
    published_until: Option<Timestamp>,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

impl SigningKey {
    fn seed(&self, keys: &Keys) -> [u8; 32] {
        keys.derive("signing key", self.id.as_bytes())
    }

    fn public_key(&self, keys: &Keys) -> String {
        let pair = Ed25519KeyPair::from_seed_unchecked(&self.seed(keys)).expect("any 32 bytes are a seed");
        BASE64_URL_SAFE_NO_PAD.encode(pair.public_key())
    }
}

/// Newest first. Only the newest signs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct KeyRing(Vec<SigningKey>);

impl KeyRing {
    /// Returns the new key's id, or nothing if too many keys are still published.
    pub fn rotate(&mut self, now: Timestamp, longest_token: Duration) -> Option<String> {
        self.0.retain(|key| key.published_until.is_none_or(|until| now < until + KEPT_AFTER_RETIREMENT));
        if self.0.len() >= MAX_SIGNING_KEYS {
            self.0.pop_if(|oldest| oldest.published_until.is_some_and(|until| until <= now))?;
        }
        if let Some(current) = self.0.first_mut() {
            current.published_until = Some(now + longest_token);
        }
        let id = hex::encode(rand::random::<[u8; 8]>());
        self.0.insert(0, SigningKey { id: id.clone(), published_until: None, unknown: Default::default() });
        Some(id)
    }

    pub fn sign(&self, keys: &Keys, claims: &Claims) -> Result<Secret> {
        let key = self.0.first().ok_or_else(|| Error::internal("there is no signing key"))?;
        let mut header = Header::new(Algorithm::EdDSA);
        header.kid = Some(key.id.clone());
        let private = EncodingKey::from_ed_der(&[PKCS8_PREFIX, &key.seed(keys)].concat());
        sign_jwt(&header, claims, &private)
    }

    /// A token's claims and when it expires, which is no later than its key is withdrawn.
    pub fn verify(&self, keys: &Keys, token: &str) -> Option<(Claims, Timestamp)> {
        let id = jsonwebtoken::decode_header(token).ok()?.kid?;
        let key = self.0.iter().find(|key| key.id == id)?;
        let claims: Claims = verify_jwt(
            token,
            &DecodingKey::from_ed_components(&key.public_key(keys)).ok()?,
            Algorithm::EdDSA,
        )?;
        let expiry_time =
            Timestamp::from_seconds(claims.exp).min(key.published_until.unwrap_or(Timestamp::NEVER));
        Some((claims, expiry_time))
    }

    pub fn jwks(&self, keys: &Keys, now: Timestamp) -> Value {
        let published = self.0.iter().filter(|key| key.published_until.is_none_or(|until| now < until));
        let describe = |key: &SigningKey| json!({ "kty": "OKP", "crv": "Ed25519", "alg": "EdDSA", "use": "sig", "kid": key.id, "x": key.public_key(keys) });
        json!({ "keys": published.map(describe).collect::<Vec<_>>() })
    }
}
