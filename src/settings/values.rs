//! How each kind of setting is read from text and written as TOML.

use std::{
    net::{IpAddr, SocketAddr, ToSocketAddrs},
    path::PathBuf,
    time::Duration,
};

use ipnet::IpNet;
use toml::Value;
use url::Url;

pub(crate) trait Setting: Sized {
    /// The error completes the sentence "It must be …".
    fn parse(text: &str) -> Result<Self, String>;
    fn to_toml(&self) -> Value;
}

impl Setting for bool {
    fn parse(text: &str) -> Result<Self, String> {
        text.to_ascii_lowercase().parse().map_err(|_| "true or false".into())
    }

    fn to_toml(&self) -> Value {
        (*self).into()
    }
}

impl Setting for usize {
    fn parse(text: &str) -> Result<Self, String> {
        text.parse().map_err(|_| "a whole number".into())
    }

    fn to_toml(&self) -> Value {
        i64::try_from(*self).unwrap_or(i64::MAX).into()
    }
}

impl Setting for Duration {
    fn parse(text: &str) -> Result<Self, String> {
        const CENTURY: Duration = Duration::from_secs(100 * 365 * 86_400);
        humantime::parse_duration(text)
            .ok()
            .filter(|span| *span <= CENTURY)
            .ok_or_else(|| "a duration such as 500ms, 2s, 24h or 7d".into())
    }

    fn to_toml(&self) -> Value {
        let millis = self.as_millis();
        let units = [(86_400_000, "d"), (3_600_000, "h"), (60_000, "m"), (1000, "s")];
        let (size, unit) = units
            .into_iter()
            .find(|(size, _)| millis > *size && millis.is_multiple_of(*size))
            .unwrap_or(if millis.is_multiple_of(1000) { (1000, "s") } else { (1, "ms") });
        format!("{}{unit}", millis / size).into()
    }
}

/// A number of bytes, which may be written with a binary unit.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Bytes(pub usize);

const BYTE_UNITS: [(&str, usize); 4] = [("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10), ("", 1)];

impl Setting for Bytes {
    fn parse(text: &str) -> Result<Self, String> {
        BYTE_UNITS
            .into_iter()
            .find_map(|(unit, size)| text.strip_suffix(unit)?.trim().parse::<usize>().ok()?.checked_mul(size))
            .map(Self)
            .ok_or_else(|| "a size such as 4096, 64KiB or 1MiB".into())
    }

    fn to_toml(&self) -> Value {
        let unit = BYTE_UNITS.into_iter().find(|(_, size)| self.0 >= *size && self.0.is_multiple_of(*size));
        let (unit, size) = unit.unwrap_or(("", 1));
        format!("{}{unit}", self.0 / size).into()
    }
}

impl Setting for SocketAddr {
    fn parse(text: &str) -> Result<Self, String> {
        let addresses = text.to_socket_addrs().into_iter().flatten();
        addresses
            .min_by_key(SocketAddr::is_ipv6)
            .ok_or_else(|| "an address and port, such as 127.0.0.1:7030 or [::]:7030".into())
    }

    fn to_toml(&self) -> Value {
        self.to_string().into()
    }
}

impl Setting for PathBuf {
    fn parse(text: &str) -> Result<Self, String> {
        if text.is_empty() { Err("a path".into()) } else { Ok(text.into()) }
    }

    fn to_toml(&self) -> Value {
        self.display().to_string().into()
    }
}

impl Setting for IpNet {
    fn parse(text: &str) -> Result<Self, String> {
        text.parse()
            .or_else(|_| text.parse::<IpAddr>().map(Self::from))
            .map_err(|_| "addresses or networks, such as 127.0.0.1 or 10.0.0.0/8".into())
    }

    fn to_toml(&self) -> Value {
        self.to_string().into()
    }
}

impl Setting for Url {
    fn parse(text: &str) -> Result<Self, String> {
        Url::parse(text)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or_else(|| "a URL such as https://chat.example.com".into())
    }

    fn to_toml(&self) -> Value {
        self.as_str().into()
    }
}

/// A web origin as browsers send it.
#[derive(Clone, Debug)]
pub(crate) struct Origin(pub String);

impl Setting for Origin {
    fn parse(text: &str) -> Result<Self, String> {
        let url = Url::parse(text)
            .ok()
            .filter(|url| matches!(url.path(), "" | "/") && url.query().is_none() && !text.contains('*'))
            .ok_or("origins with no path or wildcard, such as https://app.example.com or app://localhost")?;
        let host = &url[url::Position::BeforeHost..url::Position::AfterPort];
        Ok(Self(format!("{}://{host}", url.scheme())))
    }

    fn to_toml(&self) -> Value {
        self.0.as_str().into()
    }
}

/// The origin of a WebAuthn ceremony, which for a native app is no web address.
#[derive(Clone, Debug)]
pub(crate) struct PasskeyOrigin(pub Url);

impl Setting for PasskeyOrigin {
    fn parse(text: &str) -> Result<Self, String> {
        Url::parse(text)
            .map(Self)
            .map_err(|_| "origins such as https://app.example.com or android:apk-key-hash:…".into())
    }

    fn to_toml(&self) -> Value {
        self.0.as_str().into()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SignUpMode {
    Verified,
    Open,
    Off,
}

impl Setting for SignUpMode {
    fn parse(text: &str) -> Result<Self, String> {
        choose([Self::Verified, Self::Open, Self::Off], text).ok_or_else(|| "verified, open or off".into())
    }

    fn to_toml(&self) -> Value {
        format!("{self:?}").to_lowercase().into()
    }
}

impl Setting for String {
    fn parse(text: &str) -> Result<Self, String> {
        if text.is_empty() || text.contains(char::is_control) {
            Err("one line of text".into())
        } else {
            Ok(text.into())
        }
    }

    fn to_toml(&self) -> Value {
        self.as_str().into()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

impl Setting for LogFormat {
    fn parse(text: &str) -> Result<Self, String> {
        choose([Self::Text, Self::Json], text).ok_or_else(|| "text or json".into())
    }

    fn to_toml(&self) -> Value {
        format!("{self:?}").to_lowercase().into()
    }
}

fn choose<T: std::fmt::Debug>(choices: impl IntoIterator<Item = T>, text: &str) -> Option<T> {
    choices.into_iter().find(|choice| format!("{choice:?}").eq_ignore_ascii_case(text))
}

/// Which log lines to keep.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LogLevel(pub tracing::Level);

impl Setting for LogLevel {
    fn parse(text: &str) -> Result<Self, String> {
        text.parse().map(Self).map_err(|_| "error, warn, info or debug".into())
    }

    fn to_toml(&self) -> Value {
        self.0.as_str().to_lowercase().into()
    }
}

impl<T: Setting> Setting for Option<T> {
    fn parse(text: &str) -> Result<Self, String> {
        if matches!(text, "" | "off" | "auto") {
            return Ok(None);
        }
        T::parse(text).map(Some).map_err(|form| format!("{form}, or empty"))
    }

    fn to_toml(&self) -> Value {
        self.as_ref().map_or_else(|| "".into(), T::to_toml)
    }
}

impl<T: Setting> Setting for Vec<T> {
    fn parse(text: &str) -> Result<Self, String> {
        text.split(',').map(str::trim).filter(|item| !item.is_empty()).map(T::parse).collect()
    }

    fn to_toml(&self) -> Value {
        Value::Array(self.iter().map(T::to_toml).collect())
    }
}
