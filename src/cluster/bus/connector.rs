//! Opens connections to Redis. The hub does the TLS itself, so that `cluster.ca_file` means the same as for
//! PostgreSQL.

use std::{io, path::Path, sync::Arc};

use redis::{
    AsyncConnectionConfig, ConnectionAddr, IntoConnectionInfo, RedisConnectionInfo, RedisError, RedisResult,
    aio::{MultiplexedConnection, PubSub},
};
use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio_rustls::{TlsConnector, client::TlsStream};
use tokio_util::{either::Either, task::AbortOnDropHandle};

use super::TIMEOUT;
use crate::{error::SetupError, settings::RedisUrl, tls};

pub(super) struct Connector {
    host: String,
    port: u16,
    tls: Option<TlsConnector>,
    info: RedisConnectionInfo,
}

impl Connector {
    pub fn new(url: &RedisUrl, ca_file: Option<&Path>) -> Result<Self, SetupError> {
        let unusable = |error: RedisError| SetupError(format!("Cannot use `cluster.redis_url` ({error})."));
        let mut plain = url.0.clone();
        let _ = plain.set_scheme("redis");
        let info = plain.as_str().into_connection_info().map_err(unusable)?;
        let ConnectionAddr::Tcp(host, port) = info.addr().clone() else {
            return Err(SetupError("`cluster.redis_url` needs a host.".into()));
        };
        let mut tls = None;
        if url.0.scheme() == "rediss" {
            let verifier =
                tls::Verifier::new(tls::system_roots(), tls::read_ca_file(ca_file)?, tls::Verification::Full);
            tls = Some(Arc::new(verifier.into_builder()?.with_no_client_auth()).into());
        }
        Ok(Self { host, port, tls, info: info.redis_settings().clone() })
    }

    pub fn database(&self) -> i64 {
        self.info.db()
    }

    pub async fn listener(&self) -> RedisResult<PubSub> {
        PubSub::new(&self.info, self.stream().await?).await
    }

    /// The connection lives as long as the handle does.
    pub async fn commands(&self) -> RedisResult<(MultiplexedConnection, AbortOnDropHandle<()>)> {
        let config = AsyncConnectionConfig::new().set_response_timeout(Some(TIMEOUT));
        let (commands, driver) =
            MultiplexedConnection::new_with_config(&self.info, self.stream().await?, config).await?;
        Ok((commands, AbortOnDropHandle::new(tokio::spawn(driver))))
    }

    async fn stream(&self) -> io::Result<Either<TcpStream, TlsStream<TcpStream>>> {
        let plain = TcpStream::connect((self.host.as_str(), self.port)).await?;
        plain.set_nodelay(true)?;
        let Some(tls) = &self.tls else { return Ok(Either::Left(plain)) };
        let name = ServerName::try_from(self.host.clone()).map_err(io::Error::other)?;
        Ok(Either::Right(tls.connect(name, plain).await?))
    }
}
