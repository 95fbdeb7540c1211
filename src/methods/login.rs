//! Logging in with a password.

use super::{door, passwords};
use crate::{
    error::{ErrorKind, Result},
    model::{Device, Password, Secret},
    rpc::{Access, Call, Method, Registry, Spec},
    wire::{apply, params, wire},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(login);
}

/// A token to keep.
#[apply(wire)]
pub struct NewToken {
    /// The username, a colon and 64 hex digits.
    pub token: Secret,
}

/// Logs in, and binds the socket to the new session.
#[apply(params)]
pub struct Login {
    /// The username in any letter case, or a verified address.
    #[new(into)]
    pub username: String,
    /// The account's password.
    #[new(into)]
    pub password: Secret,
    /// How this device appears in the list of sessions.
    #[new(default)]
    #[schemars(length(max = Device::MAX_CHARS))]
    pub device: Option<String>,
}

impl Method for Login {
    const SPEC: Spec =
        Spec::new("account.login", Access::Login).errors(&[ErrorKind::LOGIN_PASSWORD_INCORRECT]);
    type Output = NewToken;
}

async fn login(call: Call, params: Login) -> Result<NewToken> {
    let device = Device::parse(params.device.as_deref())?;
    let password = Password::parse("password", &params.password)?;
    let proof = passwords::prove_login(&call, &params.username, password, &device).await?;
    Ok(NewToken { token: door::enter(&call, proof, device).await? })
}
