//! Opens a WebSocket to a hub, over TLS if its URL is `wss://`.

use std::{io, path::Path, sync::Arc};

use rustls::{CertificateError, pki_types::ServerName};
use tokio::net::TcpStream;
use tokio_rustls::{TlsConnector, client::TlsStream};
use tokio_tungstenite::tungstenite::{
    self, client::IntoClientRequest, http::HeaderMap, protocol::WebSocketConfig,
};
use tokio_tungstenite::{WebSocketStream, client_async_with_config};
use tokio_util::either::Either;
use url::{Host, Url};

use super::Error;
use crate::tls;

/// A WebSocket, with or without TLS under it.
pub type Stream = WebSocketStream<Either<TcpStream, Box<TlsStream<TcpStream>>>>;

/// Opens WebSockets to one hub: its URL, and its TLS settings if it needs them.
#[derive(Clone)]
pub struct Connector {
    url: Url,
    host: String,
    tls: Option<(TlsConnector, ServerName<'static>)>,
}

impl Connector {
    /// Prepares to connect to `url`. `ca_file` is read now, and only for a `wss://` URL.
    pub fn new(url: Url, ca_file: Option<&Path>) -> Result<Self, Error> {
        let host = match url.host() {
            Some(Host::Ipv6(address)) => address.to_string(),
            host => host.map(|host| host.to_string()).unwrap_or_default(),
        };
        let mut tls = None;
        if url.scheme() == "wss" {
            let name = ServerName::try_from(host.clone())
                .map_err(|_| Error::InvalidUrl("its host is not a name that TLS can verify".into()))?;
            tls = Some((Arc::new(Self::tls_config(ca_file)?).into(), name));
        }
        Ok(Self { url, host, tls })
    }

    /// For the harness, whose HTTP requests must trust what its sockets do.
    #[doc(hidden)]
    pub fn tls_config(ca_file: Option<&Path>) -> Result<rustls::ClientConfig, Error> {
        tls::client_config(ca_file).map_err(|error| Error::InvalidCaFile(error.0))
    }

    /// The hub's URL.
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// Connects, and sends `headers` with the upgrade.
    pub async fn open(&self, headers: HeaderMap, config: WebSocketConfig) -> tungstenite::Result<Stream> {
        let mut request = self.url.as_str().into_client_request()?;
        request.headers_mut().extend(headers);
        let port = self.url.port_or_known_default().unwrap_or_default();
        let plain = TcpStream::connect((self.host.as_str(), port)).await?;
        plain.set_nodelay(true)?;
        let stream = match &self.tls {
            Some((tls, name)) => {
                Either::Right(Box::new(tls.connect(name.clone(), plain).await.map_err(explain_tls_error)?))
            }
            None => Either::Left(plain),
        };
        Ok(client_async_with_config(request, stream, Some(config)).await?.0)
    }
}

/// Rewords a failed TLS handshake, so that the error says what to check.
fn explain_tls_error(error: io::Error) -> io::Error {
    use CertificateError::{BadSignature, UnknownIssuer};
    use rustls::Error::{InvalidCertificate, InvalidMessage};
    let cause = match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(InvalidCertificate(UnknownIssuer | BadSignature)) => {
            "the hub's certificate is not signed by a trusted authority; give a private one as the CA file \
             (--ca-file, or `ca_file` in Rust)"
                .into()
        }
        Some(error) if tls::is_authority_used_as_server(error) => {
            "the hub's certificate is self-signed, or an authority's; give that very certificate as the CA file".into()
        }
        Some(InvalidCertificate(problem)) => format!("the hub's certificate was refused: {problem}"),
        Some(InvalidMessage(_)) => "the answer was not TLS; a hub without it is reached by ws://".into(),
        _ => error.to_string(),
    };
    io::Error::new(error.kind(), format!("TLS failed: {cause}"))
}
