//! What a client has shown, and what it is good for.

use std::sync::Arc;

use super::{Jwt, LiveAccount, live::LiveSession};
use crate::{
    error::{ErrorKind, Result},
    model::{Digest, Lifetimes, Scope, Secret, Session, Timestamp},
};

/// A token as the client presented it. It is kept only in memory, and only while in use.
#[derive(Clone)]
pub(crate) struct Bearer {
    pub token: Secret,
    /// Absent for the session's own, opaque token.
    pub jwt: Option<Arc<Jwt>>,
}

impl Bearer {
    pub fn opaque(token: Secret) -> Self {
        Self { token, jwt: None }
    }

    pub fn expiry_time(&self) -> Timestamp {
        self.jwt.as_ref().map_or(Timestamp::NEVER, |jwt| jwt.expiry_time)
    }
}

/// A token that was valid when it was last checked. Every use checks it again.
pub(crate) struct Credential {
    pub account: Arc<LiveAccount>,
    pub session: Arc<Session>,
    pub bearer: Bearer,
    /// The session's, copied here to spare each request a cache miss.
    pub token_hash: Digest,
    pub scope: Option<Scope>,
}

impl Credential {
    pub(super) fn new(account: &Arc<LiveAccount>, session: &Arc<Session>, bearer: Bearer) -> Arc<Self> {
        let scope = session.terms.as_ref().and_then(|terms| terms.scope.clone());
        Arc::new(Self {
            account: account.clone(),
            token_hash: session.token_hash,
            session: session.clone(),
            bearer,
            scope,
        })
    }

    /// For after the account may have been reloaded. A JWT outlives a change to its session's own
    /// token, and then this gives the credential that takes its place.
    pub fn current(&self) -> Result<Option<Arc<Self>>> {
        let state = self.account.lock();
        let holds_it = |session: &&LiveSession| match &self.bearer.jwt {
            Some(jwt) => jwt.hangs_on(&session.record),
            None => session.token_hash == self.token_hash,
        };
        let session = state.sessions.iter().find(holds_it).ok_or(ErrorKind::TOKEN_INVALID)?;
        Ok((session.token_hash != self.token_hash)
            .then(|| Self::new(&self.account, &session.record, self.bearer.clone())))
    }

    pub(super) fn expiry_time(&self, lifetimes: Lifetimes) -> Timestamp {
        self.bearer.expiry_time().min(lifetimes.deadline(&self.session))
    }

    pub fn covers(&self, method: &str) -> bool {
        self.scope.as_ref().is_none_or(|scope| scope.covers(method))
    }
}
