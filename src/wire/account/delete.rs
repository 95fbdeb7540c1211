//! Deleting one's own account.

use crate::{
    error::ErrorKind,
    secret::Secret,
    wire::{Access, Method, Nothing, Spec, apply, params},
};

/// Deletes the account for good, and frees its username and addresses. The session must be
/// `sessions.min_age` old, unless the owner signed up more lately than that.
#[apply(params)]
pub struct DeleteAccount {
    /// The account's password.
    #[new(into)]
    pub password: Secret,
}

impl Method for DeleteAccount {
    const SPEC: Spec = Spec::new("account.delete", Access::Session).sensitive().errors(&[
        ErrorKind::SESSION_TOO_NEW,
        ErrorKind::LOGIN_PASSWORD_INCORRECT,
        ErrorKind::LAST_ADMIN,
    ]);
    type Output = Nothing;
}
