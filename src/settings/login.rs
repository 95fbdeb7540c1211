//! The `[providers.NAME]` tables, and the other rules for logins.

use std::{fmt::Write, path::PathBuf};

use toml::Value;
use url::{Host, Url};

use super::{
    Settings,
    secrets::Hidden,
    values::{Setting, choose},
    write_value,
};
use crate::{
    error::{ErrorKind, Result},
    model::{Account, Session},
    wire::Role,
};

const MAX_NAME_CHARS: usize = 32;

macro_rules! provider_settings {
    ($(#[doc = $help:literal] $key:ident: $type:ty,)*) => {
        #[derive(Clone, Debug, Default)]
        pub(crate) struct ProviderSettings {
            $(#[doc = $help] pub $key: $type,)*
        }

        impl ProviderSettings {
            pub(super) const KEYS: &[&str] = &[$(stringify!($key)),*];

            /// Nothing if there is no such key. The error completes the sentence "It must be …".
            pub(super) fn set(&mut self, key: &str, text: &str) -> Option<Result<(), String>> {
                match key {
                    $(stringify!($key) => Some(<$type as Setting>::parse(text).map(|value| self.$key = value)),)*
                    _ => None,
                }
            }

            pub(super) fn to_toml(&self, name: &str) -> String {
                let mut text = format!("[providers.{name}]\n");
                $(
                    let _ = writeln!(text, "# {}", $help.trim_ascii());
                    write_value(&mut text, stringify!($key), &self.$key.to_toml());
                )*
                text
            }
        }
    };
}

provider_settings! {
    /// google, apple, microsoft, github or oidc. Empty means the table's name if that is one of them, or else oidc.
    kind: Option<ProviderKind>,
    /// What its button says. Empty means the kind's name, or the table's.
    label: Option<String>,
    /// The client of the browser flow. For Apple, that is the Services ID.
    client_id: Option<String>,
    /// That client's secret. Apple has a key instead.
    client_secret: Option<Hidden<String>>,
    /// The client ids of native apps, whose ID tokens are taken too.
    audiences: Vec<String>,
    /// Where it is. An oidc provider needs this. Any further entries are other names that its tokens may give.
    issuer: Vec<SecureUrl>,
    /// The ID of the Apple developer team.
    team_id: Option<String>,
    /// The ID of the Sign in with Apple key.
    key_id: Option<String>,
    /// That key, as a .p8 file.
    key_file: Option<PathBuf>,
}

/// A name is part of a URL and of a variable's name.
pub(super) fn is_provider_name(name: &str) -> bool {
    (1..=MAX_NAME_CHARS).contains(&name.len())
        && name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_'))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ProviderKind {
    Google,
    Apple,
    Microsoft,
    GitHub,
    Oidc,
}

impl Setting for ProviderKind {
    fn parse(text: &str) -> Result<Self, String> {
        choose([Self::Google, Self::Apple, Self::Microsoft, Self::GitHub, Self::Oidc], text)
            .ok_or_else(|| "google, apple, microsoft, github or oidc".into())
    }

    fn to_toml(&self) -> Value {
        format!("{self:?}").to_lowercase().into()
    }
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// An issuer, as it was written: tokens must name it exactly.
#[derive(Clone, Debug)]
pub(crate) struct SecureUrl(pub String);

impl Setting for SecureUrl {
    fn parse(text: &str) -> Result<Self, String> {
        // People paste the discovery document's URL.
        let text = text.strip_suffix("/.well-known/openid-configuration").unwrap_or(text);
        let is_secure = |url: &Url| url.scheme() == "https" || url.scheme() == "http" && is_loopback(url);
        let url = Url::parse(text)
            .ok()
            .filter(|url| is_secure(url) && url.query().is_none() && url.fragment().is_none());
        url.map(|_| Self(text.into()))
            .ok_or_else(|| "an https URL with no query; plain http only on loopback".into())
    }

    fn to_toml(&self) -> Value {
        self.0.as_str().into()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct ReturnUrl(pub Url);

impl Setting for ReturnUrl {
    fn parse(text: &str) -> Result<Self, String> {
        let is_safe = |url: &Url| match url.scheme() {
            "http" => is_loopback(url),
            scheme => !["javascript", "data", "blob", "file", "about", "vbscript"].contains(&scheme),
        };
        let url = Url::parse(text)
            .ok()
            .filter(|url| is_safe(url) && url.fragment().is_none() && !text.contains('*'));
        url.map(Self).ok_or_else(|| {
            "exact URLs with no `#`, such as https://app.example.com/done or com.example.chat:/login".into()
        })
    }

    fn to_toml(&self) -> Value {
        self.0.as_str().into()
    }
}

/// Whose sessions must have passed a second factor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SecondFactorRule {
    Off,
    Admins,
    Everyone,
}

impl Setting for SecondFactorRule {
    fn parse(text: &str) -> Result<Self, String> {
        choose([Self::Off, Self::Admins, Self::Everyone], text)
            .ok_or_else(|| "off, admins or everyone".into())
    }

    fn to_toml(&self) -> Value {
        format!("{self:?}").to_lowercase().into()
    }
}

impl Settings {
    pub(crate) fn requires_second_factor(&self, account: &Account) -> bool {
        match self.login.require_second_factor {
            SecondFactorRule::Off => false,
            SecondFactorRule::Admins => account.role == Role::Admin,
            SecondFactorRule::Everyone => !account.is_bot,
        }
    }

    /// Whether the account's sessions may do nothing but add a second factor.
    pub(crate) fn lacks_required_factor(&self, account: &Account) -> bool {
        self.requires_second_factor(account) && !account.has_second_factor(self.login.by_code)
    }

    /// Applies `login.require_second_factor` to a session.
    pub(crate) fn check_second_factor(&self, account: &Account, session: &Session) -> Result<()> {
        if !self.requires_second_factor(account) {
            Ok(())
        } else if !account.has_second_factor(self.login.by_code) {
            Err(ErrorKind::SECOND_FACTOR_NOT_SET.into())
        } else if session.has_passed_second_factor() {
            Ok(())
        } else {
            Err(ErrorKind::CONFIRMATION_REQUIRED.into())
        }
    }
}
