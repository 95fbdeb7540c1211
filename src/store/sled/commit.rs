//! Turns each change to accounts and sessions into one batch.

use sled::IVec;
use strum::VariantArray;

use super::{
    effects, keys,
    records::{decode_entry, get, index_keys_of},
    tree::{Batch, Tree},
};
use crate::{
    error::ErrorKind,
    model::{Account, AccountId, Session},
    store::{
        Commit, Kind, LastUsedUpdate, PendingErasure, RecordId, StoreError, StoreResult, damage::or_damaged,
        record::encode,
    },
};

/// An admin whose record is damaged cannot log in, and so does not count.
fn has_another_admin(tree: &Tree, own: AccountId) -> StoreResult<bool> {
    for key in tree.scan_keys(keys::ADMINS) {
        let Some(id) = key?.last_chunk().copied().map(AccountId).filter(|id| *id != own) else { continue };
        if let Ok(Some(_)) = or_damaged(get::<Account>(tree, Kind::Account, &keys::account(id)))? {
            return Ok(true);
        }
    }
    Ok(false)
}

pub fn commit(tree: &Tree, commit: &Commit) -> StoreResult<Batch> {
    let id = commit.account.id;
    let stored: Option<Account> = get(tree, Kind::Account, &keys::account(id))?;
    commit.check_follows(stored.as_ref())?;
    let held = stored.as_ref().map(Account::handles).unwrap_or_default();
    let mut batch = effects::batch(tree, &commit.effects, commit.time)?;

    if commit.needs_another_admin(stored.as_ref()) && !has_another_admin(tree, id)? {
        return Err(StoreError::Refused(ErrorKind::LAST_ADMIN.into()));
    }
    if commit.leaves_an_admin() {
        batch.insert(keys::admin(id), &[]);
    } else if stored.as_ref().is_some_and(Account::is_active_admin) {
        batch.remove(keys::admin(id));
    }

    if commit.deletes_account {
        held.iter().for_each(|handle| batch.remove(keys::handle(handle)));
        remove_account(tree, id, &mut batch)?;
        batch.insert(keys::metadata(&PendingErasure(id).name()), &[]);
        return Ok(batch);
    }

    let wanted = commit.account.handles();
    for handle in wanted.difference(&held) {
        if tree.contains(&keys::handle(handle))? {
            return Err(StoreError::Taken(handle.clone()));
        }
        batch.insert(keys::handle(handle), &id.0);
    }
    held.difference(&wanted).for_each(|handle| batch.remove(keys::handle(handle)));
    batch.insert(keys::account(id), encode(&commit.account)?);

    let replaced = commit.put_sessions.iter().map(|session| &session.id);
    for session in commit.ended_sessions.iter().map(|(session, _)| session).chain(replaced) {
        remove_sessions(tree.scan(&keys::session(id, *session)).take(1), &mut batch)?;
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

pub fn save_last_used(tree: &Tree, updates: &[LastUsedUpdate]) -> StoreResult<Batch> {
    let mut batch = Batch::default();
    for update in updates {
        let key = keys::session(update.account, update.session);
        if let Ok(Some(mut session)) = or_damaged(get::<Session>(tree, Kind::Session, &key))? {
            session.last_used_time = session.last_used_time.max(update.time);
            batch.insert(key, encode(&session)?);
        }
    }
    Ok(batch)
}

/// Removes a record that may not be readable.
pub fn remove(tree: &Tree, id: &RecordId) -> StoreResult<Batch> {
    let mut batch = Batch::default();
    batch.remove(keys::of(id.kind, &id.key));
    if let Some(account) = id.account() {
        for (key, _) in index_keys_of(tree, keys::HANDLES, |owner| owner == account)? {
            batch.remove(key);
        }
        batch.remove(keys::admin(account));
        remove_account(tree, account, &mut batch)?;
    }
    Ok(batch)
}

fn remove_account(tree: &Tree, id: AccountId, batch: &mut Batch) -> StoreResult<()> {
    remove_sessions(tree.scan(&keys::of(Kind::Session, &id.0)), batch)?;
    for kind in Kind::VARIANTS.iter().filter(|kind| kind.belongs_to_account()) {
        for key in tree.scan_keys(&keys::of(*kind, &id.0)) {
            batch.remove(key?);
        }
    }
    Ok(())
}

/// Removes up to `limit` sessions whose key starts with `prefix`, and their tokens.
pub fn remove_sessions(
    entries: impl Iterator<Item = StoreResult<(IVec, IVec)>>,
    batch: &mut Batch,
) -> StoreResult<()> {
    for entry in entries {
        let (key, value) = entry?;
        batch.remove(key.clone());
        // A damaged session's token stays in the index, where it leads to an account that refuses it.
        if let Ok(session) = decode_entry::<Session>(Kind::Session, Ok((key, value))) {
            batch.remove(keys::token(session.token_hash));
        }
    }
    Ok(())
}

/// Every stored session but those of bots.
pub fn people_sessions(tree: &Tree) -> impl Iterator<Item = StoreResult<(IVec, IVec)>> {
    let is_bot = |entry| decode_entry::<Session>(Kind::Session, entry).is_ok_and(|session| session.is_bot);
    tree.scan(keys::prefix(Kind::Session)).filter(move |entry| !is_bot(entry.clone()))
}
