//! Refresh tokens. Those that replace one another form a family, which belongs to one session.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use serde::{Deserialize, Serialize};

use super::{ids::AccountId, keys::Keys, time::Timestamp, unknown_fields::UnknownFields};
use crate::secret::Secret;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TokenFamilyId(#[serde(with = "hex")] pub [u8; 16]);

impl TokenFamilyId {
    pub fn generate() -> Self {
        Self(rand::random())
    }

    pub fn client_id(self, keys: &Keys) -> Secret {
        BASE64_URL_SAFE_NO_PAD.encode(keys.derive("client id", &self.0)).into()
    }
}

/// One client's family of refresh tokens. Its secrets all derive from the hub's key, so none is
/// stored, and an answer that was lost can be given again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TokenFamily {
    pub id: TokenFamilyId,
    pub rotates: bool,
    pub generation: u64,
    pub refreshed_time: Timestamp,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

#[derive(Clone, Copy)]
pub(crate) struct RefreshToken {
    pub account: AccountId,
    pub family: TokenFamilyId,
    pub generation: u64,
}

impl RefreshToken {
    pub fn encode(self, keys: &Keys) -> Secret {
        let fields = [&self.account.0[..], &self.family.0, &self.generation.to_be_bytes()].concat();
        BASE64_URL_SAFE_NO_PAD.encode([&fields[..], &keys.derive("refresh token", &fields)].concat()).into()
    }

    pub fn decode(keys: &Keys, text: &Secret) -> Option<Self> {
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(text.expose()).ok()?;
        let (account, rest) = bytes.split_first_chunk()?;
        let (family, rest) = rest.split_first_chunk()?;
        let token = Self {
            account: AccountId(*account),
            family: TokenFamilyId(*family),
            generation: u64::from_be_bytes(*rest.first_chunk()?),
        };
        (token.encode(keys) == *text).then_some(token)
    }
}
