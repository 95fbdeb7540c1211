//! Finds or carries a ticket for the compatibility routes, whose requests have no field for one.

use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header};
use serde::{Deserialize, Serialize};

use crate::{
    error::{Error, ErrorKind, Result},
    hub::Hub,
    model::{
        Claims, FlowKind, RefreshToken, Sealable, TICKET_LIFETIME, Ticket, TokenFamilyId, sign_jwt,
        verify_jwt,
    },
    rpc::Call,
    secret::Secret,
};

/// The ticket of the caller's newest pending flow of a kind.
pub(crate) fn ticket(call: &Call, is_wanted: fn(&FlowKind) -> bool) -> Result<Secret> {
    let (account, session) = (&call.caller()?.account, call.session()?.id);
    let flow =
        account.pending_flows.iter().find(|flow| flow.session == Some(session) && is_wanted(&flow.kind));
    Ok(call.hub.keys()?.seal(&Ticket(account.id, flow.ok_or(ErrorKind::TICKET_INVALID)?.id))?.0)
}

/// Whether an access token, expired or not, came from this refresh token's family.
pub(crate) async fn belong_together(hub: &Hub, access_token: &str, refresh_token: &Secret) -> Result<bool> {
    let family = RefreshToken::decode(hub.keys()?, refresh_token).map(|token| token.family);
    Ok(family.is_some() && hub.credentials.signing_keys.verify(access_token).await?.claims.gid == family)
}

/// A JWT around a ticket. It is signed with a secret key, so the published keys never verify it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PreAuthorized {
    state: String,
    iat: u64,
    exp: u64,
    expires_at: u64,
    client_id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    user_id: Option<String>,
    tfa_options: Vec<String>,
    /// The token family to issue at the end, so that the client ID stays the same.
    pub gid: TokenFamilyId,
    /// The ticket is sealed inside the token, since the bare ticket needs no client ID and yields the opaque token.
    pub ticket: Secret,
}

#[derive(Serialize, Deserialize)]
struct CarriedTicket(Secret);

impl Sealable for CarriedTicket {
    const PURPOSE: &'static str = "carried ticket";
}

impl PreAuthorized {
    fn key(hub: &Hub) -> Result<[u8; 32]> {
        Ok(hub.keys()?.derive("pre-authorized token", &[]))
    }

    /// Returns the token and its client ID.
    pub fn wrap(hub: &Hub, ticket: Secret, options: &[String]) -> Result<(Secret, Secret)> {
        let (gid, now) = (TokenFamilyId::generate(), hub.clock.now());
        let (client_id, exp) = (gid.client_id(hub.keys()?), (now + TICKET_LIFETIME).seconds());
        let claims = Self {
            state: "pre_authorized".into(),
            iat: now.seconds(),
            exp,
            expires_at: exp,
            client_id: Claims::fingerprint(client_id.expose()),
            user_id: hub.keys()?.open(&ticket).map(|Ticket(account, _)| account.to_string()),
            tfa_options: options.into(),
            gid,
            ticket: hub.keys()?.seal(&CarriedTicket(ticket))?.0,
        };
        let key = EncodingKey::from_secret(&Self::key(hub)?).map_err(Error::internal)?;
        Ok((sign_jwt(&Header::new(Algorithm::HS256), &claims, &key)?, client_id))
    }

    pub fn open(hub: &Hub, token: &str, client_id: Option<&str>) -> Result<Self> {
        let keys = hub.keys()?;
        let key = DecodingKey::from_secret(&Self::key(hub)?).map_err(Error::internal)?;
        verify_jwt(token, &key, Algorithm::HS256)
            .filter(|claims: &Self| hub.clock.now().seconds() < claims.exp)
            .filter(|claims| client_id.is_some_and(|id| Claims::fingerprint(id) == claims.client_id))
            .and_then(|claims| Some(Self { ticket: keys.open::<CarriedTicket>(&claims.ticket)?.0, ..claims }))
            .ok_or_else(|| ErrorKind::TOKEN_INVALID.into())
    }
}
