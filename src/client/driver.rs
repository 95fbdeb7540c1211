//! The client's task: it keeps a link up, and moves frames between that and the calls.

use std::pin::pin;

use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, sleep_until};
use tokio_util::sync::CancellationToken;

use super::calls::{Call, Calls};
use super::connection::{Dialer, Link, Lost};
use super::timing::Backoff;

pub(super) const CLOSED: &str = "the client was closed";

pub(super) struct Driver {
    pub dialer: Dialer,
    pub backoff: Backoff,
    pub calls: Calls,
    pub inbox: mpsc::Receiver<Call>,
    pub closing: CancellationToken,
}

impl Driver {
    pub async fn run(mut self, mut link: Link) {
        loop {
            let Err(lost) = self.serve(&mut link).await else {
                link.close(|frame| self.calls.receive(frame, Instant::now())).await;
                break;
            };
            drop(link);
            if self.calls.is_announced() {
                self.backoff.reset();
            }
            self.calls.disconnected(&lost);
            match self.reconnect(lost.reason).await {
                Some(next) => link = next,
                None => break,
            }
        }
        while let Ok(call) = self.inbox.try_recv() {
            self.calls.enqueue(call);
        }
        self.calls.abandon(CLOSED);
    }

    /// Works until the link is lost or, with `Ok`, the client is closed.
    async fn serve(&mut self, link: &mut Link) -> Result<(), Lost> {
        loop {
            // Taken first, since a waiting call makes a separate request to resume needless.
            while self.calls.has_room()
                && let Ok(call) = self.inbox.try_recv()
            {
                self.calls.enqueue(call);
            }
            let now = Instant::now();
            if self.calls.expire(now, "timed out") {
                return Err(Lost::because("a change to the account timed out"));
            }
            while let Some(frame) = self.calls.next_frame(Instant::now()) {
                link.send(frame).await?;
            }
            let check_at = link.check_at();
            tokio::select! {
                biased;
                () = self.closing.cancelled() => return Ok(()),
                frame = link.receive() => {
                    if let Some(text) = frame? {
                        self.calls.receive(&text, Instant::now());
                    }
                }
                call = self.inbox.recv(), if self.calls.has_room() => match call {
                    Some(call) => self.calls.enqueue(call),
                    None => return Ok(()),
                },
                () = wake_at(self.calls.next_wake(now)) => {}
                () = sleep_until(check_at) => link.check().await?,
            }
        }
    }

    /// Dials until it succeeds, or returns `None` once the client is closed.
    async fn reconnect(&mut self, mut trouble: String) -> Option<Link> {
        let dialer = self.dialer.clone();
        loop {
            let wait = self.backoff.next_wait(rand::random());
            let mut attempt = pin!(async {
                sleep(wait).await;
                dialer.dial().await
            });
            trouble = loop {
                let now = Instant::now();
                self.calls.expire(now, &trouble);
                tokio::select! {
                    () = self.closing.cancelled() => return None,
                    call = self.inbox.recv(), if self.calls.has_room() => self.calls.enqueue(call?),
                    () = wake_at(self.calls.next_wake(now)) => {}
                    dialled = &mut attempt, if self.calls.needs_link() => match dialled {
                        Ok(link) => return Some(link),
                        Err(trouble) => break trouble,
                    },
                }
            };
        }
    }
}

async fn wake_at(time: Option<Instant>) {
    match time {
        Some(time) => sleep_until(time).await,
        None => std::future::pending().await,
    }
}
