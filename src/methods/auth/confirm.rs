//! Proving again, during a session, who its owner is.

use super::passkey_login;
use crate::{
    auth::{
        Attempt, CodeTicket, Evidence, LoginTicket, ProviderTicket, SecondFactor, codes, login, passwords,
    },
    error::{Error, ErrorKind, Result},
    model::{AccountId, Code, Password, Ticket},
    rpc::{Call, Registry},
    secret::Secret,
    wire::{Nothing, login::ConfirmIdentity},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(confirm_identity);
}

async fn confirm_identity(call: Call, mut params: ConfirmIdentity) -> Result<Nothing> {
    if call.session()?.restrictions.is_some() {
        return Err(Error::new(
            ErrorKind::FORBIDDEN,
            "A key login's session cannot be confirmed. Log in another way.",
        ));
    }
    params.code = params.code.filter(|code| !code.expose().is_empty());
    let attempt = match (params.ticket.take(), params.password.take()) {
        (Some(ticket), _) => by_ticket(&call, &ticket, params).await?,
        (None, Some(password)) => {
            let code = params.code.as_ref().map(Code::parse).transpose()?;
            Attempt::Password {
                proof: passwords::prove_own(&call, Password::parse("password", &password)?).await?,
                device: call.session()?.device.clone(),
                second_factor: code.map_or(SecondFactor::Absent, SecondFactor::Code),
            }
        }
        (None, None) => return Err(Error::missing_either(["password", "ticket"])),
    };
    login::confirm_identity(&call, attempt).await.map(|()| Nothing {})
}

/// The attempt is verified against the caller's own account, so one that is another's fails there.
async fn by_ticket(call: &Call, ticket: &Secret, params: ConfirmIdentity) -> Result<Attempt> {
    let hub = &call.hub;
    if let Ok(ticket) = ProviderTicket::open(hub, ticket) {
        let evidence = Evidence { id_token: params.id_token, code: params.code, authorization_code: None };
        let proof = ticket.prove(hub, evidence).await?.into();
        return Ok(Attempt::Provider { proof, device: call.session()?.device.clone() });
    }
    if let Some(ticket) = LoginTicket::open(hub, ticket).await? {
        return Ok(Attempt::Vouched { ticket, device: call.session()?.device.clone() });
    }
    let (account, attempt): (AccountId, _) = match (params.credential, params.code) {
        (Some(credential), _) => passkey_login::attempt(hub, ticket, &credential, None)?,
        (None, Some(code)) => {
            let code = Code::parse(&code)?;
            if let Some(ticket) = CodeTicket::open(hub, ticket) {
                return ticket.prove(call, &code).await.map(Attempt::SentCode);
            }
            let Ticket(account, flow) = codes::open_ticket(hub, ticket)?;
            (account, Attempt::Code { flow, code })
        }
        (None, None) => return Err(Error::missing_either(["code", "credential"])),
    };
    if account == call.caller()?.account.id { Ok(attempt) } else { Err(ErrorKind::PROOF_INVALID.into()) }
}
