//! What hangs on a session beside its own token: refresh tokens, and a key login's terms.

use std::time::Duration;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{AccountId, Keys, Secret, Timestamp, UnknownFields};
use crate::error::{Error, Result};

pub(crate) const MAX_KEY_LOGIN: Duration = Duration::from_secs(8 * 3600);
const MAX_SCOPE_BYTES: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct GrantId(#[serde(with = "hex")] pub [u8; 16]);

impl GrantId {
    pub fn generate() -> Self {
        Self(rand::random())
    }

    pub fn client_id(self, keys: &Keys) -> Secret {
        BASE64_URL_SAFE_NO_PAD.encode(keys.derive("client id", &self.0)).into()
    }
}

/// One client's line of refresh tokens. Its secrets all derive from the hub's key, so none is
/// stored, and an answer that was lost can be given again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Grant {
    pub id: GrantId,
    pub rotates: bool,
    pub generation: u64,
    pub refreshed_time: Timestamp,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

#[derive(Clone, Copy)]
pub(crate) struct RefreshToken {
    pub account: AccountId,
    pub grant: GrantId,
    pub generation: u64,
}

impl RefreshToken {
    pub fn encode(self, keys: &Keys) -> Secret {
        let fields = [&self.account.0[..], &self.grant.0, &self.generation.to_be_bytes()].concat();
        BASE64_URL_SAFE_NO_PAD.encode([&fields[..], &keys.derive("refresh token", &fields)].concat()).into()
    }

    pub fn decode(keys: &Keys, text: &Secret) -> Option<Self> {
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(text.expose()).ok()?;
        let (account, rest) = bytes.split_first_chunk()?;
        let (grant, rest) = rest.split_first_chunk()?;
        let token = Self {
            account: AccountId(*account),
            grant: GrantId(*grant),
            generation: u64::from_be_bytes(*rest.first_chunk()?),
        };
        (token.encode(keys) == *text).then_some(token)
    }
}

/// A prefix of the method names that may be called.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Scope(Box<str>);

impl Scope {
    /// An empty scope is none.
    pub fn parse(param: &str, typed: Option<&str>) -> Result<Option<Self>> {
        match typed.unwrap_or_default() {
            "" => Ok(None),
            text if text.len() > MAX_SCOPE_BYTES => Err(Error::out_of_range(
                param,
                format!("must have a scope of at most {MAX_SCOPE_BYTES} bytes"),
            )),
            text => Ok(Some(Self(text.into()))),
        }
    }

    pub fn covers(&self, name: &str) -> bool {
        name.starts_with(&*self.0)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// The public half of the key that an account can log in with.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct LoginKey {
    #[serde(with = "hex")]
    pub public_key: [u8; 32],
    /// The widest that a login may ask for.
    pub scope: Option<Scope>,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

/// What a key login asked for. They belong to its session.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Terms {
    pub scope: Option<Scope>,
    pub expiry_time: Timestamp,
    /// The client's own JSON. It is kept as text, so that no nesting can stop the record from being read.
    pub context: Option<Box<RawValue>>,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}
