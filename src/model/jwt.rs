//! The claims of an access token, and signing and verifying a JWT.

use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;
use sha2::{Digest, Sha512};

use super::{
    account::Account, ids::SessionId, jwt_crypto, key_login::Scope, time::Timestamp,
    token_family::TokenFamilyId,
};
use crate::{
    error::{Error, Result},
    secret::Secret,
    wire::DeliveryMethod,
};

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
