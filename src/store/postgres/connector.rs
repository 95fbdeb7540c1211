//! Finds the primary among the URL's hosts, and connects to it.

use std::{error::Error as _, io, time::Duration};

use deadpool::managed::{Manager, Metrics, RecycleError, RecycleResult};
use futures_util::{StreamExt, stream::FuturesUnordered};
use tokio::time::{sleep, timeout};
use tokio_postgres::{Client, Config, SimpleQueryMessage, error::SqlState};
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_util::task::AbortOnDropHandle;

use crate::{
    error::SetupError,
    settings::{ClusterSettings, PostgresUrl},
};

/// How much of a head start each host has over the next, so that a silent one holds up nothing.
const HOST_DELAY: Duration = Duration::from_millis(250);
/// The limit on connecting, for all the hosts together.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const START_RETRY: Duration = Duration::from_millis(250);
pub const ON_STANDBY: &str = "the server is a standby, and only the primary is trusted";

#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct ConnectError {
    cause: String,
    /// What to change, if waiting will not help.
    advice: Option<&'static str>,
}

impl ConnectError {
    fn transient(cause: &str) -> Self {
        Self { cause: cause.into(), advice: None }
    }
}

impl From<tokio_postgres::Error> for ConnectError {
    fn from(error: tokio_postgres::Error) -> Self {
        let cause = describe(&error);
        let io_error = error.source().and_then(|source| source.downcast_ref::<io::Error>());
        let is_login_fault =
            |code: &SqlState| code.code().starts_with("28") || *code == SqlState::INVALID_CATALOG_NAME;
        let advice = match io_error.and_then(|error| error.get_ref()?.downcast_ref()) {
            Some(refusal) => Some(super::tls::advice(refusal)),
            None if cause.contains("server does not support TLS") => Some(
                "turn its TLS on, or on a private network add ?sslmode=disable to `cluster.postgres_url`",
            ),
            None if error.code().is_some_and(is_login_fault) || cause.contains("invalid configuration") => {
                Some("check `cluster.postgres_url`")
            }
            None => None,
        };
        Self { cause, advice }
    }
}

/// An open connection. Dropping it closes the socket, even if a statement is under way.
pub struct Link {
    pub client: Client,
    _driver: AbortOnDropHandle<Result<(), tokio_postgres::Error>>,
}

#[derive(Clone)]
pub struct Connector {
    hosts: Vec<Config>,
    pub tls: MakeRustlsConnect,
}

impl Connector {
    pub fn new(url: &PostgresUrl, settings: &ClusterSettings) -> Result<Self, SetupError> {
        Ok(Self { hosts: url.hosts.clone(), tls: super::tls::connector(url, settings.ca_file.as_deref())? })
    }

    /// Tries until the primary answers, `timeout` has passed, or it is clear that a setting is wrong.
    pub async fn wait_for_primary(&self, timeout: Duration) -> Result<(), SetupError> {
        let (deadline, mut has_logged) = (tokio::time::Instant::now() + timeout, false);
        loop {
            let Err(ConnectError { cause, advice }) = self.create().await else { return Ok(()) };
            if advice.is_some() || tokio::time::Instant::now() >= deadline {
                let advice = advice.unwrap_or("check that it is running, and `cluster.postgres_url`");
                return Err(SetupError(format!("Cannot use PostgreSQL ({cause}); {advice}.")));
            }
            if !std::mem::replace(&mut has_logged, true) {
                tracing::warn!(cause, "waiting for PostgreSQL, for up to cluster.start_timeout");
            }
            sleep(START_RETRY).await;
        }
    }

    async fn connect_to(&self, host: &Config) -> Result<Link, ConnectError> {
        let (client, connection) = host.connect(self.tls.clone()).await?;
        let link = Link { client, _driver: AbortOnDropHandle::new(tokio::spawn(connection)) };
        if is_on_standby(&link.client.simple_query("SELECT pg_is_in_recovery()").await?) {
            return Err(ConnectError::transient(ON_STANDBY));
        }
        Ok(link)
    }
}

impl Manager for Connector {
    type Type = Link;
    type Error = ConnectError;

    async fn create(&self) -> Result<Link, ConnectError> {
        let attempt = async |(host, turn): (&Config, u32)| {
            sleep(HOST_DELAY * turn).await;
            self.connect_to(host).await
        };
        let mut attempts = FuturesUnordered::new();
        for host in self.hosts.iter().zip(0..) {
            attempts.push(attempt(host));
        }
        let mut failure = ConnectError::transient("connecting timed out");
        let first_primary = async {
            while let Some(outcome) = attempts.next().await {
                match outcome {
                    Ok(link) => return Some(link),
                    Err(error) if failure.advice.is_none() => failure = error,
                    Err(_) => {}
                }
            }
            None
        };
        timeout(CONNECT_TIMEOUT, first_primary).await.ok().flatten().ok_or(failure)
    }

    async fn recycle(&self, link: &mut Link, _: &Metrics) -> RecycleResult<ConnectError> {
        if link.client.is_closed() { Err(RecycleError::message("it is closed")) } else { Ok(()) }
    }
}

/// Reads the answer to a query whose first column is `pg_is_in_recovery()`.
pub fn is_on_standby(answer: &[SimpleQueryMessage]) -> bool {
    !answer.iter().any(|message| matches!(message, SimpleQueryMessage::Row(row) if row.get(0) == Some("f")))
}

/// Describes an error without the server's `DETAIL`, which may quote a row.
pub fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().into(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}
