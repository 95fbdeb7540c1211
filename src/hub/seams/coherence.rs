//! The seam that keeps cached accounts and keys in step with a store that other nodes write too.

use std::sync::Arc;

use async_trait::async_trait;
use tokio::sync::SemaphorePermit;

use super::shared_rates::RateVerdict;
use crate::{
    clock::Clock,
    error::Result,
    hub::{
        accounts::CachedAccount,
        credentials::{Credential, Credentials},
    },
    model::{AccountId, EndReason, SessionId},
};

/// An enum and not a trait object, because every request passes through it, and a single hub's must not allocate.
#[derive(Clone)]
pub(crate) enum Coherence {
    /// Every change goes through this hub, so its caches are always right.
    SoleWriter,
    Shared(Arc<dyn OtherWriters>),
}

/// The other nodes, as the caches need them. [`Coherence`] describes each method.
#[async_trait]
pub(crate) trait OtherWriters: Send + Sync {
    async fn ensure_lease(&self, caches: &Credentials) -> Result<()>;

    async fn sync_session(
        &self,
        caches: &Credentials,
        account: &CachedAccount,
        session: SessionId,
        limit: Option<usize>,
    ) -> Result<RateVerdict>;

    async fn recheck_permit(&self) -> Option<SemaphorePermit<'_>>;

    async fn end_reasons(&self, sessions: &[SessionId]) -> Vec<(SessionId, EndReason)>;

    async fn account_changed(&self, id: AccountId, revision: u64);

    async fn keys_changed(&self);
}

impl Coherence {
    /// Whether the store may hold changes that the caches lack.
    pub fn may_be_stale(&self) -> bool {
        matches!(self, Self::Shared(_))
    }

    /// `UNAVAILABLE` unless the caches hold every change that is more than a few seconds old.
    pub async fn ensure_lease(&self, caches: &Credentials) -> Result<()> {
        match self {
            Self::SoleWriter => Ok(()),
            Self::Shared(others) => others.ensure_lease(caches).await,
        }
    }

    /// Takes in what other nodes have just done to a session's account. The same round trip counts a request
    /// against `limit`, if there is one.
    pub async fn sync_session(
        &self,
        caches: &Credentials,
        account: &CachedAccount,
        session: SessionId,
        limit: Option<usize>,
    ) -> Result<RateVerdict> {
        match self {
            Self::SoleWriter => Ok(RateVerdict::Uncounted),
            Self::Shared(others) => others.sync_session(caches, account, session, limit).await,
        }
    }

    /// [`sync_session`](Self::sync_session) for a request's credential, which is replaced if that outdates it.
    /// A request with an expired token is not counted.
    pub async fn sync_credential(
        &self,
        caches: &Credentials,
        credential: &mut Arc<Credential>,
        limit: Option<usize>,
        clock: &Clock,
    ) -> Result<RateVerdict> {
        let Self::Shared(others) = self else { return Ok(RateVerdict::Uncounted) };
        let limit = limit.filter(|_| clock.now() < credential.bearer.expiry_time());
        let verdict = others.sync_session(caches, &credential.account, credential.session.id, limit).await?;
        if let Some(replacement) = credential.current()? {
            *credential = replacement;
        }
        Ok(verdict)
    }

    /// Permits asking the store about a credential that the caches do not know, since another node may have just
    /// made it. Permits are few, because anyone can present such a credential. `None` means that the miss is final.
    pub async fn recheck_permit(&self) -> Option<SemaphorePermit<'_>> {
        match self {
            Self::SoleWriter => None,
            Self::Shared(others) => others.recheck_permit().await,
        }
    }

    /// Why other nodes ended these sessions, as far as that is known.
    pub async fn end_reasons(&self, sessions: &[SessionId]) -> Vec<(SessionId, EndReason)> {
        match self {
            Self::Shared(others) if !sessions.is_empty() => others.end_reasons(sessions).await,
            _ => Vec::new(),
        }
    }

    /// Tells the other nodes of a commit.
    pub async fn account_changed(&self, id: AccountId, revision: u64) {
        if let Self::Shared(others) = self {
            others.account_changed(id, revision).await;
        }
    }

    /// Tells the other nodes that the signing keys or the API keys have changed.
    pub async fn keys_changed(&self) {
        if let Self::Shared(others) = self {
            others.keys_changed().await;
        }
    }
}
