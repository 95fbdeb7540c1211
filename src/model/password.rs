//! Passwords as typed, as stored, and the policy for new ones.

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use super::{Secret, Username, ids::readable_groups};
use crate::error::{Error, ErrorKind, Result};

pub(crate) const MAX_CHARS: usize = 1024;

/// A password in NFC, ready to hash.
#[derive(Clone, Debug)]
pub(crate) struct Password(Secret);

impl Password {
    pub fn parse(param: &str, typed: &Secret) -> Result<Self> {
        let normal = Secret::from(typed.expose().nfc().collect::<String>());
        if normal.expose().chars().count() > MAX_CHARS {
            return Err(Error::out_of_range(param, format!("must be at most {MAX_CHARS} characters")));
        }
        Ok(Self(normal))
    }

    /// About 100 bits, in characters that are hard to misread.
    pub fn generate() -> Self {
        Self(readable_groups(4))
    }

    pub fn check_policy(&self, min_length: usize, owner: &Username) -> Result<()> {
        let text = self.0.expose();
        let lower = Secret::from(text.to_lowercase());
        let mut chars = text.chars();
        let first = chars.next();
        let fault = if text.chars().count() < min_length {
            format!("A password needs at least {min_length} characters.")
        } else if lower.expose() == owner.as_str().to_lowercase() {
            "The password must differ from the username.".to_owned()
        } else if chars.all(|c| Some(c) == first)
            || [text, lower.expose()].iter().any(passwords::analyzer::is_common_password)
        {
            "That password is among the most common ones. Choose another.".to_owned()
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorKind::PASSWORD_TOO_WEAK, fault))
    }

    pub fn secret(&self) -> &Secret {
        &self.0
    }
}

/// What an account keeps of its password.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PasswordRecord {
    /// A PHC string.
    pub hash: Secret,
    /// Not chosen by the owner, who may therefore replace it at once.
    pub is_provisional: bool,
}
