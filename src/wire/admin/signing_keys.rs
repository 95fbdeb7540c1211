//! Rotating the key that signs access tokens.

use crate::wire::{Access, Method, Spec, apply, params, wire};

/// Signs new tokens with a new key. The old one stays published until its tokens have expired.
#[apply(params)]
pub struct RotateKeys {}

/// The key that signs from now on.
#[apply(wire)]
pub struct NewSigningKey {
    /// Its `kid`.
    pub key_id: String,
}

impl Method for RotateKeys {
    const SPEC: Spec = Spec::new("admin.rotateKeys", Access::Operator);
    type Output = NewSigningKey;
}
