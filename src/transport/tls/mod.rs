//! TLS on the public port.

mod certificate;
mod stream;
mod tickets;

use std::{io, sync::Arc};

use rustls::{
    ALL_VERSIONS, NamedGroup, ServerConfig, crypto::CryptoProvider, server::Acceptor, version::TLS13,
};
use tokio::{io::AsyncReadExt, net::TcpStream};

pub(crate) use self::certificate::Certificate;
pub(super) use self::stream::TlsStream;
use self::tickets::Ticketer;
use crate::{clock::Clock, error::SetupError, tls};

/// The most that rustls's [`Acceptor`] takes in one call.
const HELLO_READ_BYTES: usize = 4096;

/// A connection gets the first of these configurations that its client can use.
pub(crate) struct TlsAcceptor([Arc<ServerConfig>; 3]);

impl TlsAcceptor {
    pub fn new(certificate: &Arc<Certificate>, clock: &Clock) -> Result<Arc<Self>, SetupError> {
        let configure = |provider: &CryptoProvider, versions: &[_]| {
            let builder =
                ServerConfig::builder_with_provider(provider.clone().into()).with_protocol_versions(versions);
            let builder = builder.map_err(|error| SetupError(error.to_string()))?;
            let mut config = builder.with_no_client_auth().with_cert_resolver(certificate.clone());
            config.alpn_protocols = vec![b"http/1.1".into()];
            config.ignore_client_order = true;
            // A client holds one socket, and each connection brings it a new ticket.
            config.send_tls13_tickets = 1;
            Ok::<_, SetupError>(config)
        };
        // rustls picks P-384 whenever both sides have it, at ten times the cost of X25519.
        let full = tls::provider();
        let mut fast = CryptoProvider::clone(&full);
        fast.kx_groups.retain(|group| group.name() != NamedGroup::secp384r1);
        // Only TLS 1.3 gets tickets. One of TLS 1.2 holds its connection's own secret, and would undo forward secrecy.
        let mut preferred = configure(&fast, &[&TLS13])?;
        preferred.ticketer = Arc::new(Ticketer::new(certificate.clone(), clock.clone()));
        let configs = [preferred, configure(&fast, ALL_VERSIONS)?, configure(&full, ALL_VERSIONS)?];
        Ok(Arc::new(Self(configs.map(Arc::new))))
    }

    /// Returns once the client has said hello. Reading from the stream does the rest of the handshake.
    pub(super) async fn accept(&self, mut tcp: TcpStream) -> io::Result<TlsStream> {
        let hello = read_hello(&mut tcp).await?;
        TlsStream::accept(tcp, &hello, &self.0)
    }
}

/// Reads until the `ClientHello` is whole, or is seen to be bad. rustls limits its size.
async fn read_hello(tcp: &mut TcpStream) -> io::Result<Vec<u8>> {
    let (mut parser, mut hello) = (Acceptor::default(), Vec::with_capacity(HELLO_READ_BYTES));
    loop {
        let start = hello.len();
        if (&mut *tcp).take(HELLO_READ_BYTES as u64).read_buf(&mut hello).await? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        parser.read_tls(&mut &hello[start..])?;
        if !matches!(parser.accept(), Ok(None)) {
            return Ok(hello);
        }
    }
}
