//! Finds or carries a ticket for the compatibility routes, whose requests have no field for one.

use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header};
use serde::{Deserialize, Serialize};

use crate::{
    error::{Error, ErrorKind, Result},
    hub::Hub,
    model::{
        AccountId, Address, Claims, FlowKind, RefreshToken, Sealable, TICKET_LIFETIME, Ticket, TokenFamilyId,
        sign_jwt, verify_jwt,
    },
    rpc::Call,
    secret::Secret,
    wire::DeliveryMethod,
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
    #[serde(default)]
    email: String,
    #[serde(default)]
    phone: String,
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

    /// Returns the token and its client ID. `account` and `addresses` are those of the login or sign-up.
    pub fn wrap(
        hub: &Hub,
        ticket: Secret,
        options: &[String],
        account: Option<AccountId>,
        addresses: &[Address],
    ) -> Result<(Secret, Secret)> {
        let [email, phone] = DeliveryMethod::ALL.map(|method| {
            addresses.iter().find(|address| address.method() == method).map_or("", Address::as_str).into()
        });
        let (gid, now) = (TokenFamilyId::generate(), hub.clock.now());
        let (client_id, exp) = (gid.client_id(hub.keys()?), (now + TICKET_LIFETIME).seconds());
        let claims = Self {
            state: "pre_authorized".into(),
            iat: now.seconds(),
            exp,
            expires_at: exp,
            client_id: Claims::fingerprint(client_id.expose()),
            user_id: account.map(|id| id.to_string()),
            email,
            phone,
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
        let refuse = |detail| Error::new(ErrorKind::TOKEN_INVALID, detail);
        let claims: Self = verify_jwt(token, &key, Algorithm::HS256)
            .ok_or_else(|| refuse("This route takes the `pre_authorized` token of a sign-up or login."))?;
        if hub.clock.now().seconds() >= claims.exp {
            return Err(refuse("The `pre_authorized` token has expired. Start again."));
        }
        if client_id.is_none_or(|id| Claims::fingerprint(id) != claims.client_id) {
            return Err(refuse("This token works only with its `CLIENTID` cookie."));
        }
        let CarriedTicket(ticket) = keys.open(&claims.ticket).ok_or(ErrorKind::TOKEN_INVALID)?;
        Ok(Self { ticket, ..claims })
    }
}
