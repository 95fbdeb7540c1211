//! A session's stored record, its lifetime, and the reasons for which it ends.

use std::{net::IpAddr, time::Duration};

use serde::{Deserialize, Serialize};

use super::{
    ids::{Digest, SessionId, random_hex},
    key_login::SessionRestrictions,
    time::Timestamp,
    token_family::{TokenFamily, TokenFamilyId},
    unknown_fields::UnknownFields,
    username::Username,
};
use crate::{
    error::{Error, Result},
    secret::Secret,
    wire::MAX_DEVICE_CHARS,
};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Session {
    pub id: SessionId,
    pub token_hash: Digest,
    pub device: Device,
    pub ip: IpAddr,
    pub login_time: Timestamp,
    /// When the hub found `login_time` to be ahead of its clock.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub corrected_start_time: Option<Timestamp>,
    /// The latest time in the account's records, if that was ahead of the clock at the login. If the clock gets there,
    /// it may have been put right, so the session's age counts from then.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub latest_known_time: Option<Timestamp>,
    pub last_used_time: Timestamp,
    #[serde(rename = "passed")]
    pub auth_level: AuthLevel,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub confirmation: Option<Box<Confirmation>>,
    /// Present if a key login opened the session.
    #[serde(rename = "terms", default, skip_serializing_if = "Option::is_none")]
    pub restrictions: Option<Box<SessionRestrictions>>,
    #[serde(rename = "grants", default, skip_serializing_if = "Vec::is_empty")]
    pub token_families: Vec<TokenFamily>,
    /// No lifetime or restart ends a bot's session, and it has a rate of its own.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_bot: bool,
    /// Whether a login ticket opened it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_vouched: bool,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

/// What a session's login proved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum AuthLevel {
    FirstFactor,
    Trust,
    SecondFactor,
}

/// The last time that a session proved its owner after its login.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Confirmation {
    pub time: Timestamp,
    pub auth_level: AuthLevel,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

impl Confirmation {
    pub fn new(time: Timestamp, auth_level: AuthLevel) -> Box<Self> {
        Box::new(Self { time, auth_level, unknown: UnknownFields::default() })
    }
}

impl Session {
    pub fn open(
        owner: &Username,
        device: Device,
        ip: IpAddr,
        auth_level: AuthLevel,
        now: Timestamp,
    ) -> (Self, Secret) {
        let token = new_token(owner);
        let session = Self {
            id: SessionId::generate(),
            token_hash: Digest::of(token.expose()),
            device,
            ip,
            login_time: now,
            corrected_start_time: None,
            latest_known_time: None,
            last_used_time: now,
            auth_level,
            confirmation: None,
            restrictions: None,
            token_families: Vec::new(),
            is_bot: false,
            is_vouched: false,
            unknown: Default::default(),
        };
        (session, token)
    }

    pub fn replace_token(&mut self, owner: &Username) -> Secret {
        let token = new_token(owner);
        self.token_hash = Digest::of(token.expose());
        token
    }

    /// The time from which its age counts.
    pub fn start_time(&self, now: Timestamp) -> Timestamp {
        let reached = self.latest_known_time.filter(|time| !time.is_ahead_of(now));
        reached.unwrap_or(self.login_time.or_corrected(self.corrected_start_time, now))
    }

    pub fn is_old(&self, min_age: Duration, now: Timestamp) -> bool {
        now >= self.start_time(now) + min_age
    }

    /// When it logged in or was confirmed, and what it showed then.
    fn proofs(&self) -> impl Iterator<Item = (Timestamp, AuthLevel)> {
        let confirmed = self.confirmation.as_ref().map(|confirmed| (confirmed.time, confirmed.auth_level));
        [(self.login_time, self.auth_level)].into_iter().chain(confirmed)
    }

    /// When it last proved its owner.
    pub fn proof_time(&self) -> Timestamp {
        self.proofs().last().map_or(self.login_time, |(time, _)| time)
    }

    /// Whether it has given a second factor within `window`. A trusted device gives none.
    pub fn gave_second_factor_within(&self, window: Duration, now: Timestamp) -> bool {
        self.proofs()
            .any(|(time, level)| level == AuthLevel::SecondFactor && time.is_within_last(window, now))
    }

    pub fn has_passed_second_factor(&self) -> bool {
        self.proofs().any(|(_, level)| level != AuthLevel::FirstFactor)
    }

    pub fn has_token_family(&self, id: TokenFamilyId) -> bool {
        self.token_families.iter().any(|family| family.id == id)
    }

    /// Whether `text` has a token's shape, and so is worth a look in the store.
    pub fn could_be_token(text: &str) -> bool {
        text.rsplit_once(':').is_some_and(|(_, random)| random.len() == 64)
    }
}

fn new_token(owner: &Username) -> Secret {
    format!("{}:{}", owner.as_str(), random_hex()).into()
}

/// How long sessions last.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lifetimes {
    pub idle: Duration,
    pub max: Option<Duration>,
}

impl Lifetimes {
    /// When the session ends however much it is used.
    pub fn deadline(&self, session: &Session) -> Timestamp {
        let asked =
            session.restrictions.as_ref().map_or(Timestamp::NEVER, |restrictions| restrictions.expiry_time);
        self.max.filter(|_| !session.is_bot).map_or(asked, |max| asked.min(session.login_time + max))
    }

    pub fn end_time(&self, session: &Session, last_used: Timestamp) -> Timestamp {
        if session.is_bot {
            return Timestamp::NEVER;
        }
        self.deadline(session).min(last_used + self.idle)
    }

    pub fn has_expired(&self, session: &Session, last_used: Timestamp, now: Timestamp) -> bool {
        now >= self.end_time(session, last_used)
    }
}

/// A client's own description of itself. It is any text, so escape it wherever it is shown.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Device(Box<str>);

impl Device {
    pub fn parse(typed: Option<&str>) -> Result<Self> {
        let typed = typed.unwrap_or_default();
        if typed.chars().count() > MAX_DEVICE_CHARS {
            return Err(Error::out_of_range(
                "device",
                format!("must be at most {MAX_DEVICE_CHARS} characters"),
            ));
        }
        Ok(Self(typed.into()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum EndReason {
    Logout,
    Terminated,
    Expired,
    Evicted,
    PasswordChanged,
    UsernameChanged,
    AccountDeleted,
    TokenReused,
    Suspended,
}

impl EndReason {
    pub fn parse(text: &str) -> Option<Self> {
        serde_json::from_value(text.into()).ok()
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Logout => "logout",
            Self::Terminated => "terminated",
            Self::Expired => "expired",
            Self::Evicted => "evicted",
            Self::PasswordChanged => "passwordChanged",
            Self::UsernameChanged => "usernameChanged",
            Self::AccountDeleted => "accountDeleted",
            Self::Suspended => "suspended",
            Self::TokenReused => "tokenReused",
        }
    }
}
