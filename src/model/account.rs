//! An account's stored record, and the names that only one account can hold.

use std::{collections::BTreeSet, fmt};

use serde::{Deserialize, Serialize};

use super::{
    activity::ActivityLog,
    address::{Address, LoginCodes},
    channel_name::ChannelName,
    factors::Factors,
    identity::Identity,
    ids::{AccountId, Digest},
    key_login::LoginKey,
    network::Network,
    passkey::Passkey,
    password::PasswordRecord,
    pending_flows::{FlowKind, PendingFlows},
    public_profile::PublicProfile,
    time::Timestamp,
    unknown_fields::UnknownFields,
    username::Username,
};
use crate::{
    error::{Error, ErrorKind, Result},
    wire::{DeliveryMethod, Role},
};

const KNOWN_NETWORKS: usize = 10;

/// A username, look-alike, address, identity or passkey id, which at most one account can hold.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum AccountHandle {
    Username(String),
    LookAlike(String),
    Address(String),
    /// An imported address that its account has not proved.
    Unverified(String),
    Identity(String),
    Passkey(String),
    /// A bot's own id, so that the index lists the bots.
    Bot(String),
}

/// The stored form, which must not change.
impl fmt::Display for AccountHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Username(text) => write!(f, "name:{text}"),
            Self::LookAlike(text) => write!(f, "like:{text}"),
            Self::Address(text) => write!(f, "addr:{text}"),
            Self::Unverified(text) => write!(f, "unverified:{text}"),
            Self::Identity(text) => write!(f, "identity:{text}"),
            Self::Passkey(text) => write!(f, "passkey:{text}"),
            Self::Bot(text) => write!(f, "bot:{text}"),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Account {
    pub id: AccountId,
    /// Rises with every commit, to the account or its sessions. The store refuses a commit
    /// that does not follow the revision it holds.
    pub revision: u64,
    pub username: Username,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub profile: Option<Box<PublicProfile>>,
    pub role: Role,
    pub is_suspended: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_bot: bool,
    pub created_time: Timestamp,
    /// False if an admin or an import made it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_from_sign_up: bool,
    /// A digest of its id in the product that it was imported from, by which that product's other files find it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<Digest>,
    pub password: PasswordRecord,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub identities: Vec<Identity>,
    /// Rises when the password or username changes, which voids any proof checked before.
    pub credentials_version: u64,
    /// Rises when the password or an address changes, which voids every reset link.
    pub reset_version: u64,
    pub factors: Factors,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub login_key: Option<LoginKey>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub channel_grants: BTreeSet<ChannelName>,
    #[serde(rename = "steps")]
    pub pending_flows: PendingFlows,
    /// When a session that was past `sessions.min_age` last ended.
    pub old_session_end_time: Timestamp,
    /// It stands in for that time while that is ahead of the clock.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub corrected_session_end_time: Option<Timestamp>,
    /// Where the owner has logged in from, latest first.
    pub known_networks: Vec<Network>,
    pub activity: ActivityLog,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

impl Account {
    pub fn new(username: Username, password: PasswordRecord, now: Timestamp) -> Self {
        Self {
            id: AccountId::generate(now),
            revision: 0,
            username,
            profile: None,
            role: Role::User,
            is_suspended: false,
            is_bot: false,
            created_time: now,
            is_from_sign_up: false,
            source: None,
            password,
            identities: Vec::new(),
            credentials_version: 0,
            reset_version: 0,
            factors: Factors::default(),
            login_key: None,
            channel_grants: BTreeSet::new(),
            pending_flows: PendingFlows::default(),
            old_session_end_time: Timestamp::default(),
            corrected_session_end_time: None,
            known_networks: Vec::new(),
            activity: ActivityLog::default(),
            unknown: Default::default(),
        }
    }

    /// When the guard that outlasts an old session began.
    pub fn guard_start_time(&self, now: Timestamp) -> Timestamp {
        self.old_session_end_time.or_corrected(self.corrected_session_end_time, now)
    }

    pub fn start_guard(&mut self, time: Timestamp, now: Timestamp) {
        self.old_session_end_time = self.old_session_end_time.max(time);
        self.corrected_session_end_time = self.old_session_end_time.is_ahead_of(now).then_some(now);
    }

    pub fn is_active_admin(&self) -> bool {
        self.role == Role::Admin && !self.is_suspended
    }

    pub fn check_not_suspended(&self) -> Result<()> {
        if self.is_suspended { Err(ErrorKind::ACCOUNT_SUSPENDED.into()) } else { Ok(()) }
    }

    /// For whatever would give a bot another way in than its token, or an admin's rights.
    pub fn check_not_bot(&self) -> Result<()> {
        if !self.is_bot {
            return Ok(());
        }
        let detail = "A bot has no credential but its token, and is never an admin.";
        Err(Error::new(ErrorKind::FORBIDDEN, detail).because("bot"))
    }

    pub fn set_display_name(&mut self, name: Option<String>) {
        if name.is_some() || self.profile.is_some() {
            self.profile.get_or_insert_default().display_name = name;
        }
    }

    pub fn display_name(&self) -> Option<&str> {
        self.profile.as_ref()?.display_name.as_deref()
    }

    pub fn is_profile_locked(&self) -> bool {
        self.profile.as_ref().is_some_and(|profile| profile.is_locked)
    }

    /// The addresses through which a sent code opens it, where `login.by_code` is on.
    pub fn code_login_addresses(&self) -> impl Iterator<Item = &Address> {
        let proved = self.factors.contacts.iter().filter(|contact| !contact.is_unconfirmed);
        proved.map(|contact| &contact.address).filter(|_| !self.password.is_set())
    }

    /// Whether every login is asked for a second factor. An address that logs in by itself is none.
    pub fn has_second_factor(&self, by_code: bool) -> bool {
        let mut alone = self.code_login_addresses().filter(|_| by_code);
        !self.factors.is_empty()
            && alone.all(|address| !self.factors.options(Some(address.method())).is_empty())
    }

    /// The identity whose first login made the account, if it is still linked.
    pub fn sign_up_identity(&self) -> Option<&Identity> {
        self.identities.first().filter(|link| self.is_from_sign_up && link.linked_time == self.created_time)
    }

    /// The link that the email address follows: the one that alone vouched for it, or that is to supply the next.
    /// A second factor follows none, since it must not rest on the first.
    pub fn email_source(&self) -> Option<&Identity> {
        let contact = self.factors.contact(DeliveryMethod::Email);
        let is_source = |link: &&Identity| match contact {
            Some(contact) => contact.vouched_by == Some(link.digest()) && contact.codes != LoginCodes::On,
            None => link.awaits_email,
        };
        self.identities.iter().filter(|link| !link.is_disabled).find(is_source)
    }

    /// Earlier releases did not record who vouched for an address. It is the provider that made the account, if no
    /// address or password has been set since.
    pub fn infer_email_source(&mut self) {
        let Some(link) = self.sign_up_identity().filter(|_| self.reset_version == 0) else { return };
        let digest = link.digest();
        if let ([contact], false) = (&mut self.factors.contacts[..], self.password.is_set())
            && contact.codes == LoginCodes::NeverOn
        {
            contact.vouched_by = Some(digest);
        }
    }

    pub fn handles(&self) -> BTreeSet<AccountHandle> {
        self.username
            .claims()
            .chain(self.factors.contacts.iter().map(|contact| contact.address.handle()))
            .chain(self.factors.unverified.iter().map(Address::unverified_handle))
            .chain(self.identities.iter().map(Identity::handle))
            .chain(self.factors.passkeys.iter().filter(|passkey| passkey.is_indexed).map(Passkey::handle))
            .chain(self.is_bot.then(|| AccountHandle::Bot(self.id.to_string())))
            .collect()
    }

    pub fn set_password(&mut self, password: PasswordRecord) {
        self.password = password;
        self.credentials_version += 1;
        self.reset_version += 1;
        self.pending_flows = PendingFlows::default();
        self.factors.trusts.clear();
    }

    /// Sets a password without the old one having been given, and so also revokes what the old one could have added.
    pub fn reset_password(&mut self, password: PasswordRecord) {
        self.set_password(password);
        self.login_key = None;
        self.factors.passkeys.iter_mut().for_each(|passkey| passkey.needs_password = true);
        self.identities.iter_mut().for_each(|identity| identity.is_disabled = true);
    }

    pub fn rename(&mut self, username: Username) {
        self.username = self.username.changed_to(username);
        self.credentials_version += 1;
        self.end_pending_logins();
    }

    pub fn factors_changed(&mut self) {
        self.factors.trusts.clear();
        self.end_pending_logins();
    }

    pub fn addresses_changed(&mut self) {
        self.reset_version += 1;
        self.identities.iter_mut().for_each(|link| link.awaits_email = false);
        self.factors_changed();
    }

    fn end_pending_logins(&mut self) {
        self.pending_flows.drop_where(|flow| matches!(flow.kind, FlowKind::Login(_)));
    }

    pub fn remember_network(&mut self, network: Network) {
        self.known_networks.retain(|known| *known != network);
        self.known_networks.insert(0, network);
        self.known_networks.truncate(KNOWN_NETWORKS);
    }
}
