//! Pending flows: logins and changes that have been begun and not finished. They live in the
//! account's record, so that the commit which
//! finishes one also spends it.

use std::{mem::discriminant, time::Duration};

use serde::{Deserialize, Serialize};

use super::{
    address::Address,
    identity::ProviderEmail,
    ids::{AccountId, Digest, SessionId},
    key_login::SessionRestrictions,
    keys::{Sealable, Sealed},
    network::Network,
    passkey::Ceremony,
    session::Device,
    time::Timestamp,
    unknown_fields::UnknownFields,
};
use crate::{
    error::{ErrorKind, Result},
    wire::DeliveryMethod,
};

pub(crate) const TICKET_LIFETIME: Duration = Duration::from_secs(600);
pub(crate) const MAX_TRIES: u32 = 5;
const MAX_FLOWS_OF_A_KIND: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct FlowId(#[serde(with = "hex")] pub [u8; 16]);

impl FlowId {
    pub fn generate() -> Self {
        Self(rand::random())
    }
}

/// What a client holds, sealed, to continue a flow.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Ticket(pub AccountId, pub FlowId);

impl Sealable for Ticket {
    const PURPOSE: &'static str = "ticket";
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PendingFlow {
    pub id: FlowId,
    pub expiry_time: Timestamp,
    pub wrong_tries: u32,
    /// The session that began it, with which it ends. A login has none.
    pub session: Option<SessionId>,
    /// Where it was begun from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub network: Option<Network>,
    #[serde(rename = "purpose")]
    pub kind: FlowKind,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum FlowKind {
    Login(Box<PendingLogin>),
    /// If another account holds the address, it was sent a notice and no code is right.
    Address {
        address: Address,
        is_taken: bool,
        has_link: bool,
    },
    Totp {
        secret: Sealed,
    },
    Passkey {
        ceremony: Ceremony,
    },
}

/// A login that has passed its first factor.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PendingLogin {
    pub device: Device,
    #[serde(rename = "terms")]
    pub restrictions: Option<SessionRestrictions>,
    /// Whether it began at a provider or with a sent code.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_passwordless: bool,
    /// The kind of address whose code it began with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first_code: Option<DeliveryMethod>,
    /// The change of address that its provider reported.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub provider_email: Option<ProviderEmail>,
    /// Present if it began with a login ticket.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub voucher: Option<Voucher>,
    /// Where its code last went. Until one has gone, no sent code is right.
    pub sent_to: Option<Address>,
    pub ceremony: Option<Ceremony>,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

/// Who made a login ticket.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Voucher {
    /// The API key's hash. It is absent for the embedding app.
    pub api_key: Option<Digest>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PendingFlows(Vec<PendingFlow>);

impl PendingFlows {
    /// Past the limit on its kind, the IP address that has begun the most loses its oldest. So someone who has
    /// the password cannot push out the owner's login.
    pub fn begin(
        &mut self,
        kind: FlowKind,
        session: Option<SessionId>,
        network: Option<Network>,
        now: Timestamp,
    ) -> FlowId {
        let same_kind: Vec<&PendingFlow> =
            self.iter().filter(|flow| discriminant(&flow.kind) == discriminant(&kind)).collect();
        if same_kind.len() >= MAX_FLOWS_OF_A_KIND {
            let begun_from = |network| same_kind.iter().filter(|flow| flow.network == network).count();
            // Among equals, `max_by_key` takes the last, which is the oldest.
            if let Some(dropped) = same_kind.iter().max_by_key(|flow| begun_from(flow.network)) {
                self.finish(dropped.id);
            }
        }
        let id = FlowId::generate();
        self.0.push(PendingFlow {
            id,
            expiry_time: now + TICKET_LIFETIME,
            wrong_tries: 0,
            session,
            network,
            kind,
            unknown: Default::default(),
        });
        id
    }

    pub fn get(&mut self, id: FlowId) -> Result<&mut PendingFlow> {
        self.0.iter_mut().find(|flow| flow.id == id).ok_or_else(|| ErrorKind::TICKET_INVALID.into())
    }

    pub fn login(&mut self, id: FlowId) -> Result<&mut PendingLogin> {
        match &mut self.get(id)?.kind {
            FlowKind::Login(login) => Ok(login),
            _ => Err(ErrorKind::TICKET_INVALID.into()),
        }
    }

    /// Newest first.
    pub fn iter(&self) -> impl Iterator<Item = &PendingFlow> {
        self.0.iter().rev()
    }

    pub fn make_newest(&mut self, id: FlowId) {
        self.0.sort_by_key(|flow| flow.id == id);
    }

    pub fn count_wrong_try(&mut self, id: FlowId) {
        if let Ok(flow) = self.get(id) {
            flow.wrong_tries += 1;
        }
        self.drop_where(|flow| flow.wrong_tries >= MAX_TRIES);
    }

    pub fn finish(&mut self, id: FlowId) {
        self.drop_where(|flow| flow.id == id);
    }

    pub fn drop_where(&mut self, is_dead: impl Fn(&PendingFlow) -> bool) {
        self.0.retain(|flow| !is_dead(flow));
    }
}
