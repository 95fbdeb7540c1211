//! A client's options, and its first connection.

use std::path::PathBuf;
use std::time::Duration;

use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;

use super::calls::Calls;
use super::connection::{Connection, ConnectionFactory};
use super::driver::Driver;
use super::feed::{Feeds, Link};
use super::timing::{Backoff, Pacer};
use super::{Client, Error, Events};
use crate::secret::Secret;

/// The cap on every configured wait, so that `Duration::MAX` cannot overflow a deadline.
const MAX_WAIT: Duration = Duration::from_secs(365 * 24 * 60 * 60);

/// The options of a [`Client`]. Made by [`Client::builder`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    url: String,
    token: Option<Secret>,
    ca_file: Option<PathBuf>,
    timeout: Duration,
    requests_per_second: u32,
    first_backoff: Duration,
    longest_backoff: Duration,
    ping_after: Duration,
    pong_within: Duration,
}

impl Builder {
    pub(super) fn new(url: String) -> Self {
        Self {
            url,
            token: None,
            ca_file: None,
            timeout: Duration::from_secs(30),
            requests_per_second: 10,
            first_backoff: Duration::from_secs(1),
            longest_backoff: Duration::from_secs(15),
            // This is longer than the hub's own ping interval, so a healthy connection needs no more pings.
            ping_after: Duration::from_secs(30),
            pong_within: Duration::from_secs(10),
        }
    }

    /// Resumes the session that this token belongs to.
    pub fn token(mut self, token: impl Into<Secret>) -> Self {
        self.token = Some(token.into());
        self
    }

    /// For `wss://`, trusts the certificates in this PEM file as well as Mozilla's roots.
    pub fn ca_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.ca_file = Some(path.into());
        self
    }

    /// How long a call may take, waiting included, and how long connecting may. Default: 30 s.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout.min(MAX_WAIT);
        self
    }

    /// The most requests to send in any second; 0 turns pacing off. Default: 10, as on the hub.
    pub fn requests_per_second(mut self, limit: u32) -> Self {
        self.requests_per_second = limit;
        self
    }

    /// Reconnects after a random wait of up to `first`, a bound that doubles with each failure
    /// until it reaches `longest`. Default: 1 s and 15 s.
    pub fn backoff(mut self, first: Duration, longest: Duration) -> Self {
        self.first_backoff = first.min(MAX_WAIT);
        self.longest_backoff = longest.min(MAX_WAIT);
        self
    }

    /// Pings after a silence of `ping_after`, and reconnects if `pong_within` brings no answer.
    /// Default: 30 s and 10 s.
    pub fn keepalive(mut self, ping_after: Duration, pong_within: Duration) -> Self {
        self.ping_after = ping_after.min(MAX_WAIT);
        self.pong_within = pong_within.min(MAX_WAIT);
        self
    }

    /// Connects, and starts the client's task on the current Tokio runtime.
    ///
    /// This first attempt is not retried, so that a wrong address shows at once. A token that is
    /// no longer valid shows later, as [`Notice::SignedOut`](super::Notice::SignedOut).
    pub async fn connect(self) -> Result<(Client, Events), Error> {
        let factory = self.factory()?;
        let connection = factory.connect().await.map_err(Error::Unreachable)?;
        Ok(self.spawn(factory, Some(connection)))
    }

    /// Starts the client's task without waiting for the hub, so that an app can open offline.
    ///
    /// The client connects once it has a token or a call to make, and keeps trying, as after a lost connection.
    ///
    /// # Panics
    /// Outside a Tokio runtime.
    pub fn start(self) -> Result<(Client, Events), Error> {
        let factory = self.factory()?;
        Ok(self.spawn(factory, None))
    }

    fn factory(&self) -> Result<ConnectionFactory, Error> {
        ConnectionFactory::new(
            &self.url,
            self.ca_file.as_deref(),
            self.timeout,
            self.ping_after,
            self.pong_within,
        )
    }

    fn spawn(self, factory: ConnectionFactory, connection: Option<Connection>) -> (Client, Events) {
        let (calls, inbox) = mpsc::channel(64);
        let feeds = Feeds::new(Link::of(self.token.as_ref(), false));
        let (token_sender, token) = watch::channel(self.token);
        let (notices, events) = Events::channel();
        let closing = CancellationToken::new();
        let pacer = Pacer::new(self.requests_per_second);
        let driver = Driver {
            factory,
            backoff: Backoff::new(self.first_backoff, self.longest_backoff),
            calls: Calls::new(token_sender, notices, feeds.clone(), pacer, self.timeout),
            inbox,
            closing: closing.clone(),
        };
        tokio::spawn(driver.run(connection));
        let origin =
            url::Url::parse(&self.url).map(|url| url.origin().ascii_serialization()).unwrap_or_default();
        let client = Client {
            calls,
            token,
            feeds,
            closing,
            timeout: self.timeout,
            http_origin: origin.replacen("ws", "http", usize::from(origin.starts_with("ws"))).into(),
            file_urls: Default::default(),
            #[cfg(feature = "files")]
            http: super::files::Http::new(self.ca_file).into(),
        };
        (client, events)
    }
}
