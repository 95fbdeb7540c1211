//! Logging in with a ticket from the app's backend.

use crate::{
    auth::{Attempt, LoginTicket, login},
    error::{ErrorKind, Result},
    model::Device,
    rpc::{Call, Registry},
    wire::{NewToken, login::LoginWithTicket},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add_continuation(log_in, |keys, params| LoginTicket::continuation(keys, &params.ticket));
}

async fn log_in(call: Call, params: LoginWithTicket) -> Result<NewToken> {
    let device = Device::parse(params.device.as_deref())?;
    let ticket = LoginTicket::open(&call.hub, &params.ticket).await?.ok_or(ErrorKind::TICKET_INVALID)?;
    let token = login::complete_login(&call, ticket.account, Attempt::Vouched { ticket, device }).await?;
    Ok(NewToken { token })
}
