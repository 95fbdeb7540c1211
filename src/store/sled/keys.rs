//! The key layout. Everything shares one tree, so that one batch can change any of it atomically.
//!
//! | Key | Value |
//! |---|---|
//! | `f` name | a hub-wide fact, as text; `format` is the format version |
//! | `a` account | the account, as JSON |
//! | `s` account session | a session, as JSON |
//! | `e` account slot | an activity entry, as JSON |
//! | `h` handle | the account that holds it |
//! | `l` id | an audit entry, as JSON |
//! | `r` account | nothing; the account is an active admin |
//! | `q` queue, due time, id | a parcel, as JSON |
//! | `u` digest | a tally of uses, as JSON |
//! | `t` token hash | the account whose token it is |

use std::ops::RangeInclusive;

use crate::model::{AccountId, AuditId, Digest, Handle, Parcel, Queue, SessionId, Timestamp};

pub const ACCOUNTS: &[u8] = b"a";
pub const ADMINS: &[u8] = b"r";
pub const AUDIT: &[u8] = b"l";
pub const TALLIES: &[u8] = b"u";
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

pub fn admin(id: AccountId) -> Vec<u8> {
    [ADMINS, &id.0].concat()
}

pub fn audit(id: AuditId) -> Vec<u8> {
    [AUDIT, &id.0].concat()
}

pub fn tally(key: Digest) -> Vec<u8> {
    [TALLIES, &key.0].concat()
}

fn queued(queue: Queue, due_time: Timestamp, id: [u8; 16]) -> Vec<u8> {
    [&[b'q', queue as u8][..], &due_time.millis().to_be_bytes(), &id].concat()
}

pub fn parcel(parcel: &Parcel) -> Vec<u8> {
    queued(parcel.queue, parcel.due_time, parcel.id)
}

pub fn parcels_due(queue: Queue, now: Timestamp) -> RangeInclusive<Vec<u8>> {
    queued(queue, Timestamp::default(), [0; 16])..=queued(queue, now, [u8::MAX; 16])
}

/// The account in a key that starts with one.
pub fn owner(key: &[u8]) -> Option<AccountId> {
    key.get(1..)?.first_chunk().copied().map(AccountId)
}
