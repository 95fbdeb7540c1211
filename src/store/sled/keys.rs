//! The key layout. Everything shares one tree, so that one batch can change any of it atomically.
//!
//! | Key | Value |
//! |---|---|
//! | `f` name | a hub-wide fact, as text; `format` is the format version |
//! | `a` account | the account, as JSON |
//! | `s` account session | a session, as JSON |
//! | `e` account slot | an activity entry, as JSON |
//! | `h` handle | the account that holds it |
//! | `t` token hash | the account whose token it is |

use crate::model::{AccountId, Digest, Handle, SessionId};

pub const ACCOUNTS: &[u8] = b"a";
pub const SESSIONS: &[u8] = b"s";

pub fn fact(name: &str) -> Vec<u8> {
    [b"f", name.as_bytes()].concat()
}

pub fn account(id: AccountId) -> Vec<u8> {
    [ACCOUNTS, &id.0].concat()
}

pub fn sessions_of(id: AccountId) -> Vec<u8> {
    [SESSIONS, &id.0].concat()
}

pub fn session(account: AccountId, id: SessionId) -> Vec<u8> {
    [SESSIONS, &account.0, &id.0].concat()
}

pub fn activity_of(id: AccountId) -> Vec<u8> {
    [b"e", &id.0[..]].concat()
}

pub fn activity(account: AccountId, slot: u16) -> Vec<u8> {
    [&activity_of(account)[..], &slot.to_be_bytes()].concat()
}

pub fn handle(handle: &Handle) -> Vec<u8> {
    format!("h{handle}").into_bytes()
}

pub fn token(hash: Digest) -> Vec<u8> {
    [b"t", &hash.0[..]].concat()
}

/// The account in a key that starts with one.
pub fn owner(key: &[u8]) -> Option<AccountId> {
    key.get(1..)?.first_chunk().copied().map(AccountId)
}
