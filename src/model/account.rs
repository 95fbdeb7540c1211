use std::{collections::BTreeSet, fmt};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{AccountId, ActivityLog, Address, Network, PasswordRecord, Timestamp, Username};

const KNOWN_NETWORKS: usize = 10;

/// What an account may do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Role {
    #[default]
    #[allow(missing_docs)]
    User,
    #[allow(missing_docs)]
    Admin,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::User => "user",
            Self::Admin => "admin",
        })
    }
}

/// A text that at most one account can hold.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Handle {
    Username(String),
    LookAlike(String),
    Address(String),
}

impl Handle {
    /// What a person typed to log in, if any account could hold it.
    pub fn from_login_name(typed: &str) -> Option<Self> {
        let typed = typed.trim();
        if typed.contains('@') {
            Address::email("username", typed).ok().map(|address| address.handle())
        } else {
            Username::parse(typed).ok().map(|name| name.handle())
        }
    }
}

/// The stored form, which must not change.
impl fmt::Display for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Username(text) => write!(f, "name:{text}"),
            Self::LookAlike(text) => write!(f, "like:{text}"),
            Self::Address(text) => write!(f, "addr:{text}"),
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
    pub role: Role,
    pub created_time: Timestamp,
    pub password: PasswordRecord,
    /// Rises when a credential changes, which voids any proof checked before.
    pub credentials_version: u64,
    pub email: Option<Address>,
    /// Where the owner has logged in from, latest first.
    pub known_networks: Vec<Network>,
    pub activity: ActivityLog,
}

impl Account {
    pub fn new(username: Username, password: PasswordRecord, now: Timestamp) -> Self {
        Self {
            id: AccountId::generate(now),
            revision: 0,
            username,
            role: Role::User,
            created_time: now,
            password,
            credentials_version: 0,
            email: None,
            known_networks: Vec::new(),
            activity: ActivityLog::default(),
        }
    }

    pub fn handles(&self) -> BTreeSet<Handle> {
        self.username.claims().chain(self.email.iter().map(Address::handle)).collect()
    }

    pub fn set_password(&mut self, password: PasswordRecord) {
        self.password = password;
        self.credentials_version += 1;
    }

    pub fn remember_network(&mut self, network: Network) {
        self.known_networks.retain(|known| *known != network);
        self.known_networks.insert(0, network);
        self.known_networks.truncate(KNOWN_NETWORKS);
    }
}
