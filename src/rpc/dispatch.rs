use std::{borrow::Cow, panic::AssertUnwindSafe, sync::Arc};

use futures_util::FutureExt;

use super::{
    Access, Call, Peer, Registry, Reply,
    frame::{Envelope, check_depth},
    registry::Entry,
};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Caller, Hub},
};

/// A hub with its methods: what a transport calls.
pub(crate) struct Service {
    pub hub: Arc<Hub>,
    pub registry: Registry,
}

impl Service {
    /// Finds the method, authenticates, throttles, authorises, decodes, runs and encodes.
    pub async fn dispatch(&self, request: &str, peer: Peer) -> Reply {
        let envelope = match Envelope::parse(request) {
            Ok(envelope) => envelope,
            Err(error) => return Reply::error(None, error),
        };
        let entry = match self.find(&envelope, request) {
            Ok(entry) => entry,
            Err(error) => return Reply::error(envelope.request_id(), error),
        };
        let spec = &entry.info.spec;
        let logging_in = peer.socket().filter(|_| spec.is_login()).cloned();
        // A panic costs one request.
        let outcome = AssertUnwindSafe(self.run(entry, &envelope, request, peer)).catch_unwind().await;
        match outcome.unwrap_or_else(|_| Err(Error::internal(format_args!("{} panicked", spec.name)))) {
            Ok(json) => Reply { json, error: None },
            Err(error) => {
                tracing::debug!(method = spec.name, error = error.name(), "refused");
                if let Some(socket) = logging_in {
                    socket.unbind_after_failed_login();
                }
                Reply::error(envelope.request_id(), error)
            }
        }
    }

    fn find(&self, envelope: &Envelope<'_>, request: &str) -> Result<&Entry> {
        check_depth(request)?;
        self.registry.get(&envelope.method()?).ok_or_else(|| ErrorKind::INVALID_REQUEST_TYPE.into())
    }

    async fn run(&self, entry: &Entry, envelope: &Envelope<'_>, request: &str, peer: Peer) -> Result<String> {
        let caller = match (entry.info.spec.access, &peer) {
            (Access::Operator, Peer::Operator) => None,
            (Access::Operator, _) => return Err(ErrorKind::INVALID_REQUEST_TYPE.into()),
            (Access::Session, _) => Some(self.identify(envelope, &peer, true).await?),
            (Access::Open, _) => {
                self.hub.rates.admit_open(peer.ip())?;
                self.identify(envelope, &peer, false).await.ok()
            }
            (Access::Login, _) => {
                self.hub.rates.admit_open(peer.ip())?;
                None
            }
        };
        let call = Call { hub: self.hub.clone(), peer, caller };
        (entry.handler)(call, request, Reply::begin_ok(envelope.request_id()))?.await
    }

    /// A token, valid or not, always takes the place of the socket's binding.
    async fn identify(&self, envelope: &Envelope<'_>, peer: &Peer, is_throttled: bool) -> Result<Caller> {
        let token = match (envelope.token()?, peer) {
            (None, Peer::Http { header_token, .. }) => {
                header_token.as_ref().map(|token| Cow::from(token.expose()))
            }
            (token, _) => token,
        };
        let credential = match token {
            Some(token) => self.hub.present_token(&token, peer.socket()).await?,
            None => peer.socket().and_then(|socket| socket.binding()).ok_or(ErrorKind::TOKEN_INVALID)?,
        };
        self.hub.admit(credential, is_throttled)
    }
}
