//! The kinds of setting that describe a cluster.

use tokio_postgres::config::SslMode;
use toml::Value;
use url::Url;

use super::{
    providers::{HIDDEN, Hidden},
    values::Setting,
};

#[derive(Clone)]
pub(crate) struct PostgresUrl(pub tokio_postgres::Config);

impl Setting for Hidden<PostgresUrl> {
    /// TLS is always verified, and is required unless the URL turns it off.
    fn parse(text: &str) -> Result<Self, String> {
        let text = text
            .replace("sslmode=verify-full", "sslmode=require")
            .replace("sslmode=verify-ca", "sslmode=require");
        let config =
            text.parse().ok().filter(|config: &tokio_postgres::Config| !config.get_hosts().is_empty());
        let mut config =
            config.ok_or("postgres://USER:PASSWORD@HOST:PORT/DATABASE, with ?sslmode=disable for no TLS")?;
        if config.get_ssl_mode() == SslMode::Prefer {
            config.ssl_mode(SslMode::Require);
        }
        if config.get_application_name().is_none() {
            config.application_name("postern");
        }
        Ok(Self(PostgresUrl(config)))
    }

    fn to_toml(&self) -> Value {
        HIDDEN.into()
    }
}

#[derive(Clone)]
pub(crate) struct RedisUrl(pub Url);

impl Setting for Hidden<RedisUrl> {
    fn parse(text: &str) -> Result<Self, String> {
        let url = Url::parse(text).ok().filter(|url| {
            matches!(url.scheme(), "redis" | "rediss") && url.has_host() && url.fragment().is_none()
        });
        url.map(|url| Self(RedisUrl(url)))
            .ok_or_else(|| "redis://:PASSWORD@HOST:PORT, or rediss://… for TLS".into())
    }

    fn to_toml(&self) -> Value {
        HIDDEN.into()
    }
}

/// It goes into SQL as an identifier, hence the narrow alphabet.
#[derive(Clone, Debug)]
pub(crate) struct ClusterName(pub String);

impl Setting for ClusterName {
    fn parse(text: &str) -> Result<Self, String> {
        let is_plain = (1..=48).contains(&text.len())
            && text.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'));
        is_plain
            .then(|| Self(text.into()))
            .ok_or_else(|| "1 to 48 lower-case letters, digits or underscores".into())
    }

    fn to_toml(&self) -> Value {
        self.0.clone().into()
    }
}
