//! An account's log of logins, failed logins and credential changes.

use std::{net::IpAddr, time::Duration};

use serde::{Deserialize, Serialize};

use super::{session::Device, time::Timestamp, unknown_fields::UnknownFields};
use crate::wire::ActivityEntry;

const KEPT_FAILURES: u64 = 100;
const KEPT_LOGINS: u64 = 100;
const KEPT_CHANGES: u64 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum ActivityKind {
    AccountCreated,
    Login,
    LoginFailed,
    PasswordChanged,
    UsernameChanged,
    PasswordReset,
    AddressChanged,
    AddressRemoved,
    AddressEnabled,
    AddressDisabled,
    TotpEnabled,
    TotpDisabled,
    RecoveryCodesCreated,
    RecoveryCodeUsed,
    PasskeyAdded,
    PasskeyRemoved,
    RoleChanged,
    Suspended,
    Restored,
    SecondFactorsReset,
    KeySet,
    KeyRemoved,
    RefreshTokenReused,
    DeviceTrusted,
    DeviceUntrusted,
    ProviderLinked,
    ProviderUnlinked,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Activity {
    /// An account has a fixed set of slots; an entry replaces whatever held its slot.
    pub slot: u16,
    pub kind: ActivityKind,
    pub time: Timestamp,
    /// Absent when an operator or another party acted.
    pub ip: Option<IpAddr>,
    pub device: Device,
    /// The name of an [`OtherParty`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    actor: Option<String>,
    /// What happened, if it has no [`ActivityKind`]. Earlier releases cannot read a new one, and show `kind`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    exact_kind: Option<String>,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

/// Someone who changes an account, and is neither its owner nor an operator. The owner is not shown their IP address.
#[derive(Clone, Copy)]
pub(crate) enum OtherParty {
    /// An admin's session, or an API key.
    Admin,
    Provider,
}

impl OtherParty {
    fn name(self) -> &'static str {
        match self {
            Self::Admin => "admin",
            Self::Provider => "provider",
        }
    }
}

impl Activity {
    pub fn by(self, party: OtherParty) -> Self {
        Self { ip: None, actor: Some(party.name().into()), ..self }
    }

    /// For a login with the app's ticket. The IP address stays, since it is the user's own.
    pub fn vouched(self) -> Self {
        Self { actor: Some("app".into()), ..self }
    }

    pub fn describe(&self) -> ActivityEntry {
        use ActivityKind::{Restored, RoleChanged, SecondFactorsReset, Suspended};
        // No owner can do these, so an IP address that an earlier release stored with one is an admin's.
        if self.ip.is_some() && matches!(self.kind, RoleChanged | Suspended | Restored | SecondFactorsReset) {
            return self.clone().by(OtherParty::Admin).describe();
        }
        let kind = || serde_json::json!(self.kind).as_str().unwrap_or_default().into();
        ActivityEntry {
            kind: self.exact_kind.clone().unwrap_or_else(kind),
            time: self.time.millis(),
            ip: self.ip.map(|ip| ip.to_string()),
            device: self.device.as_str().into(),
            actor: self.actor.clone(),
        }
    }
}

/// Hands out slots from three rings, so that a flood of failures or logins cannot
/// push a credential change out of the record.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ActivityLog {
    failures: u64,
    logins: u64,
    changes: u64,
    last_time: Timestamp,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

impl ActivityLog {
    /// It rises with every change to the account's credentials, role or standing.
    pub fn change_count(&self) -> u64 {
        self.changes
    }

    pub fn append(
        &mut self,
        kind: ActivityKind,
        now: Timestamp,
        ip: Option<IpAddr>,
        device: Device,
    ) -> Activity {
        let (count, first_slot, slots) = match kind {
            ActivityKind::LoginFailed => (&mut self.failures, 0, KEPT_FAILURES),
            ActivityKind::Login | ActivityKind::DeviceTrusted | ActivityKind::DeviceUntrusted => {
                (&mut self.logins, 1000, KEPT_LOGINS)
            }
            _ => (&mut self.changes, 2000, KEPT_CHANGES),
        };
        let slot = first_slot + (*count % slots) as u16;
        *count += 1;
        // Distinct times let `before` page through the log without skipping an entry.
        self.last_time = now.max(self.last_time + Duration::from_millis(1));
        Activity {
            slot,
            kind,
            time: self.last_time,
            ip,
            device,
            actor: None,
            exact_kind: None,
            unknown: Default::default(),
        }
    }

    /// An entry for sessions that an admin or operator has ended.
    pub fn append_sessions_ended(&mut self, now: Timestamp) -> Activity {
        let nearest = self.append(ActivityKind::DeviceUntrusted, now, None, Device::default());
        Activity { exact_kind: Some("sessionsEnded".into()), ..nearest }
    }
}
