//! Rotating the key that signs access tokens. Only an operator can.

use super::audit::audit_action;
use crate::{
    error::Result,
    rpc::{Call, Registry},
    wire::{NewSigningKey, RotateKeys},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(rotate_keys);
}

async fn rotate_keys(call: Call, _: RotateKeys) -> Result<NewSigningKey> {
    audit_action::<RotateKeys>(&call, "").await?;
    Ok(NewSigningKey { key_id: call.hub.credentials.signing_keys.rotate().await? })
}
