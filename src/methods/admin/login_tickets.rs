//! The app vouches for a user whom it has logged in by itself.

use super::audit::{audit_action, audit_name};
use crate::{
    auth::{LoginTicket, find_account_id},
    error::{Error, ErrorKind, Result},
    model::Voucher,
    rpc::{Call, Registry},
    wire::{NewTicket, login::CreateLoginTicket},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(create);
}

async fn create(call: Call, params: CreateLoginTicket) -> Result<NewTicket> {
    if call.caller.is_some() {
        let detail = "Only an API key or the embedding app can make a login ticket, and no admin's session.";
        return Err(Error::new(ErrorKind::FORBIDDEN, detail).because("notApiKey"));
    }
    let id = find_account_id(&call.hub, &params.account).await?;
    // A cached copy may lack a change that another node has just made, which would void the ticket.
    let account = call.hub.store.account(id).await?.ok_or_else(|| Error::not_found("account"))?;
    let voucher = Voucher { api_key: call.api_key.as_ref().map(|key| key.hash) };
    let ticket = LoginTicket::issue(&call.hub, &account, voucher)?;
    audit_action::<CreateLoginTicket>(&call, audit_name(&account)).await?;
    Ok(NewTicket { ticket })
}
