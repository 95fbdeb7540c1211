//! Durable state. Accounts are behind a trait of whole operations, and conversations in SQL tables.

mod blobs;
mod commit;
mod conversations;
mod damage;
mod erasure;
mod handle_entry;
#[cfg(feature = "cluster")]
mod postgres;
mod record;
mod sled;
mod sqlite;

use std::collections::BTreeSet;

use async_trait::async_trait;
use tokio::sync::mpsc;

#[cfg(feature = "cluster")]
pub(crate) use self::postgres::{Cursor, EventCursor, EventEntry, EventJournal, Journal, PostgresStore};
#[cfg(any(test, feature = "fuzz"))]
pub(crate) use self::sled::store_and_read_back;
pub(crate) use self::{
    blobs::{Blobs, ByteStream, Spool},
    commit::{Commit, Effects, OutgoingMessage},
    conversations::{
        Block, ConversationStore, ConversationWrite, DumpedRow, EventSink, FanOutTimes, FinishedPush,
        FullAccount, IndexProgress, IndexedBlock, LostRows, Membership, NotifyingSender, OldWebhook,
        Position, PushOutcome, QueuedPush, ReadLane, TableRow, Transaction, UnreadCounts, WebhookLane,
        WebhookTurns,
    },
    damage::{Damaged, Dumped, RecordId},
    erasure::PendingErasure,
    handle_entry::HandleEntry,
    record::{Kind, Record},
    sled::{OpenError, SledStore},
    sqlite::{LostDatabase, SqliteStore},
};
use crate::{
    error::{Error, ErrorKind},
    model::{
        Account, AccountHandle, AccountId, Activity, AuditId, AuditRecord, Digest, Lane, Lifetimes,
        QueuedMessage, Session, SessionId, Timestamp,
    },
};

pub(crate) type StoreResult<T> = Result<T, StoreError>;

/// Each write is atomic, and on disk when it returns. A read of one record that cannot be decoded gives
/// [`StoreError::Damaged`]; a read of many leaves that record out, unless it says otherwise.
#[async_trait]
pub(crate) trait Store: Send + Sync {
    async fn commit(&self, commit: Commit) -> StoreResult<()>;
    /// Stores effects that go with no change to an account.
    async fn apply_effects(&self, effects: Effects, now: Timestamp) -> StoreResult<()>;
    /// Claims queued messages that are due, counts the attempt, and hides them until `lease_end`.
    async fn claim_messages(
        &self,
        lane: Lane,
        now: Timestamp,
        lease_end: Timestamp,
        limit: usize,
    ) -> StoreResult<Vec<QueuedMessage>>;
    /// Removes a claimed message, or sets when to try it again.
    async fn finish_message(&self, queued: QueuedMessage, retry_time: Option<Timestamp>) -> StoreResult<()>;
    /// Makes the messages that are due after `latest` due at `now`.
    async fn hasten_messages(&self, latest: Timestamp, now: Timestamp) -> StoreResult<()>;
    async fn delete_expired_counters(&self, now: Timestamp) -> StoreResult<()>;
    /// Moves last-used times forward. Sessions that have ended meanwhile stay ended.
    async fn save_last_used(&self, updates: Vec<LastUsedUpdate>) -> StoreResult<()>;
    async fn end_all_sessions(&self) -> StoreResult<()>;
    /// Sets a hub-wide metadata value unless it is set already, and returns the value that stands.
    async fn init_metadata(&self, name: &'static str, value: String) -> StoreResult<String>;
    /// Fails with `Stale` unless the stored value is still `old`.
    async fn replace_metadata(&self, name: &'static str, old: String, new: String) -> StoreResult<()>;

    async fn metadata(&self, name: &'static str) -> StoreResult<Option<String>>;
    async fn load(&self, id: AccountId) -> StoreResult<Option<(Account, Vec<Session>)>>;
    async fn account(&self, id: AccountId) -> StoreResult<Option<Account>>;
    async fn handle_owner(&self, handle: AccountHandle) -> StoreResult<Option<AccountId>>;
    /// The accounts that hold any of the handles, each once.
    async fn handle_owners(&self, handles: Vec<AccountHandle>) -> StoreResult<BTreeSet<AccountId>>;
    /// The entries whose position is past `after`, in order. A very long start may be matched only in part.
    async fn handles_starting(
        &self,
        start: AccountHandle,
        after: Vec<u8>,
        limit: usize,
    ) -> StoreResult<Vec<HandleEntry>>;
    /// Those of the accounts that exist, in no particular order.
    async fn accounts_among(&self, ids: Vec<AccountId>) -> StoreResult<Vec<Account>>;
    async fn pending_erasures(&self, limit: usize) -> StoreResult<Vec<PendingErasure>>;
    async fn token_owner(&self, token_hash: Digest) -> StoreResult<Option<AccountId>>;
    /// An account's activity, in no particular order.
    async fn activity(&self, id: AccountId) -> StoreResult<Vec<Activity>>;
    /// A page of accounts in order of id, damaged ones included.
    async fn accounts(
        &self,
        after: Option<AccountId>,
        limit: usize,
    ) -> StoreResult<Vec<Result<Account, RecordId>>>;
    async fn owners_of_expired_sessions(
        &self,
        lifetimes: Lifetimes,
        now: Timestamp,
    ) -> StoreResult<Vec<AccountId>>;

    /// The entries before an id, newest first.
    async fn audit_log(
        &self,
        before: AuditId,
        limit: usize,
        skip_routine: bool,
    ) -> StoreResult<Vec<AuditRecord>>;
    /// `max_entries` applies to routine entries (see [`AuditId`]), and again to the others.
    async fn trim_audit_log(&self, oldest: AuditId, max_entries: usize) -> StoreResult<()>;

    /// Sends everything as it stood at one moment, while writes go on.
    async fn dump(&self, records: mpsc::Sender<Dumped>) -> StoreResult<()>;
    /// Stores dumped records as they are, over any with the same key.
    async fn restore(&self, records: Vec<Record>) -> StoreResult<()>;

    /// Stores a damaged account's bytes as they are, with its claims to its handles.
    async fn restore_damaged_account(&self, id: AccountId, account: Damaged) -> StoreResult<()>;
    /// Removes a record without reading it, and with an account all that belongs to it.
    async fn remove(&self, id: RecordId) -> StoreResult<()>;

    /// Checks that the store can be written.
    async fn check(&self) -> StoreResult<()>;
    async fn count_messages(&self, lane: Lane) -> StoreResult<usize>;
    fn queued_writes(&self) -> usize;

    /// How many commits an import may have under way at once.
    fn bulk_write_concurrency(&self) -> usize;
    /// Names the store, as the start of a sentence to an operator.
    fn describe(&self) -> String;

    /// Finishes the writes that were accepted, and lets another process open the store.
    async fn close(&self);
}

/// Names one history of the conversations. Each new database has its own, so a restore changes it.
fn new_epoch() -> String {
    hex::encode(rand::random::<[u8; 8]>())
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct LastUsedUpdate {
    pub account: AccountId,
    pub session: SessionId,
    pub time: Timestamp,
}

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("the account changed meanwhile")]
    Stale,
    #[error("{0} belongs to another account")]
    Taken(AccountHandle),
    /// A usage counter was at its limit, or a rule refused the write.
    #[error("{0}")]
    Refused(Error),
    #[error("the record {0} is damaged")]
    Damaged(RecordId),
    /// A page or a row of the conversation tables is damaged.
    #[error("{0}")]
    Corrupt(String),
    /// Nothing was written.
    #[error("{0}")]
    Unavailable(String),
    /// PostgreSQL works, but refused a statement for its values or a lock. Nothing was written.
    #[cfg_attr(not(feature = "cluster"), expect(dead_code, reason = "only PostgreSQL gives it"))]
    #[error("{0}")]
    Rejected(String),
    /// The write happened whole or not at all, and only reading it back can tell which.
    #[error("{0}")]
    Uncertain(String),
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Taken(AccountHandle::Address(_) | AccountHandle::Unverified(_)) => {
                ErrorKind::ADDRESS_IN_USE.into()
            }
            StoreError::Taken(AccountHandle::Identity(_)) => ErrorKind::IDENTITY_IN_USE.into(),
            StoreError::Taken(AccountHandle::Passkey(_)) => {
                Self::new(ErrorKind::PROOF_INVALID, "Another account has a passkey with that id.")
            }
            StoreError::Taken(_) => ErrorKind::USERNAME_ALREADY_TAKEN.into(),
            StoreError::Refused(refusal) => refusal,
            StoreError::Damaged(_) => Self::unavailable(
                "A stored record that this needs is damaged. The hub's operator can remove it.",
            ),
            StoreError::Corrupt(_) => Self::unavailable(
                "Stored conversations that this needs are damaged. The hub's operator can restore them.",
            ),
            StoreError::Stale => Self::unavailable("The account is busy. Try again."),
            StoreError::Rejected(_) | StoreError::Unavailable(_) | StoreError::Uncertain(_) => {
                Self::unavailable("The hub cannot use its store just now. Try again later.")
            }
        }
    }
}
