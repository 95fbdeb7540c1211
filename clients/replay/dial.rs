//! The one place that opens a socket to a hub.

use std::{fmt, time::Duration};

use tokio::net::TcpStream;
use tokio_tungstenite::{
    MaybeTlsStream, WebSocketStream, connect_async_with_config,
    tungstenite::{Error, client::IntoClientRequest, http::HeaderMap, protocol::WebSocketConfig},
};
use url::Url;

use crate::Outcome;

/// The default of 128 KiB a socket would make memory the limit on users.
const READ_BUFFER_BYTES: usize = 4096;

pub type Stream = WebSocketStream<MaybeTlsStream<TcpStream>>;

#[derive(Clone)]
pub struct Target(Url);

impl Target {
    pub fn parse(text: &str) -> Outcome<Self> {
        let text = text.trim();
        let address = match text.split_once("://") {
            None => text,
            Some((scheme, rest)) if ["ws", "http"].contains(&scheme.to_lowercase().as_str()) => rest,
            Some(_) => return Err("--url must be ws://HOST:PORT; TLS is not supported".into()),
        };
        let url = Url::parse(&format!("ws://{address}"));
        Ok(Self(url.map_err(|why| format!("--url must be ws://HOST:PORT: {why}"))?))
    }

    pub async fn dial(&self, headers: HeaderMap) -> Result<Stream, Error> {
        let mut request = self.0.as_str().into_client_request()?;
        request.headers_mut().extend(headers);
        let config = WebSocketConfig::default().read_buffer_size(READ_BUFFER_BYTES);
        Ok(connect_async_with_config(request, Some(config), true).await?.0)
    }

    /// Fails early and in words, where a run would only count errors.
    pub async fn check(&self, patience: Duration) -> Outcome {
        let cause = match tokio::time::timeout(patience, self.dial(HeaderMap::new())).await {
            Ok(Ok(mut stream)) => {
                let _ = stream.close(None).await;
                return Ok(());
            }
            Ok(Err(error)) => error.to_string(),
            Err(_) => "it did not answer in time".into(),
        };
        Err(format!("cannot reach a hub at {self}: {cause}; --url names another").into())
    }
}

/// Only the host and port, since the rest of a URL may hold a secret.
impl fmt::Display for Target {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.origin().ascii_serialization())
    }
}
