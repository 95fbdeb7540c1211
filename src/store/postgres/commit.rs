//! The statements of a commit. Each function runs inside the caller's transaction.

use std::collections::{BTreeSet, HashMap};

use super::{database::Transaction, journal, rows};
use crate::{
    error::ErrorKind,
    model::{Account, Digest, Timestamp, UsageCounter},
    store::{Commit, Effects, Kind, PendingErasure, Record, StoreError, StoreResult},
};

pub async fn commit(transaction: &mut Transaction, commit: Commit) -> StoreResult<()> {
    let (account, id) = (&commit.account, &commit.account.id.0[..]);
    // The row's lock makes commits to one account take turns across nodes.
    let stored =
        transaction.query("SELECT record, id FROM accounts WHERE id = $1 FOR NO KEY UPDATE", &[&id]).await?;
    let stored: Option<Account> = stored.first().map(|row| rows::record(Kind::Account, row)).transpose()?;
    commit.check_follows(stored.as_ref())?;
    let mut records = effects(transaction, &commit.effects, commit.time).await?;
    if commit.needs_another_admin(stored.as_ref()) {
        require_another_admin(transaction, id).await?;
    }
    if stored.is_some() {
        journal::note_commit(transaction, &commit).await?;
    }
    if commit.deletes_account {
        transaction.query("DELETE FROM accounts WHERE id = $1", &[&id]).await?;
        records.push(PendingErasure(account.id).to_record());
        return rows::put(transaction, &records).await;
    }

    if !commit.ended_sessions.is_empty() {
        let ended: Vec<&[u8]> = commit.ended_sessions.iter().map(|(session, _)| &session.0[..]).collect();
        transaction.query("DELETE FROM sessions WHERE id = ANY($1)", &[&ended]).await?;
    }
    records.push(Record::Account(Box::new(account.clone())));
    records.extend(commit.put_sessions.iter().map(|session| Record::Session(account.id, session.clone())));
    records.extend(commit.activity.iter().map(|entry| Record::Activity(account.id, entry.clone())));
    rows::put(transaction, &records).await?;
    if stored.is_none_or(|stored| stored.handles() != account.handles()) {
        settle_handles(transaction, account).await?;
    }
    Ok(())
}

/// Locks the usage counters that the effects count against, and returns what to write.
pub async fn effects(
    transaction: &mut Transaction,
    effects: &Effects,
    now: Timestamp,
) -> StoreResult<Vec<Record>> {
    let keys: BTreeSet<&[u8]> = effects.all_increments().map(|increment| &increment.key.0[..]).collect();
    let mut counters = HashMap::<Digest, StoreResult<UsageCounter>>::new();
    if !keys.is_empty() {
        // A counter that does not exist yet is inserted, since only a row can be locked.
        let sql = "INSERT INTO tallies SELECT unnest($1::bytea[]), 0, '[]'
                   ON CONFLICT (key) DO UPDATE SET expiry_time = tallies.expiry_time RETURNING record, key";
        for row in transaction.query(sql, &[&Vec::from_iter(keys)]).await? {
            counters.insert(Digest(rows::bytes(&row, 1)?), rows::record(Kind::UsageCounter, &row));
        }
    }
    effects.to_records(now, |key| counters.get(&key).cloned().transpose())
}

async fn require_another_admin(transaction: &mut Transaction, id: &[u8]) -> StoreResult<()> {
    // Without this lock, two admins could each be removed while the other still seemed to be there.
    transaction
        .query("SELECT pg_advisory_xact_lock(hashtext('postern admins'), hashtext(current_schema()))", &[])
        .await?;
    let others = transaction
        .query("SELECT record, id FROM accounts WHERE is_active_admin AND id <> $1", &[&id])
        .await?;
    // An admin whose record is damaged cannot log in, and so does not count.
    let has_another = others.iter().any(|row| rows::record::<Account>(Kind::Account, row).is_ok());
    if has_another { Ok(()) } else { Err(StoreError::Refused(ErrorKind::LAST_ADMIN.into())) }
}

/// Releases the handles that the account has given up, and checks that it got the others.
async fn settle_handles(transaction: &mut Transaction, account: &Account) -> StoreResult<()> {
    let wanted: Vec<String> = account.handles().iter().map(ToString::to_string).collect();
    let sql = "WITH released AS (DELETE FROM handles WHERE account = $1 AND handle <> ALL($2))
               SELECT handle FROM handles WHERE account = $1";
    let held = transaction.query(sql, &[&&account.id.0[..], &wanted]).await?;
    let held = held.iter().map(|row| rows::column(row, 0)).collect::<StoreResult<Vec<String>>>()?;
    account
        .handles()
        .into_iter()
        .find(|handle| !held.contains(&handle.to_string()))
        .map_or(Ok(()), |lost| Err(StoreError::Taken(lost)))
}
