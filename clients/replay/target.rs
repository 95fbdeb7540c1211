//! The one place that opens a socket to a hub.

use std::{fmt, path::Path, time::Duration};

use postern::client::Connector;
pub use postern::client::ConnectorStream as Stream;
use tokio_tungstenite::tungstenite::{Error, http::HeaderMap, protocol::WebSocketConfig};
use url::Url;

use crate::Outcome;

/// The default of 128 KiB a socket would make memory the limit on users.
const READ_BUFFER_BYTES: usize = 4096;
const URL_FORM: &str = "--url must be ws://HOST:PORT or wss://HOST:PORT";

#[derive(Clone)]
pub struct Target(Connector);

impl Target {
    pub fn parse(text: &str, ca_file: Option<&Path>) -> Outcome<Self> {
        let text = text.trim();
        let (scheme, address) = text.split_once("://").unwrap_or(("ws", text));
        let scheme = match scheme.to_lowercase().as_str() {
            "ws" | "http" => "ws",
            "wss" | "https" => "wss",
            _ => return Err(URL_FORM.into()),
        };
        let url = Url::parse(&format!("{scheme}://{address}")).map_err(|why| format!("{URL_FORM}: {why}"))?;
        Ok(Self(Connector::new(url, ca_file)?))
    }

    pub async fn dial(&self, headers: HeaderMap) -> Result<Stream, Error> {
        self.0.open(headers, WebSocketConfig::default().read_buffer_size(READ_BUFFER_BYTES)).await
    }

    /// Fails early and in words, where a run would only count errors.
    pub async fn check(&self, patience: Duration) -> Outcome {
        let cause = match tokio::time::timeout(patience, self.dial(HeaderMap::new())).await {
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

/// Only the host and port, since the rest of a URL may hold a secret.
impl fmt::Display for Target {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.url().origin().ascii_serialization())
    }
}
