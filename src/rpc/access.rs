//! Who is calling, and whether they may: the part of the dispatch before a method runs.

use std::{borrow::Cow, sync::Arc};

use super::{Access, Call, HttpPeer, Peer, Service, Spec, frame::Envelope};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{API_KEY_PREFIX, Caller, Possession},
    model::{Account, Role},
    store::Effects,
};

impl Service {
    /// `name` is the method as it was called, which for a forwarded one is not its spec's.
    pub(super) async fn admit(
        self: &Arc<Self>,
        spec: &Spec,
        name: &str,
        envelope: &Envelope<'_>,
        peer: Peer,
    ) -> Result<Call> {
        let (hub, token) = (&self.hub, envelope.token());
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
                        api_key = Some(Box::pin(hub.admit_api_key(key, name)).await?);
                        None
                    }
                    None => Some(authorise(self.identify(token, envelope, &peer, true).await?, spec, name)?),
                }
            }
            (Access::Open, _) => {
                hub.admit_address(&hub.rates.open_requests, peer.ip()).await?;
                let identifying =
                    async { authorise(self.identify(token?, envelope, &peer, false).await?, spec, name) };
                Box::pin(identifying).await.ok()
            }
            (Access::Login | Access::Anonymous, _) => {
                hub.admit_address(&hub.rates.open_requests, peer.ip()).await.map(|()| None)?
            }
            (Access::Verifier, _) => {
                hub.admit_address(&hub.rates.verifications, peer.ip()).await.map(|()| None)?
            }
        };
        Ok(Call { hub: self.hub.clone(), service: self.clone(), peer, caller, api_key })
    }

    /// For a route that needs its caller outside any method.
    pub async fn authenticate(self: &Arc<Self>, http: Arc<HttpPeer>) -> Result<Call> {
        let caller = self.identify_by_headers(&http, None, true).await?;
        Ok(Call {
            hub: self.hub.clone(),
            service: self.clone(),
            peer: Peer::Http(http),
            caller: Some(caller),
            api_key: None,
        })
    }

    /// A token, valid or not, always takes the place of the socket's binding.
    async fn identify(
        &self,
        token: Option<Cow<'_, str>>,
        envelope: &Envelope<'_>,
        peer: &Peer,
        is_throttled: bool,
    ) -> Result<Caller> {
        let credential = match (token, peer) {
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
        self.hub.admit(credential, is_throttled).await
    }

    async fn identify_by_headers(
        &self,
        http: &HttpPeer,
        client_id: Option<&str>,
        is_throttled: bool,
    ) -> Result<Caller> {
        if let Some(credential) = http.admitted.get() {
            return self.hub.admit(credential.clone(), false).await;
        }
        let (token, shown) = http.credentials().ok_or(ErrorKind::TOKEN_INVALID)?;
        let shown = Possession { client_id: client_id.or(shown.client_id), ..shown };
        let (credential, salt) = self.hub.present_token(token, shown, None).await?;
        let caller = self.hub.admit(credential.clone(), is_throttled).await?;
        // After the throttle, since it is a write.
        if let Some(salt) = salt {
            self.hub.post(Effects { spends: vec![salt], ..Effects::default() }).await?;
        }
        let _ = http.admitted.set(credential);
        Ok(caller)
    }
}

pub(crate) fn require_admin(account: &Account) -> Result<()> {
    if account.role == Role::Admin {
        Ok(())
    } else {
        Err(Error::new(ErrorKind::FORBIDDEN, "That method is for admins."))
    }
}

/// A scope only ever narrows what an account may do. Any session may end itself.
fn authorise(caller: Caller, spec: &Spec, name: &str) -> Result<Caller> {
    if spec.access == Access::Admin {
        require_admin(&caller.account)?;
    }
    match &caller.credential.scope {
        Some(_) if spec.is_sensitive => {
            Err(Error::new(ErrorKind::FORBIDDEN, "A scoped session cannot change or mint credentials."))
        }
        Some(scope) if !scope.covers(name) && name != "account.logout" => {
            Err(Error::new(ErrorKind::FORBIDDEN, "That method is outside this session's scope."))
        }
        _ => Ok(caller),
    }
}
