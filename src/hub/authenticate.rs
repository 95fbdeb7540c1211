//! From a token or a socket's binding to a caller.

use std::{sync::Arc, time::Duration};

use super::{Bearer, Credential, Hub, Jwt, LiveAccount, Origin, Possession, Socket, live::LiveSession};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{Account, AccountId, Digest, GrantId, Session, Spend},
};

/// Who is calling, as of the start of the request.
#[derive(Clone)]
pub(crate) struct Caller {
    pub credential: Arc<Credential>,
    pub account: Arc<Account>,
}

impl Hub {
    /// Finds a token's session, and binds the socket to it. For a signed request it also
    /// returns the spending of the salt.
    pub async fn present_token(
        self: &Arc<Self>,
        token: &str,
        shown: Possession<'_>,
        socket: Option<&Arc<Socket>>,
    ) -> Result<(Arc<Credential>, Option<Spend>)> {
        match socket.and_then(|socket| socket.binding()).filter(|bound| bound.bearer.token.matches(token)) {
            Some(bound) => {
                bound
                    .bearer
                    .jwt
                    .iter()
                    .try_for_each(|jwt| self.check_possession(token, &jwt.claims, shown).map(drop))?;
                Ok((bound, None))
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
    ) -> Result<(Arc<Credential>, Option<Spend>)> {
        let mut bearer = Bearer::opaque(token.into());
        let mut salt = None;
        // Only the opaque token has a colon. It has no `ikm`, so it cannot sign.
        let (account, token_hash) = if Session::could_be_token(token) && shown.signature.is_none() {
            (self.owner_of(Digest::of(token)).await?, Digest::of(token))
        } else {
            let jwt = self.read_jwt(token)?;
            salt = self.check_possession(token, &jwt.claims, shown)?;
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
        let max_sockets = self.settings.limits.sockets_per_session;
        let session =
            account.lock().find(token_hash, lifetimes, now)?.with_room(socket, max_sockets)?.record.clone();
        if now >= bearer.expiry_time() {
            return Err(ErrorKind::TOKEN_EXPIRED.into());
        }
        let credential = Credential::new(&account, &session, bearer);
        if let Some(socket) = socket {
            // Two accounts' locks are never held together, so the session is found twice.
            if socket.binding().is_some_and(|bound| bound.token_hash != token_hash) {
                socket.unbind();
            }
            let mut state = account.lock();
            state
                .find(token_hash, lifetimes, now)?
                .with_room(Some(socket), max_sockets)?
                .attach(socket, credential.clone());
        }
        Ok((credential, salt))
    }

    async fn owner_of(&self, token_hash: Digest) -> Result<Arc<LiveAccount>> {
        let cached = self.accounts.by_token.get(&token_hash).map(|owner| *owner);
        let owner = match cached {
            Some(owner) => owner,
            None => self.store.token_owner(token_hash).await?.ok_or(ErrorKind::TOKEN_INVALID)?,
        };
        self.account(owner).await
    }

    /// The account that a JWT hangs on, and the key of its session there.
    async fn session_of(&self, jwt: &Jwt) -> Result<(Arc<LiveAccount>, Digest)> {
        let account =
            self.account(AccountId::parse(&jwt.claims.sub).ok_or(ErrorKind::TOKEN_INVALID)?).await?;
        let holds_it = |session: &Session| {
            session.id == jwt.claims.jti && jwt.claims.gid.is_none_or(|id| session.has_grant(id))
        };
        let token_hash =
            account.lock().sessions.iter().find(|live| holds_it(&live.record)).map(|live| live.token_hash);
        Ok((account, token_hash.ok_or(ErrorKind::TOKEN_INVALID)?))
    }

    /// The clock is read under the account's lock, so that the ring stays in order.
    fn throttle(&self, session: &mut LiveSession) -> Result<()> {
        session
            .throttle
            .admit(self.clock.uptime(), self.settings.limits.requests_per_second)
            .map_err(too_fast)
    }

    /// Counts a refresh against the throttle of the session that it is for.
    pub async fn admit_refresh(&self, account: AccountId, grant: GrantId) -> Result<()> {
        let account = self.account(account).await?;
        let mut state = account.lock();
        let session = state.sessions.iter_mut().find(|live| live.record.has_grant(grant));
        self.throttle(session.ok_or(ErrorKind::TOKEN_INVALID)?)
    }

    /// Checks that the session is live, counts the request against its throttle if
    /// `is_throttled`, and marks it used. It touches only memory.
    pub fn admit(&self, credential: Arc<Credential>, is_throttled: bool) -> Result<Caller> {
        let now = self.clock.now();
        let mut state = credential.account.lock();
        let session = state.find(credential.token_hash, self.settings.lifetimes(), now)?;
        if now >= credential.bearer.expiry_time() {
            return Err(ErrorKind::TOKEN_EXPIRED.into());
        }
        if is_throttled {
            self.throttle(session)?;
        }
        session.last_used = session.last_used.max(now);
        let account = state.record.clone().ok_or(ErrorKind::TOKEN_INVALID)?;
        drop(state);
        Ok(Caller { credential, account })
    }
}

fn too_fast(wait: Duration) -> Error {
    Error::too_many(wait, "This token has made too many requests in the last second.")
}
