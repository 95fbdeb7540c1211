//! Takes a request from its text to its reply.

use std::{panic::AssertUnwindSafe, pin::pin, sync::Arc, time::Duration};

use futures_util::{FutureExt, future::BoxFuture};

use super::{
    frame::{Envelope, Reply, check_shape},
    peer::Peer,
    registry::{Entry, Registry},
};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Credential, Hub, Socket},
};

/// A hub with its methods: what a transport calls.
pub(crate) struct Service {
    pub hub: Arc<Hub>,
    pub registry: Registry,
}

impl Service {
    /// Answers a request from any peer but a socket. It is boxed so that its many callers share one compiled copy.
    pub fn dispatch<'a>(self: &'a Arc<Self>, request: &'a str, peer: Peer) -> BoxFuture<'a, Reply> {
        let deferred = || Reply::error(None, Error::internal("only a socket can take a deferred reply"));
        Box::pin(self.dispatch_frame(request, peer).map(move |reply| reply.unwrap_or_else(deferred)))
    }

    /// Finds the method, authenticates, throttles, authorises, decodes, runs and encodes.
    /// Returns `None` if an app's method is running concurrently, and will queue its own reply on the socket.
    pub async fn dispatch_frame(self: &Arc<Self>, request: &str, peer: Peer) -> Option<Reply> {
        let started = self.hub.metrics.as_ref().map(|_| self.hub.clock.uptime());
        let mut method = "unknown";
        let reply = self.answer(request, peer, &mut method).await?;
        measure(&self.hub, method, &reply, started);
        Some(reply)
    }

    async fn answer(self: &Arc<Self>, request: &str, peer: Peer, method: &mut &'static str) -> Option<Reply> {
        let envelope = match Envelope::parse(request) {
            Ok(envelope) => envelope,
            Err(error) => return Some(Reply::error(None, error)),
        };
        let found = check_shape(request)
            .and_then(|()| envelope.method())
            .and_then(|name| Ok((self.registry.get(&name).ok_or(ErrorKind::INVALID_REQUEST_TYPE)?, name)));
        let (entry, name) = match found {
            Ok(found) => found,
            Err(error) => return Some(Reply::error(envelope.request_id(), error)),
        };
        *method = entry.info.spec.name;
        let logging_in = peer.socket().filter(|_| entry.info.spec.is_login()).cloned();
        // Pinned in place, since each wrapper would copy this large future.
        let running = pin!(self.run(entry, &name, &envelope, request, peer));
        match without_panic(running).await {
            Ok(json) => json.map(|json| Reply { json, error: None }),
            Err(error) => {
                tracing::debug!(method = entry.info.spec.name, code = error.code(), "refused");
                if let Some(socket) = logging_in {
                    socket.unbind_after_failed_login();
                }
                Some(Reply::error(envelope.request_id(), error))
            }
        }
    }

    async fn run(
        self: &Arc<Self>,
        entry: &Entry,
        name: &str,
        envelope: &Envelope<'_>,
        request: &str,
        peer: Peer,
    ) -> Result<Option<String>> {
        let call = self.begin_call(entry, name, envelope, request, peer).await?;
        // An app's method may be slow, so it runs concurrently if a `requestId` can identify its late reply.
        let concurrent =
            call.peer.socket().filter(|_| entry.is_app_method).cloned().zip(envelope.request_id());
        let credential =
            call.caller.as_ref().filter(|_| concurrent.is_some()).map(|caller| caller.credential.clone());
        let running = (entry.handler)(call, request, Reply::begin_ok(envelope.request_id()))?;
        match concurrent {
            Some((socket, request_id)) => {
                let running = Box::pin(unless_ended(credential, running));
                self.run_concurrently(entry.info.spec.name, socket, request_id.into(), running).map(|()| None)
            }
            None => running.await.map(Some),
        }
    }

    fn run_concurrently(
        &self,
        method: &'static str,
        socket: Arc<Socket>,
        request_id: String,
        running: BoxFuture<'static, Result<String>>,
    ) -> Result<()> {
        socket.begin_concurrent_call()?;
        let (hub, started) = (self.hub.clone(), self.hub.clock.uptime());
        self.hub.tasks.spawn(async move {
            let reply = without_panic(running).await.map_or_else(
                |error| Reply::error(Some(&request_id), error),
                |json| Reply { json, error: None },
            );
            measure(&hub, method, &reply, Some(started));
            socket.finish_concurrent_call(reply.json.into());
        });
        Ok(())
    }
}

/// Withholds a slow call's result if its session has ended, since someone else may have logged in on the socket.
async fn unless_ended(
    credential: Option<Arc<Credential>>,
    running: BoxFuture<'static, Result<String>>,
) -> Result<String> {
    let outcome = running.await;
    if credential.is_some_and(|credential| !credential.account.has_session(credential.session.id)) {
        // Not TOKEN_INVALID, which a client would take to be about the token that it holds now.
        return Err(Error::new(
            ErrorKind::FORBIDDEN,
            "The session that made this call has ended, so its result is withheld.",
        ));
    }
    outcome
}

fn measure(hub: &Hub, method: &'static str, reply: &Reply, started: Option<Duration>) {
    hub.traffic.count_request(reply.error.is_some());
    if let Some((metrics, started)) = hub.metrics.as_ref().zip(started) {
        metrics.record(method, reply.error.as_ref(), hub.clock.uptime() - started);
    }
}

/// Turns a panic into an error, so that it costs only one request.
fn without_panic<T>(running: impl Future<Output = Result<T>>) -> impl Future<Output = Result<T>> {
    AssertUnwindSafe(running)
        .catch_unwind()
        .map(|outcome| outcome.unwrap_or_else(|_| Err(Error::internal("a method panicked"))))
}
