//! Idempotency keys. The hub drops a message whose key it has seen, so a trace's keys cannot be sent as written.

use std::{collections::HashSet, sync::LazyLock};

use serde_json::Value;
use sha2::{Digest, Sha256};

/// The hub refuses a longer key. One that long is sent unchanged, since the trace means it to be refused.
const MAX_KEY_BYTES: usize = 128;

/// The built-in methods that take a key. In an app's own method, `key` could mean anything.
static KEYED_METHODS: LazyLock<HashSet<&str>> = LazyLock::new(|| {
    let methods = postern::api::catalog().into_iter();
    methods
        .filter(|method| method.params["properties"]["key"].is_object())
        .map(|method| method.spec.name())
        .collect()
});

pub fn takes_key(method: &str) -> bool {
    KEYED_METHODS.contains(method)
}

/// Makes the keys of one user's pass differ from those of every other pass, user and run.
#[derive(Clone, Copy, Default)]
pub struct KeySalt(u128);

impl KeySalt {
    pub fn random() -> Self {
        Self(rand::random())
    }

    /// Replaces the frame's key, and returns a digest of the new one. Equal keys stay equal, so a retry stays one.
    pub fn refresh(self, frame: &mut Value) -> Option<u128> {
        let key = frame["key"].as_str().filter(|key| key.len() <= MAX_KEY_BYTES)?;
        let digest = Sha256::new().chain_update(self.0.to_le_bytes()).chain_update(key).finalize();
        let fresh = u128::from_le_bytes(*digest.first_chunk()?);
        frame["key"] = format!("{fresh:032x}").into();
        Some(fresh)
    }
}
