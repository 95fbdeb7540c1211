//! The hub under test: its URL, and how to connect to it.

use std::{
    fmt,
    path::{Path, PathBuf},
    time::Duration,
};

use postern::client::Connector;
pub use postern::client::ConnectorStream as Stream;
use tokio_tungstenite::tungstenite::{Error, http::HeaderMap, protocol::WebSocketConfig};
use url::Url;

use crate::Outcome;

/// Each socket's read buffer. The default of 128 KiB would make memory the limit on users.
const READ_BUFFER_BYTES: usize = 4096;
const URL_USAGE: &str = "--url must be ws://HOST:PORT or wss://HOST:PORT";

#[derive(Clone)]
pub struct Target {
    connector: Connector,
    ca_file: Option<PathBuf>,
}

impl Target {
    pub fn parse(text: &str, ca_file: Option<&Path>) -> Outcome<Self> {
        let text = text.trim();
        let (scheme, address) = text.split_once("://").unwrap_or(("ws", text));
        let scheme = match scheme.to_lowercase().as_str() {
            "ws" | "http" => "ws",
            "wss" | "https" => "wss",
            _ => return Err(URL_USAGE.into()),
        };
        let url =
            Url::parse(&format!("{scheme}://{address}")).map_err(|why| format!("{URL_USAGE}: {why}"))?;
        Ok(Self { connector: Connector::new(url, ca_file)?, ca_file: ca_file.map(Into::into) })
    }

    /// The hub's origin for plain HTTP, such as `https://hub.example`.
    pub fn http_origin(&self) -> String {
        self.to_string().replacen("ws", "http", 1)
    }

    /// It follows no redirect and uses no proxy, so it reaches only the hosts that it is given.
    pub fn http_client(&self) -> Outcome<reqwest::Client> {
        let ca_file = self.ca_file.as_deref().filter(|_| self.http_origin().starts_with("https"));
        let builder = reqwest::Client::builder().tls_backend_preconfigured(Connector::tls_config(ca_file)?);
        Ok(builder.no_proxy().redirect(reqwest::redirect::Policy::none()).build()?)
    }

    pub async fn connect(&self, headers: HeaderMap) -> Result<Stream, Error> {
        self.connector.open(headers, WebSocketConfig::default().read_buffer_size(READ_BUFFER_BYTES)).await
    }

    /// Checks that the hub is reachable, to fail early with a clear message where a run would only count errors.
    pub async fn check(&self, timeout: Duration) -> Outcome {
        let cause = match tokio::time::timeout(timeout, self.connect(HeaderMap::new())).await {
            Ok(Ok(mut stream)) => {
                let _ = stream.close(None).await;
                return Ok(());
            }
            Ok(Err(Error::Io(error))) => error.to_string(),
            Ok(Err(error)) => error.to_string(),
            Err(_) => "it did not answer in time".into(),
        };
        Err(format!("cannot reach a hub at {self}: {cause}; --url names another").into())
    }
}

/// Shows only the scheme, host and port, since the rest of a URL may hold a secret.
impl fmt::Display for Target {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.connector.url().origin().ascii_serialization())
    }
}
