//! Steps in progress on an account. They live in its record, so that the commit which
//! finishes one also spends it.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use webauthn_rs_core::proto::{AuthenticationState, RegistrationState};

use super::{
    AccountId, Address, Device, Network, Sealable, Sealed, SessionId, Terms, Timestamp, UnknownFields,
};
use crate::error::{ErrorKind, Result};

pub(crate) const TICKET_LIFETIME: Duration = Duration::from_secs(600);
pub(crate) const MAX_TRIES: u32 = 5;
const MAX_STEPS_OF_A_KIND: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct StepId(#[serde(with = "hex")] pub [u8; 16]);

impl StepId {
    pub fn generate() -> Self {
        Self(rand::random())
    }
}

/// What a client holds, sealed, to continue a step.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Ticket(pub AccountId, pub StepId);

impl Sealable for Ticket {
    const PURPOSE: &'static str = "ticket";
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Step {
    pub id: StepId,
    pub expiry_time: Timestamp,
    pub wrong_tries: u32,
    /// The session that began it, with which it ends. A login has none.
    pub session: Option<SessionId>,
    /// Where it was begun from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub network: Option<Network>,
    pub purpose: Purpose,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Purpose {
    Login(PendingLogin),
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
        ceremony: Box<RegistrationState>,
    },
}

/// A login that has passed its first factor.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PendingLogin {
    pub device: Device,
    pub terms: Option<Terms>,
    /// Where its code last went. Until one has gone, no sent code is right.
    pub sent_to: Option<Address>,
    pub ceremony: Option<Box<AuthenticationState>>,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Steps(Vec<Step>);

impl Steps {
    /// Past the limit on its kind, the IP address that has begun the most loses its oldest. So someone who has
    /// the password cannot push out the owner's login.
    pub fn begin(
        &mut self,
        purpose: Purpose,
        session: Option<SessionId>,
        network: Option<Network>,
        now: Timestamp,
    ) -> StepId {
        let kind = std::mem::discriminant(&purpose);
        let alike: Vec<&Step> =
            self.iter().filter(|step| std::mem::discriminant(&step.purpose) == kind).collect();
        let from_same_network =
            |step: &&&Step| alike.iter().filter(|other| other.network == step.network).count();
        // Of equals this takes the last, which is the oldest.
        if alike.len() >= MAX_STEPS_OF_A_KIND
            && let Some(dropped) = alike.iter().max_by_key(from_same_network)
        {
            self.finish(dropped.id);
        }
        let id = StepId::generate();
        self.0.push(Step {
            id,
            expiry_time: now + TICKET_LIFETIME,
            wrong_tries: 0,
            session,
            network,
            purpose,
            unknown: Default::default(),
        });
        id
    }

    pub fn get(&mut self, id: StepId) -> Result<&mut Step> {
        self.0.iter_mut().find(|step| step.id == id).ok_or_else(|| ErrorKind::TICKET_INVALID.into())
    }

    pub fn login(&mut self, id: StepId) -> Result<&mut PendingLogin> {
        match &mut self.get(id)?.purpose {
            Purpose::Login(login) => Ok(login),
            _ => Err(ErrorKind::TICKET_INVALID.into()),
        }
    }

    /// Newest first.
    pub fn iter(&self) -> impl Iterator<Item = &Step> {
        self.0.iter().rev()
    }

    pub fn make_newest(&mut self, id: StepId) {
        self.0.sort_by_key(|step| step.id == id);
    }

    pub fn count_wrong_try(&mut self, id: StepId) {
        if let Ok(step) = self.get(id) {
            step.wrong_tries += 1;
        }
        self.drop_where(|step| step.wrong_tries >= MAX_TRIES);
    }

    pub fn finish(&mut self, id: StepId) {
        self.drop_where(|step| step.id == id);
    }

    pub fn drop_where(&mut self, is_dead: impl Fn(&Step) -> bool) {
        self.0.retain(|step| !is_dead(step));
    }
}
