//! Finds the session of a token, binds sockets to it, and applies its rate limit.

use std::{sync::Arc, time::Duration};

use super::{
    Credentials,
    credential::{Bearer, Credential, Jwt, ProofOfPossession},
};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{
        accounts::{CachedAccount, CachedSession, Initiator},
        seams::RateVerdict,
        sockets::Socket,
    },
    model::{Account, AccountId, Digest, Session, SessionId, TokenFamilyId},
};

/// Who is calling, as of the start of the request.
#[derive(Clone)]
pub(crate) struct Caller {
    pub credential: Arc<Credential>,
    pub account: Arc<Account>,
}

impl Credentials {
    /// Finds a token's session, and binds the socket to it.
    pub async fn present_token(
        &self,
        token: &str,
        possession: ProofOfPossession<'_>,
        socket: Option<&Arc<Socket>>,
    ) -> Result<Arc<Credential>> {
        match socket.and_then(|socket| socket.binding()).filter(|bound| bound.bearer.token.matches(token)) {
            Some(bound) => {
                bound.bearer.jwt.iter().try_for_each(|jwt| possession.check(&jwt.claims))?;
                Ok(bound)
            }
            // Boxed, so that the common path above does not carry this one's state.
            None => Box::pin(self.look_up(token, possession, socket)).await,
        }
    }

    async fn look_up(
        &self,
        token: &str,
        possession: ProofOfPossession<'_>,
        socket: Option<&Arc<Socket>>,
    ) -> Result<Arc<Credential>> {
        self.ensure_lease().await?;
        let mut bearer = Bearer::opaque(token.into());
        // Only the opaque token has a colon. It has no `ikm`, so it cannot sign.
        let (account, token_hash) = if Session::could_be_token(token) && possession.signature.is_none() {
            let token_hash = Digest::of(token);
            let owner = self.accounts.token_owner(token_hash).await?.ok_or(ErrorKind::TOKEN_INVALID)?;
            self.session_in(owner, |session| session.token_hash == token_hash).await?
        } else {
            possession.signature.cloned().transpose()?;
            let jwt = self.signing_keys.verify(token).await?;
            possession.check(&jwt.claims)?;
            let found = self.session_of(&jwt).await?;
            bearer.jwt = Some(Arc::new(jwt));
            found
        };

        let (lifetimes, now) = (self.env.settings.lifetimes(), self.env.clock.now());
        if account
            .lock()
            .sessions
            .iter()
            .any(|cached| cached.token_hash == token_hash && cached.has_expired(lifetimes, now))
        {
            // The deletion is awaited, so that one socket cannot pile up many.
            self.accounts.delete_expired_sessions(account.id).await;
            return Err(ErrorKind::TOKEN_INVALID.into());
        }
        let session =
            account.lock().find_with_room(token_hash, socket, &self.sockets, lifetimes, now)?.record.clone();
        if now >= bearer.expiry_time() {
            return Err(ErrorKind::TOKEN_EXPIRED.into());
        }
        let credential = Credential::new(&account, &session, bearer);
        if let Some(socket) = socket {
            // Two accounts' locks are never held together, so the session is found twice.
            if socket.binding().is_some_and(|bound| bound.token_hash != token_hash) {
                socket.unbind();
            }
            account
                .lock()
                .find_with_room(token_hash, Some(socket), &self.sockets, lifetimes, self.env.clock.now())?
                .attach(socket, credential.clone());
        }
        Ok(credential)
    }

    pub(super) async fn session_of(&self, jwt: &Jwt) -> Result<(Arc<CachedAccount>, Digest)> {
        let owner = AccountId::parse(&jwt.claims.sub).ok_or(ErrorKind::TOKEN_INVALID)?;
        self.session_in(owner, |session| jwt.belongs_to(session)).await
    }

    /// Loads an account, and finds the token hash of one of its sessions. The session may have expired.
    async fn session_in(
        &self,
        owner: AccountId,
        is_it: impl Fn(&Session) -> bool,
    ) -> Result<(Arc<CachedAccount>, Digest)> {
        let account = self.accounts.get_cached(owner).await?;
        let find = || {
            let state = account.lock();
            let cached = state.sessions.iter().find(|cached| is_it(&cached.record))?;
            Some((cached.token_hash, cached.has_expired(self.env.settings.lifetimes(), self.env.clock.now())))
        };
        // Another node may have just opened it, or be keeping it in use.
        if find().is_none_or(|(_, has_expired)| has_expired)
            && let Some(_permit) = self.coherence.recheck_permit().await
        {
            self.accounts.refresh(&account).await?;
        }
        let (token_hash, _) = find().ok_or(ErrorKind::TOKEN_INVALID)?;
        Ok((account, token_hash))
    }

    /// Finds a live session for a URL that the hub has signed. That is no use of the session, and gives no token.
    pub async fn find_live_session(&self, owner: AccountId, id: SessionId) -> Result<Caller> {
        self.ensure_lease().await?;
        let (cached, token_hash) = self.session_in(owner, |session| session.id == id).await?;
        let lifetimes = self.env.settings.lifetimes();
        let session = cached.lock().find(token_hash, lifetimes, self.env.clock.now())?.record.clone();
        let credential = Credential::new(&cached, &session, Bearer::opaque("".into()));
        self.check_live(&credential).await?;
        Ok(Caller { credential, account: cached.record().ok_or(ErrorKind::TOKEN_INVALID)? })
    }

    /// Counts a refresh against the rate limit of the session that it is for.
    pub async fn count_refresh(&self, owner: AccountId, family: TokenFamilyId) -> Result<()> {
        let (account, token_hash) =
            self.session_in(owner, |session| session.has_token_family(family)).await?;
        let (lifetimes, limit) =
            (self.env.settings.lifetimes(), self.env.settings.limits.requests_per_second);
        let id = account.lock().find(token_hash, lifetimes, self.env.clock.now())?.record.id;
        match self.coherence.sync_session(self, &account, id, Some(limit)).await? {
            RateVerdict::Allowed => Ok(()),
            RateVerdict::Refused(wait) => Err(too_fast(wait)),
            RateVerdict::Uncounted => {
                self.count_here(account.lock().find(token_hash, lifetimes, self.env.clock.now())?)
            }
        }
    }

    /// Checks that a token's session has not ended, without counting that as a use.
    pub async fn check_live(&self, credential: &Credential) -> Result<()> {
        self.coherence.sync_session(self, &credential.account, credential.session.id, None).await?;
        credential.current().map(drop)
    }

    /// Checks that the session is live, counts the request against its rate limit if `is_counted`, and marks it
    /// used. On a single hub it touches only memory.
    pub async fn authenticate(&self, mut credential: Arc<Credential>, is_counted: bool) -> Result<Caller> {
        let limit = is_counted.then(|| self.rate_of(&credential.session));
        let shared = self.coherence.sync_credential(self, &mut credential, limit, &self.env.clock).await?;
        let (account, starts_ahead) = self.use_session(&credential, shared, is_counted)?;
        if starts_ahead {
            // Every edit corrects that. If this one fails, the next request tries again.
            let _ = Box::pin(self.accounts.edit(account.id, Initiator::default(), |_| Ok(()))).await;
        }
        Ok(Caller { credential, account })
    }

    /// Returns the account, and whether the session began before the clock was set back.
    fn use_session(
        &self,
        credential: &Credential,
        shared: RateVerdict,
        is_counted: bool,
    ) -> Result<(Arc<Account>, bool)> {
        let now = self.env.clock.now();
        let mut state = credential.account.lock();
        let session = state.find(credential.token_hash, self.env.settings.lifetimes(), now)?;
        if now >= credential.bearer.expiry_time() {
            return Err(ErrorKind::TOKEN_EXPIRED.into());
        }
        match shared {
            RateVerdict::Refused(wait) => return Err(too_fast(wait)),
            RateVerdict::Uncounted if is_counted => self.count_here(session)?,
            RateVerdict::Uncounted | RateVerdict::Allowed => {}
        }
        session.last_used = session.last_used.max(now);
        // The first test spares most requests a read of the record.
        let starts_ahead =
            session.last_used.is_ahead_of(now) && session.record.start_time(now).is_ahead_of(now);
        Ok((state.record.clone().ok_or(ErrorKind::TOKEN_INVALID)?, starts_ahead))
    }

    /// The clock is read under the account's lock, so that the window's times stay in order.
    fn count_here(&self, session: &mut CachedSession) -> Result<()> {
        let limit = self.rate_of(&session.record);
        session.throttle.count(self.env.clock.uptime(), limit).map_err(too_fast)
    }

    fn rate_of(&self, session: &Session) -> usize {
        let settings = &self.env.settings;
        if session.is_bot { settings.bots.requests_per_second } else { settings.limits.requests_per_second }
    }
}

fn too_fast(wait: Duration) -> Error {
    Error::too_many(wait, "This token has made too many requests in the last second.")
}
