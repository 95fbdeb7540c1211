//! Ids, secrets, stored records and their rules. No I/O; time is an argument.

mod account;
mod activity;
mod address;
mod ids;
mod network;
pub(crate) mod password;
mod secret;
mod session;
mod time;
mod username;

pub use account::Role;
pub(crate) use account::{Account, Handle};
pub(crate) use activity::{Activity, ActivityKind, ActivityLog};
pub(crate) use address::Address;
pub(crate) use ids::{AccountId, Digest, SessionId, random_hex};
pub(crate) use network::Network;
pub(crate) use password::{Password, PasswordRecord};
pub use secret::Secret;
pub(crate) use session::{Device, EndReason, Lifetimes, Session};
pub(crate) use time::Timestamp;
pub(crate) use username::Username;
