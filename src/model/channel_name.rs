//! Channel names, and who may read and write each kind of channel.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{account::Account, ids::AccountId};
use crate::error::{Error, ErrorKind, Result};

const MAX_BYTES: usize = 128;

/// A channel's name, whose prefix says who may use it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct ChannelName(Arc<str>);

impl ChannelName {
    pub fn parse(typed: &str) -> Result<Self> {
        if typed.len() > MAX_BYTES {
            return Err(Error::out_of_range("channel", format!("must be at most {MAX_BYTES} bytes")));
        }
        if typed.contains(char::is_control) {
            return Err(Error::invalid("channel", "must hold no control characters"));
        }
        match typed.split_once(':') {
            Some(("public" | "private", name)) if !name.is_empty() => Ok(Self(typed.into())),
            Some(("user", id)) if AccountId::parse(id).is_some_and(|parsed| parsed.to_string() == id) => {
                Ok(Self(typed.into()))
            }
            _ => Err(Error::new(
                ErrorKind::FORBIDDEN,
                "A channel is `public:NAME`, `private:NAME` or `user:ACCOUNT_ID`.",
            )),
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_public(&self) -> bool {
        self.0.starts_with("public:")
    }

    pub fn is_private(&self) -> bool {
        self.0.starts_with("private:")
    }

    pub fn check_readable_by(&self, account: &Account) -> Result<()> {
        match self.0.strip_prefix("user:") {
            Some(id) if AccountId::parse(id) == Some(account.id) => Ok(()),
            _ => self.check_writable_by(account),
        }
    }

    pub fn check_writable_by(&self, account: &Account) -> Result<()> {
        if self.is_public() || account.channel_grants.contains(self) {
            return Ok(());
        }
        Err(Error::new(ErrorKind::FORBIDDEN, "This account may not do that on this channel."))
    }
}
