//! Logging in with a key, whose passphrase never leaves the client.

use super::password_login::NewToken;
use crate::{
    error::ErrorKind,
    secret::Secret,
    wire::{Access, MAX_DEVICE_CHARS, Method, Nothing, Spec, apply, params, wire},
};

/// Sets the account's one login key. Other sessions that the old key opened end.
#[apply(params)]
pub struct SetKey {
    /// An X25519 public key, in base64.
    #[new(into)]
    pub public_key: String,
    /// The widest scope that a login may ask for, and the one that it gets by default.
    #[new(default)]
    pub scope: Option<String>,
    /// Needed once the session is `sessions.confirm_window` old.
    #[new(default)]
    pub password: Option<Secret>,
}

impl Method for SetKey {
    const SPEC: Spec = Spec::new("account.setKey", Access::Session).reauthenticated();
    type Output = Nothing;
}

/// Removes the login key. Other sessions that it opened end.
#[apply(params)]
pub struct RemoveKey {}

impl Method for RemoveKey {
    const SPEC: Spec =
        Spec::new("account.removeKey", Access::Session).guarded().errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

/// Gives a challenge for a key login. It lasts 60 seconds, and looks the same for unknown names.
#[apply(params)]
pub struct GetChallenge {
    /// By default, the first admin.
    #[new(default)]
    pub username: Option<String>,
}

/// What a key signs.
#[apply(wire)]
pub struct Challenge {
    /// When it expires, in Unix seconds.
    pub exp: u64,
    /// This challenge's X25519 public key: the proof's `aud`.
    pub spk: String,
    /// The proof's `jti`.
    pub jti: String,
    /// The name that it is for.
    pub lbl: String,
    /// The hub's public key, which never changes. Its text salts the passphrase.
    pub eid: String,
}

impl Method for GetChallenge {
    const SPEC: Spec = Spec::new("account.getChallenge", Access::Open)
        .errors(&[ErrorKind::CLOCK_NOT_SET, ErrorKind::KEY_NOT_SET])
        .read_only();
    type Output = Challenge;
}

/// Logs in with the answer to a challenge. The token is a JWT, which lasts until the proof's `exp`
/// and at most 8 hours. Second factors still apply.
#[apply(params)]
pub struct LoginWithKey {
    /// The proof: a JWT signed with the shared secret.
    #[new(into)]
    pub auth: Secret,
    /// How this device appears in the list of sessions.
    #[new(default)]
    #[schemars(length(max = MAX_DEVICE_CHARS))]
    pub device: Option<String>,
    /// A TOTP code, a recovery code, or the code last sent for a login.
    #[new(default)]
    pub code: Option<Secret>,
}

impl Method for LoginWithKey {
    const SPEC: Spec = Spec::new("account.loginWithKey", Access::Login).errors(&[
        ErrorKind::SECOND_FACTOR_REQUIRED,
        ErrorKind::CODE_INVALID,
        ErrorKind::CLOCK_NOT_SET,
    ]);
    type Output = NewToken;
}
