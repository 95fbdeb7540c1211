//! The client's background task. It keeps a connection open, and moves frames between that and `Calls`.

use std::pin::pin;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, sleep_until};
use tokio_util::sync::CancellationToken;

use super::call::Call;
use super::calls::Calls;
use super::connection::{Connection, ConnectionFactory, Disconnect};
use super::timing::Backoff;

pub(super) const CLOSED: &str = "the client was closed";

pub(super) struct Driver {
    pub factory: ConnectionFactory,
    pub backoff: Backoff,
    pub calls: Calls,
    pub inbox: mpsc::Receiver<Call>,
    pub closing: CancellationToken,
}

impl Driver {
    /// Runs until the client is closed. With no `first` connection, it makes one.
    pub async fn run(mut self, first: Option<Connection>) {
        let mut next = match first {
            Some(connection) => Some(connection),
            None => self.reconnect("not connected yet".into(), Duration::ZERO).await,
        };
        while let Some(mut connection) = next {
            let Err(disconnect) = self.serve(&mut connection).await else {
                connection.close(|frame| self.calls.receive(frame, Instant::now())).await;
                break;
            };
            drop(connection);
            if self.calls.is_announced() {
                self.backoff.reset();
            }
            self.calls.disconnected(&disconnect);
            let wait = self.backoff.next_wait(rand::random());
            next = self.reconnect(disconnect.reason, wait).await;
        }
        while let Ok(call) = self.inbox.try_recv() {
            self.calls.enqueue(call);
        }
        self.calls.abandon(CLOSED);
    }

    /// Sends and receives until the connection is lost (`Err`) or the client is closed (`Ok`).
    async fn serve(&mut self, connection: &mut Connection) -> Result<(), Disconnect> {
        loop {
            // New calls are queued first: a waiting call resumes the session, which saves a separate request.
            while self.calls.has_room()
                && let Ok(call) = self.inbox.try_recv()
            {
                self.calls.enqueue(call);
            }
            let now = Instant::now();
            if self.calls.expire(now, "timed out") {
                return Err(Disconnect::because("a change to the account timed out"));
            }
            while let Some(frame) = self.calls.next_frame(Instant::now()) {
                connection.send(frame).await?;
            }
            let keepalive_at = connection.keepalive_at();
            tokio::select! {
                biased;
                () = self.closing.cancelled() => return Ok(()),
                frame = connection.receive() => {
                    if let Some(text) = frame? {
                        self.calls.receive(&text, Instant::now());
                    }
                }
                call = self.inbox.recv(), if self.calls.has_room() => match call {
                    Some(call) => self.calls.enqueue(call),
                    None => return Ok(()),
                },
                () = wake_at(self.calls.next_wake(now)) => {}
                () = sleep_until(keepalive_at) => connection.keepalive().await?,
            }
        }
    }

    /// Reconnects with backoff, or returns `None` once the client is closed. Calls that time out meanwhile fail
    /// with `cause`, which is the latest reason for having no connection.
    async fn reconnect(&mut self, mut cause: String, mut wait: Duration) -> Option<Connection> {
        let factory = self.factory.clone();
        loop {
            let factory = &factory;
            let mut attempt = pin!(async move {
                sleep(wait).await;
                factory.connect().await
            });
            cause = loop {
                let now = Instant::now();
                self.calls.expire(now, &cause);
                tokio::select! {
                    () = self.closing.cancelled() => return None,
                    call = self.inbox.recv(), if self.calls.has_room() => self.calls.enqueue(call?),
                    () = wake_at(self.calls.next_wake(now)) => {}
                    connected = &mut attempt, if self.calls.needs_connection() => match connected {
                        Ok(connection) => return Some(connection),
                        Err(cause) => break cause,
                    },
                }
            };
            wait = self.backoff.next_wait(rand::random());
        }
    }
}

pub(super) async fn wake_at(time: Option<Instant>) {
    match time {
        Some(time) => sleep_until(time).await,
        None => std::future::pending().await,
    }
}
