//! What has changed lately. It is written in each change's own transaction, so a node that reads
//! it misses nothing, whatever becomes of Redis or of the node that made the change.

use super::{
    database::{Database, Transaction},
    rows::{self, column},
};
use crate::{
    model::{AccountId, EndReason, SessionId},
    store::{Commit, StoreError, StoreResult},
};

const KEPT_SECONDS: f64 = 600.0;

pub(crate) struct Journal(pub(super) Database);

/// A reader's position in the journal. Transactions commit out of order, so it is a snapshot and not a number.
pub(crate) struct Cursor {
    snapshot: String,
    next_xid: i64,
    seconds: f64,
}

impl Cursor {
    /// Reads the first three columns of a reading.
    pub(super) fn of(found: &[tokio_postgres::Row]) -> StoreResult<Self> {
        let first = found.first().ok_or_else(|| StoreError::Unavailable("there is no snapshot".into()))?;
        Ok(Self { snapshot: column(first, 0)?, next_xid: column(first, 1)?, seconds: column(first, 2)? })
    }

    pub(super) fn snapshot(&self) -> &str {
        &self.snapshot
    }

    /// False if rows since `before` may have been trimmed, or the database has gone back in time.
    pub(super) fn follows(&self, before: &Self, kept_seconds: f64) -> bool {
        before.next_xid <= self.next_xid && self.seconds < before.seconds + kept_seconds / 2.0
    }
}

pub(crate) struct Changes {
    pub cursor: Cursor,
    /// The changed accounts, each with its latest revision.
    pub accounts: Vec<(AccountId, u64)>,
    pub has_metadata: bool,
    /// False if some may have been trimmed, or the database has gone back in time.
    pub is_complete: bool,
}

impl Journal {
    pub async fn since(&self, before: Option<&Cursor>) -> StoreResult<Changes> {
        let sql = "SELECT now::text, pg_snapshot_xmax(now)::text::bigint, extract(epoch FROM now())::float8, revision, account
                   FROM pg_current_snapshot() AS now LEFT JOIN (
                       SELECT account, max(revision) AS revision FROM changes
                       WHERE xid >= pg_snapshot_xmax($1::text::pg_snapshot)
                          OR xid = ANY(ARRAY(SELECT pg_snapshot_xip($1::text::pg_snapshot)))
                       GROUP BY account
                   ) AS unseen ON true";
        let found = self.0.read(sql, &[&before.map(Cursor::snapshot)]).await?;
        let cursor = Cursor::of(&found)?;
        let is_complete = before.is_some_and(|before| cursor.follows(before, KEPT_SECONDS));
        let mut changes = Changes { cursor, accounts: Vec::new(), has_metadata: false, is_complete };
        for row in &found {
            match (column::<Option<i64>>(row, 3)?, column::<Option<&[u8]>>(row, 4)?) {
                (Some(revision), Some(_)) => {
                    changes.accounts.push((rows::account_id(row, 4)?, revision as u64))
                }
                (revision, _) => changes.has_metadata |= revision.is_some(),
            }
        }
        Ok(changes)
    }

    /// Why these sessions ended, as far as that is still known.
    pub async fn endings(&self, sessions: &[SessionId]) -> StoreResult<Vec<(SessionId, EndReason)>> {
        let ids: Vec<&[u8]> = sessions.iter().map(|session| &session.0[..]).collect();
        let found =
            self.0.read("SELECT reason, session FROM endings WHERE session = ANY($1)", &[&ids]).await?;
        // A newer node may give a reason that this one does not know.
        Ok(found
            .iter()
            .filter_map(|row| {
                Some((SessionId(rows::bytes(row, 1).ok()?), EndReason::parse(column(row, 0).ok()?)?))
            })
            .collect())
    }

    pub async fn trim(&self) -> StoreResult<()> {
        let sql = "WITH endings AS (DELETE FROM endings WHERE time < now() - make_interval(secs => $1))
                   DELETE FROM changes WHERE time < now() - make_interval(secs => $1)";
        self.0.sweep(sql, &[&KEPT_SECONDS]).await.map(drop)
    }
}

pub(super) async fn note_commit(transaction: &mut Transaction, commit: &Commit) -> StoreResult<()> {
    let (sessions, reasons): (Vec<&[u8]>, Vec<&str>) =
        commit.ended_sessions.iter().map(|(id, reason)| (&id.0[..], reason.as_str())).unzip();
    let sql = "WITH endings AS (INSERT INTO endings SELECT * FROM unnest($3::bytea[], $4::text[]) ON CONFLICT DO NOTHING)
               INSERT INTO changes (account, revision) VALUES ($1, $2)";
    transaction
        .query(sql, &[&&commit.account.id.0[..], &(commit.account.revision as i64), &sessions, &reasons])
        .await
        .map(drop)
}
