//! Deleting one's own account.

use crate::{
    auth::{passwords, require_old_session},
    error::Result,
    model::Password,
    rpc::{Call, Registry},
    wire::{DeleteAccount, Nothing},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(delete);
}

async fn delete(call: Call, params: DeleteAccount) -> Result<Nothing> {
    require_old_session(&call)?;
    let proof = passwords::prove_own(&call, Password::parse("password", &params.password)?).await?;
    call.edit(|edit| {
        proof.check_still_holds(&edit.account)?;
        edit.delete_account();
        Ok(Nothing {})
    })
    .await
}
