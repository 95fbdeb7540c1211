//! Who is calling, and whether they may: the part of the dispatch before a method runs.

use std::{borrow::Cow, sync::Arc};

use super::{
    call::Call,
    dispatch::Service,
    frame::Envelope,
    peer::{HttpPeer, Peer},
    registry::{Continuation, Entry},
    second_factor,
};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{API_KEY_PREFIX, Caller, Hub, ProofOfPossession},
    model::Account,
    wire::{Access, Role, Spec},
};

impl Service {
    /// Authenticates, rate limits and authorizes a request.
    /// `name` is the method as it was called, which for a forwarded one is not its spec's.
    pub(super) async fn begin_call(
        self: &Arc<Self>,
        entry: &Entry,
        name: &str,
        envelope: &Envelope<'_>,
        request: &str,
        peer: Peer,
    ) -> Result<Call> {
        let (hub, spec, token) = (&self.hub, &entry.info.spec, envelope.token());
        if let Peer::Http(http) = &peer {
            Box::pin(self.spend_signature(http)).await?;
        }
        let mut api_key = None;
        let caller = match (spec.access, &peer) {
            (Access::Operator | Access::Admin, Peer::Operator) => None,
            (Access::Operator, _) => return Err(ErrorKind::INVALID_REQUEST_TYPE.into()),
            (Access::Session | Access::Admin, _) => {
                let token = token?;
                let presented =
                    token.as_deref().or_else(|| peer.header_credentials().map(|(token, _)| token));
                match presented.filter(|token| token.starts_with(API_KEY_PREFIX)) {
                    Some(key) => {
                        api_key = Some(Box::pin(hub.credentials.authenticate_api_key(key, name)).await?);
                        None
                    }
                    None => {
                        let caller = self.identify(token, envelope, &peer, !spec.has_own_rate).await?;
                        if spec.has_own_rate && !caller.account.is_bot {
                            Box::pin(hub.credentials.authenticate(caller.credential.clone(), true)).await?;
                        }
                        Some(authorize(hub, caller, spec, name)?)
                    }
                }
            }
            (Access::Open, _) => {
                Box::pin(self.check_open_rate(entry, request, &peer)).await?;
                let identifying = async {
                    authorize(hub, self.identify(token?, envelope, &peer, false).await?, spec, name)
                };
                Box::pin(identifying).await.ok()
            }
            (Access::Login | Access::Anonymous, _) => {
                Box::pin(self.check_open_rate(entry, request, &peer)).await?;
                None
            }
            (Access::Verifier, _) => {
                if let Some(network) = hub.settings.payer(None, Some(peer.ip())).network {
                    Box::pin(hub.limits.verifications.check_rate(network)).await?;
                }
                None
            }
        };
        Ok(Call { hub: self.hub.clone(), service: self.clone(), peer, caller, api_key, precondition: None })
    }

    /// Applies the rate limit on methods that need no session. A request that carries a ticket, link or token from
    /// this hub has a few calls reserved, which others at its IP address cannot use up.
    async fn check_open_rate(&self, entry: &Entry, request: &str, peer: &Peer) -> Result<()> {
        let (hub, limits) = (&self.hub, &self.hub.limits);
        let Some(network) = hub.settings.payer(None, Some(peer.ip())).network else { return Ok(()) };
        match entry.continuation.as_ref().and_then(|continuation| continuation(hub, request)) {
            Some(_) if limits.continuations.check_rate(network).await.is_ok() => Ok(()),
            Some(Continuation(id)) => {
                limits.reserved_continuations.check_rate(format!("{}:{network}", hex::encode(id))).await
            }
            None if entry.info.spec.is_read_only() => limits.open_reads.check_rate(network).await,
            None => limits.open_requests.check_rate(network).await,
        }
    }

    async fn spend_signature(&self, http: &HttpPeer) -> Result<()> {
        if let (Some(token), Some(signature), None) =
            (&http.token, &http.signature, http.signature_verdict.get())
        {
            let verdict = self.hub.credentials.spend_signature(token.expose(), signature).await?;
            let _ = http.signature_verdict.set(verdict);
        }
        Ok(())
    }

    /// Authenticates a compatibility route's request outside any method.
    pub async fn authenticate(self: &Arc<Self>, http: Arc<HttpPeer>) -> Result<Call> {
        self.spend_signature(&http).await?;
        let caller = self.identify_by_headers(&http, None, true).await?;
        Ok(Call {
            hub: self.hub.clone(),
            service: self.clone(),
            peer: Peer::Http(http),
            caller: Some(caller),
            api_key: None,
            precondition: None,
        })
    }

    /// A token, valid or not, always takes the place of the socket's binding.
    async fn identify(
        &self,
        token: Option<Cow<'_, str>>,
        envelope: &Envelope<'_>,
        peer: &Peer,
        is_counted: bool,
    ) -> Result<Caller> {
        let credential = match (token, peer) {
            (Some(token), _) => {
                let client_id = envelope.client_id();
                let possession = ProofOfPossession { client_id: client_id.as_deref(), signature: None };
                self.hub.credentials.present_token(&token, possession, peer.socket()).await?
            }
            (None, Peer::Http(http)) => {
                return Box::pin(self.identify_by_headers(http, envelope.client_id().as_deref(), is_counted))
                    .await;
            }
            (None, _) => peer.socket().and_then(|socket| socket.binding()).ok_or(ErrorKind::TOKEN_INVALID)?,
        };
        self.hub.credentials.authenticate(credential, is_counted).await
    }

    async fn identify_by_headers(
        &self,
        http: &HttpPeer,
        client_id: Option<&str>,
        is_counted: bool,
    ) -> Result<Caller> {
        if let Some(credential) = http.credential.get() {
            return self.hub.credentials.authenticate(credential.clone(), false).await;
        }
        let (token, possession) = http.credentials().ok_or(ErrorKind::TOKEN_INVALID)?;
        let possession = ProofOfPossession { client_id: client_id.or(possession.client_id), ..possession };
        let credential = self.hub.credentials.present_token(token, possession, None).await?;
        let caller = self.hub.credentials.authenticate(credential.clone(), is_counted).await?;
        let _ = http.credential.set(credential);
        Ok(caller)
    }
}

pub(crate) fn require_admin(account: &Account) -> Result<()> {
    if account.role == Role::Admin {
        Ok(())
    } else {
        Err(Error::new(ErrorKind::FORBIDDEN, "That method is for admins.").because("notAdmin"))
    }
}

/// Any session may bind a socket, and end itself.
const IN_EVERY_SCOPE: [&str; 2] = ["empty", "account.logout"];

/// A scope only ever narrows what an account may do.
fn authorize(hub: &Hub, caller: Caller, spec: &Spec, name: &str) -> Result<Caller> {
    if spec.access == Access::Admin {
        require_admin(&caller.account)?;
    }
    if spec.is_sensitive {
        caller.account.check_not_bot()?;
    }
    match &caller.credential.scope {
        Some(_) if spec.is_sensitive => {
            Err(Error::new(ErrorKind::FORBIDDEN, "A scoped session cannot change or mint credentials."))
        }
        Some(scope) if !scope.covers(name) && !IN_EVERY_SCOPE.contains(&name) => {
            Err(Error::new(ErrorKind::FORBIDDEN, "That method is outside this session's scope."))
        }
        _ => second_factor::enforce(hub, &caller, spec).map(|()| caller),
    }
}
