//! The kinds of setting that hold secrets, and the others that mail, SMS and webhooks need.

use std::fmt;

use base64::{Engine, prelude::BASE64_STANDARD};
use lettre::message::Mailbox;
use percent_encoding::percent_decode_str;
use toml::Value;
use url::Url;

use super::{environment::unquote, values::Setting};

/// What is printed in a secret's place.
pub(super) const HIDDEN: &str = "(hidden)";

pub(super) const PERCENT_ENCODE: &str =
    "a URL whose user and password are percent-encoded, with %2F for /, %3F for ?, %23 for # and %40 for @";

/// Whether a `/`, `?` or `#` in the password would end the host early, so that the user would be read as the host.
pub(super) fn has_unencoded_password(url: &str) -> bool {
    let credentials = url.split_once("://").and_then(|(_, rest)| rest.rsplit_once('@'));
    credentials.is_some_and(|(credentials, _)| credentials.contains(['/', '?', '#']))
}

/// A setting that is never printed.
#[derive(Clone)]
pub(crate) struct Hidden<T>(pub T);

impl<T> fmt::Debug for Hidden<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(HIDDEN)
    }
}

impl<T: Setting> Setting for Hidden<T> {
    const IS_SECRET: bool = true;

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
    const IS_SECRET: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        let form = "smtp://USER:PASSWORD@HOST:PORT for STARTTLS, smtps://… for TLS, or smtp://…?tls=none for neither";
        if has_unencoded_password(text) {
            return Err(PERCENT_ENCODE.into());
        }
        let url =
            Url::parse(text).ok().filter(|url| url.has_host() && url.fragment().is_none()).ok_or(form)?;
        let credentials = [url.username(), url.password().unwrap_or_default()];
        if credentials.iter().any(|text| percent_decode_str(text).decode_utf8().is_err()) {
            return Err("a URL whose user and password are percent-encoded UTF-8, with %25 for %".into());
        }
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
    const IS_SECRET: bool = true;
    const RANGE: Option<&'static str> = Some("a key of 16 bytes or more");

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
        // RFC 5322 wants quotes round a name that holds a comma or the like, and few people write them.
        let with_plain_name = || {
            let (name, address) = text.strip_suffix('>')?.rsplit_once('<')?;
            let name =
                Some(unquote(name.trim()).to_owned()).filter(|name| !name.contains(char::is_control))?;
            Some(Self::new(Some(name), address.trim().parse().ok()?))
        };
        text.parse().ok().or_else(with_plain_name).ok_or_else(|| {
            "one email address, alone or in angle brackets after a name, as in Chat <no-reply@example.com>".into()
        })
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
