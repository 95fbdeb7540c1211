//! Adding, listing and removing passkeys and security keys.

use serde_json::{Map, Value};

use crate::{
    error::ErrorKind,
    secret::Secret,
    wire::{Access, MAX_PASSKEY_NAME_CHARS, Method, Nothing, Spec, apply, params, wire},
};

/// A WebAuthn ceremony that has begun.
#[apply(wire)]
pub struct PasskeyOptions {
    /// Send it back with the authenticator's answer.
    pub ticket: Secret,
    /// The options for the browser, in WebAuthn's JSON form.
    pub public_key: Map<String, Value>,
}

/// Gives the options for `navigator.credentials.create`.
#[apply(params)]
pub struct CreatePasskey {
    /// Needed once the session is `sessions.confirm_window` old.
    #[new(default)]
    pub password: Option<Secret>,
}

impl Method for CreatePasskey {
    const SPEC: Spec = Spec::new("account.createPasskey", Access::Session).reauthenticated();
    type Output = PasskeyOptions;
}

/// Adds the passkey that the authenticator made. An account may have 20.
#[apply(params)]
pub struct AddPasskey {
    /// From `account.createPasskey`.
    #[new(into)]
    pub ticket: Secret,
    /// The result of `navigator.credentials.create`, in WebAuthn's JSON form.
    pub credential: Map<String, Value>,
    /// How it appears in the list.
    #[new(default)]
    #[schemars(length(max = MAX_PASSKEY_NAME_CHARS))]
    pub name: Option<String>,
}

/// A passkey that was added.
#[apply(wire)]
pub struct NewPasskey {
    /// Its credential id, in base64url.
    pub id: String,
}

impl Method for AddPasskey {
    const SPEC: Spec = Spec::new("account.addPasskey", Access::Session)
        .guarded()
        .errors(&[ErrorKind::TICKET_INVALID, ErrorKind::PROOF_INVALID]);
    type Output = NewPasskey;
}

/// Lists the account's passkeys.
#[apply(params)]
pub struct GetPasskeys {}

/// An account's passkeys.
#[apply(wire)]
pub struct PasskeyList {
    /// Oldest first.
    pub passkeys: Vec<PasskeyInfo>,
}

/// One passkey.
#[apply(wire)]
pub struct PasskeyInfo {
    /// Its credential id, in base64url.
    pub id: String,
    /// What its owner called it.
    pub name: String,
    /// When it was added.
    pub created_time: u64,
    /// When it last logged in.
    pub last_used_time: Option<u64>,
}

impl Method for GetPasskeys {
    const SPEC: Spec = Spec::new("account.getPasskeys", Access::Session).read_only();
    type Output = PasskeyList;
}

/// Removes a passkey. With the last passkey or TOTP gone, addresses that the owner had disabled come back on.
#[apply(params)]
pub struct RemovePasskey {
    /// From `account.getPasskeys`.
    #[new(into)]
    pub id: String,
    /// Needed once the session is `sessions.confirm_window` old.
    #[new(default)]
    pub password: Option<Secret>,
}

impl Method for RemovePasskey {
    const SPEC: Spec =
        Spec::new("account.removePasskey", Access::Session).reauthenticated().errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}
