//! How a method declares its name, its access rule and its errors.

use schemars::JsonSchema;
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    error::ErrorKind,
    wire::{apply, wire},
};

/// Implemented by a method's parameters. Their doc comments are the method's documentation,
/// and everything else (dispatch, schemas, help) follows from this declaration.
pub trait Method: Serialize + DeserializeOwned + JsonSchema + Send + 'static {
    /// The method's name, and who may call it.
    const SPEC: Spec;
    /// The `data` of its reply.
    type Output: Serialize + DeserializeOwned + JsonSchema + Send + 'static;
}

/// The reply of a method that returns nothing.
#[apply(wire)]
#[derive(Default)]
pub struct Nothing {}

/// Who may call a method. There is no default.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    /// Anyone, limited per IP address.
    Open,
    /// As `Open`. Success binds the socket and failure unbinds it.
    Login,
    /// As `Open`, but a token is not even looked at.
    Anonymous,
    /// As `Anonymous`, under a limit generous enough for a backend.
    Verifier,
    /// Any live session, limited per token.
    Session,
    /// An admin's session, an API key with the right prefix, or an operator.
    Admin,
    /// Only the data directory's owner, through the control socket.
    Operator,
}

/// What a method declares about itself.
#[derive(Clone, Copy, Debug)]
pub struct Spec {
    pub(crate) name: &'static str,
    pub(crate) access: Access,
    own_errors: &'static [ErrorKind],
    pub(crate) is_guarded: bool,
    pub(crate) needs_reauth: bool,
    pub(crate) needs_password: bool,
    pub(crate) is_sensitive: bool,
    pub(crate) has_own_rate: bool,
    is_read_only: bool,
}

impl Spec {
    pub(crate) const fn new(name: &'static str, access: Access) -> Self {
        Self {
            name,
            access,
            own_errors: &[],
            is_guarded: false,
            needs_reauth: false,
            needs_password: false,
            is_sensitive: false,
            has_own_rate: false,
            is_read_only: false,
        }
    }

    /// For any live session, under its token's throttle.
    pub const fn signed_in(name: &'static str) -> Self {
        Self::new(name, Access::Session)
    }

    /// For anyone, under the limit per IP address.
    pub const fn open(name: &'static str) -> Self {
        Self::new(name, Access::Open)
    }

    /// For an admin's session.
    pub const fn admin(name: &'static str) -> Self {
        Self::new(name, Access::Admin)
    }

    /// The method's own errors, beside those that any request can get.
    pub const fn errors(mut self, errors: &'static [ErrorKind]) -> Self {
        self.own_errors = errors;
        self
    }

    /// The method changes an address or a factor, so the dispatch may refuse it to a new session.
    pub(crate) const fn guarded(mut self) -> Self {
        self.is_guarded = true;
        self.sensitive()
    }

    /// The method changes or issues credentials, so no scoped session may call it.
    pub(crate) const fn sensitive(mut self) -> Self {
        self.is_sensitive = true;
        self
    }

    /// The method is guarded, and the dispatch also checks its `password` parameter, which a session that has
    /// just logged in may leave out.
    pub(crate) const fn reauthenticated(mut self) -> Self {
        self.needs_reauth = true;
        self.guarded()
    }

    /// The method always takes the password. Only an account that has none may leave it out, and must then have just
    /// proved itself.
    pub(crate) const fn needs_password(mut self) -> Self {
        self.needs_password = true;
        self.sensitive()
    }

    /// A bot's call does not count against its token's rate, since the handler applies another.
    pub(crate) const fn own_rate_for_bots(mut self) -> Self {
        self.has_own_rate = true;
        self
    }

    pub(crate) fn declared_errors(&self) -> Vec<ErrorKind> {
        let guard = [ErrorKind::SESSION_TOO_NEW].into_iter().filter(|_| self.is_guarded);
        let confirm = [ErrorKind::PASSWORD_REQUIRED, ErrorKind::LOGIN_PASSWORD_INCORRECT]
            .into_iter()
            .filter(|_| self.needs_reauth || self.needs_password);
        self.own_errors
            .iter()
            .copied()
            .chain(guard)
            .chain(confirm)
            .chain(self.is_login().then_some(ErrorKind::ACCOUNT_SUSPENDED))
            .collect()
    }

    /// It changes nothing, so a client may repeat it.
    pub const fn read_only(mut self) -> Self {
        self.is_read_only = true;
        self
    }

    /// The request's `type`.
    pub const fn name(&self) -> &'static str {
        self.name
    }

    /// Whether it changes nothing, and so is safe to repeat.
    pub const fn is_read_only(&self) -> bool {
        self.is_read_only
    }

    /// Whether it needs no token.
    pub const fn is_open(&self) -> bool {
        matches!(self.access, Access::Open | Access::Login | Access::Anonymous | Access::Verifier)
    }

    /// Whether its success binds the socket to a new session, and its failure unbinds it.
    pub const fn is_login(&self) -> bool {
        matches!(self.access, Access::Login)
    }
}
