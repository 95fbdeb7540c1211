//! A login key, and the restrictions on the sessions that it opens.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{time::Timestamp, unknown_fields::UnknownFields};
use crate::error::{Error, Result};

pub(crate) const MAX_KEY_LOGIN: Duration = Duration::from_secs(8 * 3600);
const MAX_SCOPE_BYTES: usize = 128;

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
    /// The widest scope that a login may ask for.
    pub scope: Option<Scope>,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

/// The scope and lifetime that a key login asked for. They belong to its session.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SessionRestrictions {
    pub scope: Option<Scope>,
    pub expiry_time: Timestamp,
    /// The client's own JSON. It is kept as text, so that no nesting can stop the record from being read.
    pub context: Option<Box<RawValue>>,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}
