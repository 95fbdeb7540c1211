//! The kinds of setting that hold secrets or describe providers.

use std::fmt;

use base64::{Engine, prelude::BASE64_STANDARD};
use lettre::message::Mailbox;
use toml::Value;
use url::Url;

use super::values::Setting;

/// What is printed in a secret's place.
pub(super) const HIDDEN: &str = "(hidden)";

/// A setting that is never printed.
#[derive(Clone)]
pub(crate) struct Hidden<T>(pub T);

impl<T> fmt::Debug for Hidden<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(HIDDEN)
    }
}

impl<T: Setting> Setting for Hidden<T> {
    fn parse(text: &str) -> Result<Self, String> {
        T::parse(text).map(Self)
    }

    fn to_toml(&self) -> Value {
        HIDDEN.into()
    }
}

#[derive(Clone)]
pub(crate) struct SmtpUrl {
    pub url: Url,
    pub is_plain: bool,
}

impl Setting for Hidden<SmtpUrl> {
    fn parse(text: &str) -> Result<Self, String> {
        let form = "smtp://USER:PASSWORD@HOST:PORT for STARTTLS, smtps://… for TLS, or smtp://…?tls=none for neither";
        let url =
            Url::parse(text).ok().filter(|url| url.has_host() && url.fragment().is_none()).ok_or(form)?;
        let is_plain = match (url.scheme(), url.query()) {
            ("smtp" | "smtps", None | Some("tls=required")) => false,
            ("smtp", Some("tls=none")) => true,
            _ => return Err(form.into()),
        };
        Ok(Self(SmtpUrl { url, is_plain }))
    }

    fn to_toml(&self) -> Value {
        HIDDEN.into()
    }
}

/// A key in the form that Standard Webhooks libraries take.
#[derive(Clone)]
pub(crate) struct SigningSecret(pub Vec<u8>);

impl Setting for Hidden<SigningSecret> {
    fn parse(text: &str) -> Result<Self, String> {
        let key =
            BASE64_STANDARD.decode(text.trim_start_matches("whsec_")).ok().filter(|key| key.len() >= 16);
        key.map(|key| Self(SigningSecret(key)))
            .ok_or_else(|| "`whsec_` and then the output of `openssl rand -base64 32`".into())
    }

    fn to_toml(&self) -> Value {
        HIDDEN.into()
    }
}

impl Setting for Mailbox {
    fn parse(text: &str) -> Result<Self, String> {
        text.parse().map_err(|_| "an address such as Chat <no-reply@example.com>".into())
    }

    fn to_toml(&self) -> Value {
        self.to_string().into()
    }
}

impl Setting for phonenumber::country::Id {
    fn parse(text: &str) -> Result<Self, String> {
        text.to_ascii_uppercase().parse().map_err(|_| "two-letter country codes, such as US or DE".into())
    }

    fn to_toml(&self) -> Value {
        self.as_ref().into()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct WebhookEvent(pub &'static str);

impl Setting for WebhookEvent {
    fn parse(text: &str) -> Result<Self, String> {
        let names = ["account.created", "account.deleted", "account.online", "account.offline"];
        names
            .into_iter()
            .find(|name| *name == text)
            .map(Self)
            .ok_or_else(|| format!("any of {}", names.join(", ")))
    }

    fn to_toml(&self) -> Value {
        self.0.into()
    }
}
