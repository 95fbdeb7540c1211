use std::{panic::AssertUnwindSafe, sync::Arc};

use futures_util::FutureExt;

use super::{
    Access, Call, HttpPeer, Peer, Registry, Reply, Spec,
    frame::{Envelope, check_depth},
    registry::Entry,
};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Caller, Hub, Possession},
    store::Effects,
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
        let (spec, rates) = (&entry.info.spec, &self.hub.rates);
        let caller = match (spec.access, &peer) {
            (Access::Operator, Peer::Operator) => None,
            (Access::Operator, _) => return Err(ErrorKind::INVALID_REQUEST_TYPE.into()),
            (Access::Session, _) => Some(authorise(self.identify(envelope, &peer, true).await?, spec)?),
            (Access::Open, _) => {
                rates.admit_open(peer.ip())?;
                self.identify(envelope, &peer, false).await.and_then(|caller| authorise(caller, spec)).ok()
            }
            (Access::Login | Access::Anonymous, _) => rates.admit_open(peer.ip()).map(|()| None)?,
            (Access::Verifier, _) => rates.admit_verification(peer.ip()).map(|()| None)?,
        };
        let call = Call { hub: self.hub.clone(), peer, caller };
        (entry.handler)(call, request, Reply::begin_ok(envelope.request_id()))?.await
    }

    /// For a route that needs its caller outside any method.
    pub async fn authenticate(&self, http: Arc<HttpPeer>) -> Result<Call> {
        let caller = self.identify_by_headers(&http, None, true).await?;
        Ok(Call { hub: self.hub.clone(), peer: Peer::Http(http), caller: Some(caller) })
    }

    /// A token, valid or not, always takes the place of the socket's binding.
    async fn identify(&self, envelope: &Envelope<'_>, peer: &Peer, is_throttled: bool) -> Result<Caller> {
        let credential = match (envelope.token()?, peer) {
            (Some(token), _) => {
                let client_id = envelope.client_id();
                let shown = Possession { client_id: client_id.as_deref(), signature: None };
                self.hub.present_token(&token, shown, peer.socket()).await?.0
            }
            (None, Peer::Http(http)) => {
                return Box::pin(self.identify_by_headers(
                    http,
                    envelope.client_id().as_deref(),
                    is_throttled,
                ))
                .await;
            }
            (None, _) => peer.socket().and_then(|socket| socket.binding()).ok_or(ErrorKind::TOKEN_INVALID)?,
        };
        self.hub.admit(credential, is_throttled)
    }

    async fn identify_by_headers(
        &self,
        http: &HttpPeer,
        client_id: Option<&str>,
        is_throttled: bool,
    ) -> Result<Caller> {
        if let Some(credential) = http.admitted.get() {
            return self.hub.admit(credential.clone(), false);
        }
        let (token, shown) = http.credentials().ok_or(ErrorKind::TOKEN_INVALID)?;
        let shown = Possession { client_id: client_id.or(shown.client_id), ..shown };
        let (credential, salt) = self.hub.present_token(token, shown, None).await?;
        let caller = self.hub.admit(credential.clone(), is_throttled)?;
        // After the throttle, since it is a write.
        if let Some(salt) = salt {
            self.hub.post(Effects { spends: vec![salt], ..Effects::default() }).await?;
        }
        let _ = http.admitted.set(credential);
        Ok(caller)
    }
}

/// A scope only ever narrows what an account may do. Any session may end itself.
fn authorise(caller: Caller, spec: &Spec) -> Result<Caller> {
    match &caller.credential.scope {
        Some(_) if spec.is_sensitive => {
            Err(Error::new(ErrorKind::FORBIDDEN, "A scoped session cannot change or mint credentials."))
        }
        Some(scope) if !scope.covers(spec.name) && spec.name != "account.logout" => {
            Err(Error::new(ErrorKind::FORBIDDEN, "That method is outside this session's scope."))
        }
        _ => Ok(caller),
    }
}
