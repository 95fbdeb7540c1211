use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use super::Handle;
use crate::error::{Error, Result};

const MAX_EMAIL_BYTES: usize = 254;

/// Where an account's owner can be reached.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Address(String);

impl Address {
    pub fn email(param: &str, typed: &str) -> Result<Self> {
        let email: String = typed.trim().nfc().collect();
        if email.len() > MAX_EMAIL_BYTES {
            return Err(Error::out_of_range(param, format!("must be at most {MAX_EMAIL_BYTES} bytes")));
        }
        // The RFC's quoted names and display text have no honest use here, and can hide a second address.
        let is_plain = !email.contains(|c: char| c.is_whitespace() || c.is_control() || "\"<>[]".contains(c));
        if !is_plain || !email_address::EmailAddress::is_valid(&email) {
            return Err(Error::invalid(param, "must be an email address, such as name@example.com"));
        }
        Ok(Self(email))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn handle(&self) -> Handle {
        Handle::Address(self.0.to_lowercase())
    }
}
