//! Ids, digests and random text.

use std::fmt;

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};
use ulid::Ulid;

use super::time::Timestamp;
use crate::secret::Secret;

/// A ULID that never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct AccountId(#[serde(with = "hex")] pub [u8; 16]);

impl AccountId {
    pub fn generate(now: Timestamp) -> Self {
        Self(Ulid::from_parts(now.millis(), rand::random()).to_bytes())
    }

    pub fn parse(text: &str) -> Option<Self> {
        // A first character past 7 would overflow, and so name some other id.
        Ulid::from_string(text).ok().filter(|_| text.as_bytes()[0] <= b'7').map(|ulid| Self(ulid.to_bytes()))
    }
}

impl fmt::Display for AccountId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Ulid::from_bytes(self.0).fmt(f)
    }
}

/// Names a session to its owner. It is no secret, and unrelated to the token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct SessionId(#[serde(with = "hex")] pub [u8; 32]);

impl SessionId {
    pub fn generate() -> Self {
        Self(rand::random())
    }

    pub fn parse(text: &str) -> Option<Self> {
        hex::FromHex::from_hex(text).ok().map(Self)
    }
}

impl fmt::Display for SessionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

/// The SHA-256 of a random secret: what the hub keeps in the secret's place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Digest(#[serde(with = "hex")] pub [u8; 32]);

impl Digest {
    pub fn of(secret: impl AsRef<[u8]>) -> Self {
        Self(Sha256::digest(secret).into())
    }

    pub fn short(self) -> u64 {
        u64::from_be_bytes(std::array::from_fn(|index| self.0[index]))
    }
}

/// 32 bytes from the thread's cryptographic generator, as hex.
pub(crate) fn random_hex() -> String {
    hex::encode(rand::random::<[u8; 32]>())
}

const ALPHABET: &[u8] = b"abcdefghjkmnpqrstuvwxyz23456789";

pub(super) fn is_readable_group(text: &str) -> bool {
    text.len() == 5 && text.bytes().all(|byte| ALPHABET.contains(&byte))
}

/// Dash-separated groups of five characters that are hard to misread, each worth 24 bits.
pub(super) fn readable_groups(count: usize) -> Secret {
    let character = |_| char::from(ALPHABET[rand::random_range(..ALPHABET.len())]);
    (0..count).map(|_| (0..5).map(character).collect()).collect::<Vec<String>>().join("-").into()
}
