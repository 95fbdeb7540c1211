//! An async client that reconnects, resumes its session and its subscriptions, and keeps under the hub's throttle.
//!
//! ```no_run
//! use postern::api::{GetSessions, Login};
//! use postern::client::{Client, Notice};
//!
//! # async fn example() -> Result<(), postern::client::Error> {
//! let (client, mut events) = Client::builder("ws://127.0.0.1:7030").connect().await?;
//! client.call(Login::new("ada", "correct horse battery")).await?;
//! println!("{} sessions", client.call(GetSessions::new()).await?.sessions.len());
//!
//! while let Some(notice) = events.next().await {
//!     match notice {
//!         Notice::Event(event) => println!("{}", event.name),
//!         Notice::SignedOut => break,
//!         _ => {}
//!     }
//! }
//! # Ok(())
//! # }
//! ```

mod browser_login;
mod builder;
mod call;
mod calls;
mod connection;
mod connector;
pub mod conversations;
mod driver;
mod error;
mod events;
mod feed;
mod files;
mod login_key;
mod request;
mod subscriptions;
mod timing;

use std::sync::Arc;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;

pub use browser_login::{BrowserLogin, BrowserProof};
pub use builder::Builder;
// `Connector` is exported for `postern-replay`, which drives sockets itself. It is not part of the API.
#[doc(hidden)]
pub use connector::{Connector, Stream as ConnectorStream};
pub use error::Error;
pub use events::{Events, Notice};
pub use files::{LocalFile, Progress};
pub use login_key::LoginKey;

use crate::secret::Secret;
use crate::wire::Method;
use call::{Call, Reply};
use feed::Feeds;
use request::{MethodFlags, Request};

/// A handle on one connection to a hub. Clones share the connection, which closes with the last.
#[derive(Clone, Debug)]
pub struct Client {
    calls: mpsc::Sender<Call>,
    token: watch::Receiver<Option<Secret>>,
    feeds: Feeds,
    closing: CancellationToken,
    timeout: Duration,
    /// The hub's scheme, host and port, for HTTP.
    http_origin: Arc<str>,
    file_urls: Arc<files::UrlCache>,
    #[cfg(feature = "files")]
    http: Arc<files::Http>,
}

impl Client {
    /// Starts describing a client of the hub at `url`, which is `ws://` or `wss://`.
    pub fn builder(url: impl Into<String>) -> Builder {
        Builder::new(url.into())
    }

    /// Calls a method and decodes its result.
    ///
    /// Dropping the future withdraws the call if it has not been sent yet.
    pub async fn call<M: Method>(&self, method: M) -> Result<M::Output, Error> {
        decode(self.submit(Request::of(method)?).await?)
    }

    /// Calls any method by name. `params` is an object, or null for none.
    ///
    /// A method that is not in [`catalog`](crate::api::catalog) is taken to change something,
    /// and so is never repeated.
    pub async fn call_json(&self, method: &str, params: Value) -> Result<Value, Error> {
        self.submit(Request::new(method, params, MethodFlags::named(method))?).await
    }

    /// The token of the current session, to save for [`Builder::token`].
    ///
    /// The token is up to date by the time that a call which changed it returns.
    pub fn token(&self) -> Option<Secret> {
        self.token.borrow().clone()
    }

    /// Closes the connection for every clone, and waits until it has. The session stays open.
    pub async fn close(&self) {
        self.closing.cancel();
        self.calls.closed().await;
    }

    async fn submit(&self, request: Request) -> Result<Value, Error> {
        let (reply, outcome) = oneshot::channel();
        self.enqueue(request, Reply::Caller(reply)).await?;
        // The task answers every call that it took, unless the runtime is torn down under it.
        outcome.await.unwrap_or_else(|_| Err(Error::OutcomeUnknown(driver::CLOSED.into())))
    }

    async fn enqueue(&self, request: Request, reply: Reply) -> Result<(), Error> {
        let deadline = Instant::now() + self.timeout;
        let permit = timeout_at(deadline, self.calls.reserve())
            .await
            .map_err(|_| Error::Unreachable("too many calls are waiting".into()))?
            .map_err(|_| Error::Unreachable(driver::CLOSED.into()))?;
        permit.send(Call::new(request, deadline, reply));
        Ok(())
    }
}

fn decode<T: DeserializeOwned>(data: Value) -> Result<T, Error> {
    serde_json::from_value(data).map_err(|error| Error::UnexpectedReply(error.to_string()))
}
