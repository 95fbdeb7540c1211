//! Deleting one's own account.

use crate::{
    auth::{check_may_delete, passwords},
    error::Result,
    model::Password,
    rpc::{Call, Registry},
    wire::{DeleteAccount, Nothing},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(delete);
}

async fn delete(call: Call, params: DeleteAccount) -> Result<Nothing> {
    check_may_delete(&call)?;
    let proof = passwords::prove_own(&call, Password::parse("password", &params.password)?).await?;
    call.edit(|edit| {
        proof.check_still_holds(&edit.account)?;
        edit.delete_account();
        Ok(Nothing {})
    })
    .await
}
