//! Converts between records and the tree's keys and values.

use serde::de::DeserializeOwned;
use sled::IVec;

use super::{
    keys,
    tree::{Batch, Tree},
};
use crate::{
    model::{AccountId, Digest},
    store::{
        Kind, Record, RecordId, StoreResult,
        damage::skip_damaged,
        record::{decode, encode},
    },
};

pub fn decode_entry<T: DeserializeOwned>(kind: Kind, entry: StoreResult<(IVec, IVec)>) -> StoreResult<T> {
    let (key, value) = entry?;
    decode(kind, &key[1..], &value)
}

pub fn get<T: DeserializeOwned>(tree: &Tree, kind: Kind, key: &[u8]) -> StoreResult<Option<T>> {
    tree.get(key)?.map(|value| decode(kind, &key[1..], &value)).transpose()
}

/// An account's records of one kind.
pub fn get_owned<T: DeserializeOwned>(tree: &Tree, kind: Kind, owner: AccountId) -> StoreResult<Vec<T>> {
    skip_damaged(tree.scan(&keys::of(kind, &owner.0)).map(|entry| decode_entry(kind, entry))).collect()
}

pub fn get_id(tree: &Tree, key: &[u8]) -> StoreResult<Option<AccountId>> {
    Ok(tree.get(key)?.and_then(|bytes| bytes.first_chunk().copied().map(AccountId)))
}

pub fn get_metadata(tree: &Tree, name: &str) -> StoreResult<Option<String>> {
    Ok(tree.get(&keys::metadata(name))?.map(|bytes| String::from_utf8_lossy(&bytes).into()))
}

/// The keys in an index that lead to an account. It reads the whole index, so it is only for damaged accounts.
pub fn index_keys_of(
    tree: &Tree,
    index: &[u8],
    is_wanted: impl Fn(AccountId) -> bool,
) -> StoreResult<Vec<(IVec, AccountId)>> {
    let mut found = Vec::new();
    for entry in tree.scan(index) {
        let (key, value) = entry?;
        let owner = value.first_chunk().copied().map(AccountId);
        found.extend(owner.filter(|id| is_wanted(*id)).map(|id| (key, id)));
    }
    Ok(found)
}

pub fn to_record(kind: Kind, key: &[u8], value: &[u8]) -> StoreResult<Record> {
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    let rest = &key[1..];
    let damaged_key = || RecordId::new(kind, rest).report_damage();
    let owner = || keys::owner(key).ok_or_else(damaged_key);
    Ok(match kind {
        Kind::Metadata => Record::Metadata(text(rest), text(value)),
        Kind::Account => Record::Account(decode(kind, rest, value)?),
        Kind::Session => Record::Session(owner()?, decode(kind, rest, value)?),
        Kind::Activity => Record::Activity(owner()?, decode(kind, rest, value)?),
        Kind::UsageCounter => Record::UsageCounter(
            Digest(rest.try_into().map_err(|_| damaged_key())?),
            decode(kind, rest, value)?,
        ),
        Kind::QueuedMessage => Record::QueuedMessage(decode(kind, rest, value)?),
        Kind::Audit => Record::Audit(decode(kind, rest, value)?),
    })
}

/// Writes each record with its index entries.
pub fn batch_of(records: Vec<Record>) -> StoreResult<Batch> {
    let mut batch = Batch::default();
    for record in records {
        match record {
            // The format version describes this store, whatever a backup may say.
            Record::Metadata(name, _) if keys::metadata(&name) == keys::FORMAT => {}
            Record::Metadata(name, value) => batch.insert(keys::metadata(&name), value.into_bytes()),
            Record::Account(account) => {
                account.handles().iter().for_each(|handle| batch.insert(keys::handle(handle), &account.id.0));
                if account.is_active_admin() {
                    batch.insert(keys::admin(account.id), &[]);
                }
                batch.insert(keys::account(account.id), encode(&account)?);
            }
            Record::Session(owner, session) => {
                batch.insert(keys::token(session.token_hash), &owner.0);
                batch.insert(keys::session(owner, session.id), encode(&session)?);
            }
            Record::Activity(owner, entry) => {
                batch.insert(keys::activity(owner, entry.slot), encode(&entry)?)
            }
            Record::UsageCounter(key, counter) => batch.insert(keys::counter(key), encode(&counter)?),
            Record::QueuedMessage(queued) => batch.insert(keys::message(&queued), encode(&queued)?),
            Record::Audit(entry) => batch.insert(keys::audit(entry.id), encode(&entry)?),
        }
    }
    Ok(batch)
}
