//! Rotating the key that signs access tokens.

use crate::wire::{Access, Method, Spec, apply, params, wire};

/// Signs new tokens with a new key. The old one stays published until its tokens have expired.
#[apply(params)]
pub struct RotateKeys {
    /// How long the new key is published before it signs, for services that cache the key set. At most 30 days.
    #[new(default)]
    pub delay_ms: Option<u64>,
    /// By default, that of the key before.
    #[new(default)]
    pub algorithm: Option<SigningAlgorithm>,
}

/// How access tokens are signed.
#[apply(wire)]
#[derive(Copy, Default)]
pub enum SigningAlgorithm {
    /// Ed25519.
    #[default]
    #[serde(rename = "EdDSA")]
    EdDsa,
    /// ECDSA on P-256, for JWT libraries that lack EdDSA.
    #[serde(rename = "ES256")]
    Es256,
}

/// The key that signs from now on, or after the delay.
#[apply(wire)]
pub struct NewSigningKey {
    /// Its `kid`.
    pub key_id: String,
}

impl Method for RotateKeys {
    const SPEC: Spec = Spec::new("admin.rotateKeys", Access::Operator);
    type Output = NewSigningKey;
}
