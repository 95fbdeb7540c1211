//! From a token or a socket's binding to a caller.

use std::{sync::Arc, time::Duration};

use super::{Bearer, Credential, Hub, Jwt, LiveAccount, Origin, Possession, Socket, live::LiveSession};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{Account, AccountId, Digest, GrantId, Session},
};

/// Who is calling, as of the start of the request.
#[derive(Clone)]
pub(crate) struct Caller {
    pub credential: Arc<Credential>,
    pub account: Arc<Account>,
}

impl Hub {
    /// Finds a token's session, and binds the socket to it.
    pub async fn present_token(
        self: &Arc<Self>,
        token: &str,
        shown: Possession<'_>,
        socket: Option<&Arc<Socket>>,
    ) -> Result<Arc<Credential>> {
        match socket.and_then(|socket| socket.binding()).filter(|bound| bound.bearer.token.matches(token)) {
            Some(bound) => {
                bound.bearer.jwt.iter().try_for_each(|jwt| shown.check(&jwt.claims))?;
                Ok(bound)
            }
            // Boxed, so that the common path above does not carry this one's state.
            None => Box::pin(self.look_up(token, shown, socket)).await,
        }
    }

    async fn look_up(
        self: &Arc<Self>,
        token: &str,
        shown: Possession<'_>,
        socket: Option<&Arc<Socket>>,
    ) -> Result<Arc<Credential>> {
        self.confirm().await?;
        let mut bearer = Bearer::opaque(token.into());
        // Only the opaque token has a colon. It has no `ikm`, so it cannot sign.
        let (account, token_hash) = if Session::could_be_token(token) && shown.signature.is_none() {
            let token_hash = Digest::of(token);
            self.session_in(self.owner_of(token_hash).await?, |session| session.token_hash == token_hash)
                .await?
        } else {
            let jwt = self.read_jwt(token).await?;
            shown.check(&jwt.claims)?;
            let found = self.session_of(&jwt).await?;
            bearer.jwt = Some(Arc::new(jwt));
            found
        };

        let (lifetimes, now) = (self.settings.lifetimes(), self.clock.now());
        if account
            .lock()
            .sessions
            .iter()
            .any(|live| live.token_hash == token_hash && live.has_expired(lifetimes, now))
        {
            // Deletes it. Awaited, so that one socket cannot pile these up.
            let _ = self.edit(account.id, Origin::default(), |_| Ok(())).await;
            return Err(ErrorKind::TOKEN_INVALID.into());
        }
        let session = account.lock().find_with_room(token_hash, socket, self)?.record.clone();
        if now >= bearer.expiry_time() {
            return Err(ErrorKind::TOKEN_EXPIRED.into());
        }
        let credential = Credential::new(&account, &session, bearer);
        if let Some(socket) = socket {
            // Two accounts' locks are never held together, so the session is found twice.
            if socket.binding().is_some_and(|bound| bound.token_hash != token_hash) {
                socket.unbind();
            }
            account.lock().find_with_room(token_hash, Some(socket), self)?.attach(socket, credential.clone());
        }
        Ok(credential)
    }

    async fn owner_of(&self, token_hash: Digest) -> Result<AccountId> {
        let cached = self.accounts.by_token.get(&token_hash).map(|owner| *owner);
        match cached {
            Some(owner) => Ok(owner),
            None => {
                let _turn = self.turn_to_look_up().await;
                Ok(self.store.token_owner(token_hash).await?.ok_or(ErrorKind::TOKEN_INVALID)?)
            }
        }
    }

    pub(super) async fn session_of(&self, jwt: &Jwt) -> Result<(Arc<LiveAccount>, Digest)> {
        let owner = AccountId::parse(&jwt.claims.sub).ok_or(ErrorKind::TOKEN_INVALID)?;
        self.session_in(owner, |session| jwt.hangs_on(session)).await
    }

    /// An account, and the key there of one of its sessions, which may have expired.
    async fn session_in(
        &self,
        owner: AccountId,
        is_it: impl Fn(&Session) -> bool,
    ) -> Result<(Arc<LiveAccount>, Digest)> {
        let account = self.cached_account(owner).await?;
        let find = || {
            let state = account.lock();
            let live = state.sessions.iter().find(|live| is_it(&live.record))?;
            Some((live.token_hash, live.has_expired(self.settings.lifetimes(), self.clock.now())))
        };
        // Another node may have just opened it, or be keeping it in use.
        if self.cluster.is_some() && find().is_none_or(|(_, has_expired)| has_expired) {
            let _turn = self.turn_to_look_up().await;
            self.refresh(&account).await?;
        }
        let (token_hash, _) = find().ok_or(ErrorKind::TOKEN_INVALID)?;
        Ok((account, token_hash))
    }

    /// Counts a refresh against the throttle of the session that it is for.
    pub async fn admit_refresh(&self, owner: AccountId, grant: GrantId) -> Result<()> {
        let (account, token_hash) = self.session_in(owner, |session| session.has_grant(grant)).await?;
        let (lifetimes, limit) = (self.settings.lifetimes(), self.settings.limits.requests_per_second);
        let id = account.lock().find(token_hash, lifetimes, self.clock.now())?.record.id;
        if self.admit_in_cluster(&account, id, Some(limit)).await?.transpose().map_err(too_fast)?.is_none() {
            self.throttle(account.lock().find(token_hash, lifetimes, self.clock.now())?)?;
        }
        Ok(())
    }

    /// For a token that is only being asked about, and not used.
    pub async fn check_live(&self, credential: &Credential) -> Result<()> {
        self.admit_in_cluster(&credential.account, credential.session.id, None).await?;
        credential.current().map(drop)
    }

    /// Checks that the session is live, counts the request against its throttle if
    /// `is_throttled`, and marks it used. On a single hub it touches only memory.
    pub async fn admit(&self, mut credential: Arc<Credential>, mut is_throttled: bool) -> Result<Caller> {
        let mut verdict = Ok(());
        if self.cluster.is_some() {
            let is_counted = is_throttled && self.clock.now() < credential.bearer.expiry_time();
            let limit = is_counted.then_some(self.settings.limits.requests_per_second);
            // Boxed, so that a single hub's requests do not carry this one's state.
            if let Some(shared) =
                Box::pin(self.admit_in_cluster(&credential.account, credential.session.id, limit)).await?
            {
                (verdict, is_throttled) = (shared, false);
            }
            credential = credential.current()?.unwrap_or(credential);
        }
        let now = self.clock.now();
        let mut state = credential.account.lock();
        let session = state.find(credential.token_hash, self.settings.lifetimes(), now)?;
        if now >= credential.bearer.expiry_time() {
            return Err(ErrorKind::TOKEN_EXPIRED.into());
        }
        verdict.map_err(too_fast)?;
        if is_throttled {
            self.throttle(session)?;
        }
        session.last_used = session.last_used.max(now);
        let account = state.record.clone().ok_or(ErrorKind::TOKEN_INVALID)?;
        drop(state);
        Ok(Caller { credential, account })
    }

    /// The clock is read under the account's lock, so that the ring stays in order.
    fn throttle(&self, session: &mut LiveSession) -> Result<()> {
        session
            .throttle
            .admit(self.clock.uptime(), self.settings.limits.requests_per_second)
            .map_err(too_fast)
    }
}

fn too_fast(wait: Duration) -> Error {
    Error::too_many(wait, "This token has made too many requests in the last second.")
}
