//! The HTTP requests of transfers, and trying them again.

use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::Duration;

use reqwest::{Method, RequestBuilder, Response, StatusCode, redirect::Policy};
use serde::Deserialize;
use tokio::time::Instant;

use crate::client::timing::Backoff;
use crate::client::{Connector, Error};
use crate::error::ErrorKind;

/// A link that carries nothing for this long is taken for lost.
pub const STALL_TIMEOUT: Duration = Duration::from_secs(60);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);

#[derive(Debug)]
pub struct Http {
    ca_file: Option<PathBuf>,
    /// It is made at the first transfer, since most clients have none.
    client: OnceLock<Result<reqwest::Client, Error>>,
}

impl Http {
    pub fn new(ca_file: Option<PathBuf>) -> Self {
        Self { ca_file, client: OnceLock::new() }
    }

    pub fn request(&self, method: Method, url: &str) -> Result<RequestBuilder, Error> {
        let client = self.client.get_or_init(|| {
            let builder = reqwest::Client::builder()
                .tls_backend_preconfigured(Connector::tls_config(self.ca_file.as_deref())?);
            builder
                .redirect(Policy::none())
                .no_proxy()
                .connect_timeout(CONNECT_TIMEOUT)
                .build()
                .map_err(unreachable)
        });
        Ok(client.clone()?.request(method, url))
    }
}

/// It leaves out the URL, which is a credential.
pub fn unreachable(error: reqwest::Error) -> Error {
    Error::Unreachable(error.without_url().to_string())
}

pub fn stalled<T>(_: T) -> Error {
    Error::Unreachable("the transfer has stalled".into())
}

pub async fn send(request: RequestBuilder) -> Result<Response, Error> {
    #[derive(Deserialize)]
    struct Refusal {
        error: crate::error::Error,
    }
    let response = request.send().await.map_err(unreachable)?;
    let status = response.status();
    if status.is_success() {
        return Ok(response);
    }
    // A proxy's refusal, and any answer to HEAD, has only its status.
    let body = response.bytes().await.unwrap_or_default();
    Err(Error::Hub(
        serde_json::from_slice(&body).map_or_else(|_| error_of(status), |Refusal { error }| error),
    ))
}

fn error_of(status: StatusCode) -> crate::error::Error {
    let kind = match status.as_u16() {
        404 => ErrorKind::NOT_FOUND,
        413 => ErrorKind::REQUEST_TOO_LARGE,
        429 => ErrorKind::TOO_MANY_REQUESTS,
        500.. => ErrorKind::UNAVAILABLE,
        _ => ErrorKind::INVALID_REQUEST,
    };
    crate::error::Error::new(kind, format!("The file's URL answered with HTTP status {status}."))
}

/// Whether a transfer may go on after this.
pub fn is_transient(error: &Error) -> bool {
    match error {
        Error::Hub(error) => error.code() >= 500 || error.code() == 429 || error.name() == "UPLOAD_CONFLICT",
        error => matches!(error, Error::Unreachable(_) | Error::OutcomeUnknown(_)),
    }
}

/// Lets a transfer go on through failures, until it has got no further for `timeout`.
pub struct Patience {
    timeout: Duration,
    best: u64,
    failing_since: Option<Instant>,
    backoff: Backoff,
}

impl Patience {
    pub fn new(timeout: Duration) -> Self {
        let backoff = Backoff::new(Duration::from_millis(250), Duration::from_secs(5));
        Self { timeout, best: 0, failing_since: None, backoff }
    }

    /// Waits for the next try, or gives the error back.
    pub async fn after(&mut self, error: Error, done: u64) -> Result<(), Error> {
        if done > self.best {
            *self = Self { best: done, ..Self::new(self.timeout) };
        }
        let asked = if let Error::Hub(error) = &error { error.retry_after() } else { None };
        let wait = asked.unwrap_or_default().max(self.backoff.next_wait(rand::random_range(0.5..1.0)));
        let failing_for = self.failing_since.get_or_insert_with(Instant::now).elapsed();
        if !is_transient(&error) || failing_for + wait > self.timeout {
            return Err(error);
        }
        tokio::time::sleep(wait).await;
        Ok(())
    }
}
