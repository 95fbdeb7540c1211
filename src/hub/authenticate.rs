//! From a token or a socket's binding to a caller.

use std::sync::Arc;

use super::{Credential, Hub, Origin, Socket};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{Account, Digest, Session},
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
        socket: Option<&Arc<Socket>>,
    ) -> Result<Arc<Credential>> {
        let bound = socket.and_then(|socket| socket.binding());
        if let Some(bound) = bound.filter(|bound| bound.token.matches(token)) {
            return Ok(bound);
        }
        if !Session::could_be_token(token) {
            return Err(ErrorKind::TOKEN_INVALID.into());
        }
        // Boxed, so that the common path above does not carry this one's state.
        Box::pin(self.look_up(token, socket)).await
    }

    async fn look_up(self: &Arc<Self>, token: &str, socket: Option<&Arc<Socket>>) -> Result<Arc<Credential>> {
        let token_hash = Digest::of(token);
        let cached = self.accounts.by_token.get(&token_hash).map(|owner| *owner);
        let owner = match cached {
            Some(owner) => owner,
            None => self.store.token_owner(token_hash).await?.ok_or(ErrorKind::TOKEN_INVALID)?,
        };
        let account = self.account(owner).await?;
        let (lifetimes, now) = (self.settings.lifetimes(), self.clock.now());
        if account
            .lock()
            .sessions
            .iter()
            .any(|live| live.record.token_hash == token_hash && live.has_expired(lifetimes, now))
        {
            // Awaited, so that one socket cannot pile these up. The answer is the same if it fails.
            let _ = self.edit(owner, Origin::default(), |_| Ok(())).await;
            return Err(ErrorKind::TOKEN_INVALID.into());
        }
        let max_sockets = socket.map_or(usize::MAX, |_| self.settings.limits.sockets_per_session);
        let session = account.lock().find(token_hash, lifetimes, now)?.with_room(max_sockets)?.record.clone();
        let credential = Credential::new(&account, &session, token.into());
        if let Some(socket) = socket {
            // Two accounts' locks are never held together, so the session is found twice.
            socket.unbind();
            let mut state = account.lock();
            let live = state.find(token_hash, lifetimes, now)?.with_room(max_sockets)?;
            live.attach(socket, credential.clone());
        }
        Ok(credential)
    }

    /// Checks that the session is live, counts the request against its throttle if
    /// `is_throttled`, and marks it used. It touches only memory.
    pub fn admit(&self, credential: Arc<Credential>, is_throttled: bool) -> Result<Caller> {
        let now = self.clock.now();
        let mut state = credential.account.lock();
        let session = state.find(credential.token_hash, self.settings.lifetimes(), now)?;
        if is_throttled {
            // The clock is read under the lock, so that the ring stays in order.
            session.throttle.admit(self.clock.uptime(), self.settings.limits.requests_per_second).map_err(
                |wait| Error::too_many(wait, "This token has made too many requests in the last second."),
            )?;
        }
        session.last_used = session.last_used.max(now);
        let account = state.record.clone().ok_or(ErrorKind::TOKEN_INVALID)?;
        drop(state);
        Ok(Caller { credential, account })
    }
}
