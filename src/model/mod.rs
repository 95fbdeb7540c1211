//! Ids, secrets, stored records and their rules. No I/O; time is an argument.

mod account;
mod activity;
mod address;
mod audit;
mod channel_name;
mod code;
mod factors;
mod grant;
mod ids;
mod jwt;
mod jwt_crypto;
mod keys;
mod network;
mod parcel;
pub(crate) mod password;
mod payer;
mod secret;
mod session;
mod signature;
mod steps;
mod stored_hash;
mod tally;
mod time;
mod trust;
mod unknown_fields;
mod username;

#[cfg(any(test, feature = "fuzz"))]
pub(crate) use self::stored_hash::ForeignHash;
pub use self::{account::Role, address::DeliveryMethod};
pub(crate) use self::{
    account::{Account, Handle},
    activity::{Activity, ActivityKind, ActivityLog},
    address::{Address, Contact, LoginCodes},
    audit::{Audit, AuditId},
    channel_name::ChannelName,
    code::{Code, Totp, TotpSecret, WrongCodes},
    factors::{Factors, Passkey},
    grant::{Grant, GrantId, LoginKey, MAX_KEY_LOGIN, RefreshToken, Scope, Terms},
    ids::{AccountId, Digest, SessionId, random_hex},
    jwt::{Claims, KeyRing, MAX_SIGNING_KEYS, sign_jwt, verify_jwt},
    keys::{Keys, Sealable, Sealed},
    network::Network,
    parcel::{Parcel, Queue},
    password::{Password, PasswordRecord},
    payer::Payer,
    session::{Device, EndReason, Lifetimes, Passed, Session},
    signature::Signature,
    steps::{MAX_TRIES, PendingLogin, Purpose, Step, StepId, Steps, TICKET_LIFETIME, Ticket},
    stored_hash::{NO_PASSWORD, StoredHash},
    tally::{Spend, Tally},
    time::Timestamp,
    trust::{Trust, TrustProof, TrustToken},
    unknown_fields::UnknownFields,
    username::Username,
};
