//! Reads records, and turns each write into one batch.

use serde::de::DeserializeOwned;
use sled::Tree;

use super::{Batch, effects, keys};
use crate::{
    error::ErrorKind,
    model::{Account, AccountId, Session},
    store::{
        Commit, StoreError, StoreResult, Touch,
        record::{decode, encode},
    },
};

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}

pub fn get<T: DeserializeOwned>(tree: &Tree, key: &[u8]) -> StoreResult<Option<T>> {
    tree.get(key)?.map(|bytes| decode(&bytes)).transpose()
}

pub fn get_all<T: DeserializeOwned>(tree: &Tree, prefix: &[u8]) -> StoreResult<Vec<T>> {
    tree.scan_prefix(prefix).values().map(|bytes| decode(&bytes?)).collect()
}

pub fn get_id(tree: &Tree, key: &[u8]) -> StoreResult<Option<AccountId>> {
    Ok(tree.get(key)?.and_then(|bytes| bytes.first_chunk().copied().map(AccountId)))
}

pub fn get_fact(tree: &Tree, name: &str) -> StoreResult<Option<String>> {
    Ok(tree.get(keys::fact(name))?.map(|bytes| String::from_utf8_lossy(&bytes).into()))
}

pub fn commit(tree: &Tree, commit: &Commit) -> StoreResult<Batch> {
    let id = commit.account.id;
    let stored: Option<Account> = get(tree, &keys::account(id))?;
    commit.check_follows(stored.as_ref())?;
    let held = stored.as_ref().map(Account::handles).unwrap_or_default();
    let mut batch = effects::batch(tree, &commit.effects, commit.time)?;

    if commit.needs_another_admin(stored.as_ref()) && tree.scan_prefix(keys::ADMINS).nth(1).is_none() {
        return Err(StoreError::Refused(ErrorKind::LAST_ADMIN.into()));
    }
    if commit.leaves_an_admin() {
        batch.insert(keys::admin(id), &[]);
    } else if stored.as_ref().is_some_and(Account::is_active_admin) {
        batch.remove(keys::admin(id));
    }

    if commit.deletes_account {
        held.iter().for_each(|handle| batch.remove(keys::handle(handle)));
        remove_sessions(tree, &keys::sessions_of(id), usize::MAX, &mut batch)?;
        for key in tree.scan_prefix(keys::activity_of(id)).keys() {
            batch.remove(key?);
        }
        batch.remove(keys::account(id));
        return Ok(batch);
    }

    let wanted = commit.account.handles();
    for handle in wanted.difference(&held) {
        if tree.contains_key(keys::handle(handle))? {
            return Err(StoreError::Taken(handle.clone()));
        }
        batch.insert(keys::handle(handle), &id.0);
    }
    held.difference(&wanted).for_each(|handle| batch.remove(keys::handle(handle)));
    batch.insert(keys::account(id), encode(&commit.account)?);

    let replaced = commit.put_sessions.iter().map(|session| &session.id);
    for session in commit.ended_sessions.iter().map(|(session, _)| session).chain(replaced) {
        remove_sessions(tree, &keys::session(id, *session), 1, &mut batch)?;
    }
    for session in &commit.put_sessions {
        batch.insert(keys::session(id, session.id), encode(session)?);
        batch.insert(keys::token(session.token_hash), &id.0);
    }
    for entry in &commit.activity {
        batch.insert(keys::activity(id, entry.slot), encode(entry)?);
    }
    Ok(batch)
}

pub fn touch(tree: &Tree, touches: &[Touch]) -> StoreResult<Batch> {
    let mut batch = Batch::default();
    for touch in touches {
        let key = keys::session(touch.account, touch.session);
        if let Some(mut session) = get::<Session>(tree, &key)? {
            session.last_used_time = session.last_used_time.max(touch.time);
            batch.insert(key, encode(&session)?);
        }
    }
    Ok(batch)
}

/// Returns how many sessions, up to `limit`, had a key that starts with `prefix`.
pub fn remove_sessions(tree: &Tree, prefix: &[u8], limit: usize, batch: &mut Batch) -> StoreResult<usize> {
    let mut removed = 0;
    for entry in tree.scan_prefix(prefix).take(limit) {
        let (key, value) = entry?;
        // A damaged record goes too. Its token's entry then leads to an account that refuses it.
        if let Ok(session) = decode::<Session>(&value) {
            batch.remove(keys::token(session.token_hash));
        }
        batch.remove(key);
        removed += 1;
    }
    Ok(removed)
}
