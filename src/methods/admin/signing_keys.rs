//! Rotating the key that signs access tokens. Only an operator can.

use std::time::Duration;

use super::audit::audit_action;
use crate::{
    error::{Error, Result},
    rpc::{Call, Registry},
    wire::{NewSigningKey, RotateKeys},
};

const MAX_DELAY: Duration = Duration::from_secs(30 * 86_400);

pub(super) fn register(registry: &mut Registry) {
    registry.add(rotate_keys);
}

async fn rotate_keys(call: Call, params: RotateKeys) -> Result<NewSigningKey> {
    let delay = Duration::from_millis(params.delay_ms.unwrap_or_default());
    if delay > MAX_DELAY {
        return Err(Error::out_of_range("delayMs", "must be at most 30 days"));
    }
    audit_action::<RotateKeys>(&call, "").await?;
    Ok(NewSigningKey { key_id: call.hub.credentials.signing_keys.rotate(delay, params.algorithm).await? })
}
