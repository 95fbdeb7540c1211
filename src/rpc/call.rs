//! A request in progress, as a method's handler sees it.

use std::sync::Arc;

use super::{dispatch::Service, peer::Peer};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{ApiKey, Caller, Edit, Hub, Initiator},
    model::{Payer, Session},
};

/// What a method is given beside its parameters.
pub(crate) struct Call {
    pub hub: Arc<Hub>,
    pub service: Arc<Service>,
    pub peer: Peer,
    pub caller: Option<Caller>,
    pub api_key: Option<Arc<ApiKey>>,
    /// Set for a guarded method. It is checked again inside each [`edit`](Self::edit).
    pub precondition: Option<Precondition>,
}

type Precondition = Box<dyn Fn(&Call, &Edit) -> Result<()> + Send + Sync>;

impl Call {
    pub fn caller(&self) -> Result<&Caller> {
        self.caller.as_ref().ok_or_else(|| ErrorKind::TOKEN_INVALID.into())
    }

    /// A copy for the app's hook.
    pub(super) fn share(&self) -> Self {
        Self {
            hub: self.hub.clone(),
            service: self.service.clone(),
            peer: self.peer.clone(),
            caller: self.caller.clone(),
            api_key: self.api_key.clone(),
            precondition: None,
        }
    }

    pub fn session(&self) -> Result<&Session> {
        Ok(&self.caller()?.credential.session)
    }

    /// Whether it comes from the control socket, or from the app that embeds the hub.
    pub fn is_by_operator(&self) -> bool {
        matches!(self.peer, Peer::Operator)
    }

    pub fn payer(&self) -> Payer {
        self.hub.settings.payer(self.caller.as_ref().map(|caller| caller.account.id), self.initiator().ip)
    }

    pub fn initiator(&self) -> Initiator {
        let ip = (!self.is_by_operator()).then(|| self.peer.ip());
        Initiator { ip, socket: self.peer.socket().cloned() }
    }

    /// Changes the caller's account, provided that their token is still good at that moment:
    /// a session that is ended while its request is under way changes nothing.
    pub async fn edit<T>(&self, mut decide: impl FnMut(&mut Edit) -> Result<T>) -> Result<T> {
        let caller = self.caller()?;
        let token_hash = caller.credential.session.token_hash;
        let outcome = self.hub.accounts.edit(caller.account.id, self.initiator(), |edit| {
            if !edit.sessions().iter().any(|session| session.token_hash == token_hash) {
                let detail = "The session ended while the request was under way, so nothing was changed. Log in again.";
                return Err(Error::new(ErrorKind::TOKEN_INVALID, detail));
            }
            if let Some(precondition) = &self.precondition {
                precondition(self, edit)?;
            }
            decide(edit)
        });
        outcome.await.map_err(|error: Error| match caller.credential.account.record() {
            None => ErrorKind::TOKEN_INVALID.into(),
            Some(_) => error,
        })
    }
}
