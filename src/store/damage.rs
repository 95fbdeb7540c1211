//! Records that cannot be decoded. Each harms only itself: reads of many skip it, backups keep it, and
//! an operator can remove it.

use std::{collections::HashSet, fmt, sync::LazyLock};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::{Kind, Record, StoreError, StoreResult};
use crate::model::AccountId;

/// Each damaged record is logged once, up to this many.
const MAX_LOGGED: usize = 1000;

/// A record's kind, and its key among that kind in the store that holds it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct RecordId {
    pub kind: Kind,
    #[serde(with = "hex")]
    pub key: Vec<u8>,
}

impl RecordId {
    pub fn new(kind: Kind, key: &[u8]) -> Self {
        Self { kind, key: key.into() }
    }

    /// The account's id, if this is an account's own record.
    pub fn account(&self) -> Option<AccountId> {
        self.key[..].try_into().ok().filter(|_| self.kind == Kind::Account).map(AccountId)
    }

    pub(super) fn report_damage(self) -> StoreError {
        static LOGGED: LazyLock<Mutex<HashSet<RecordId>>> = LazyLock::new(Mutex::default);
        let mut logged = LOGGED.lock();
        if logged.len() < MAX_LOGGED && logged.insert(self.clone()) {
            tracing::error!(record = %self, "a stored record is damaged; see `postern damaged`");
        }
        StoreError::Damaged(self)
    }
}

/// The name by which an operator knows the record.
impl fmt::Display for RecordId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let key = self.account().map_or_else(|| hex::encode(&self.key), |id| id.to_string());
        write!(f, "{}/{key}", <&str>::from(self.kind))
    }
}

/// A damaged record, exactly as it is stored.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Damaged {
    #[serde(flatten)]
    pub id: RecordId,
    #[serde(with = "hex")]
    pub bytes: Vec<u8>,
    /// An account's usernames and addresses, from the index. Keeping them stops anyone else from taking them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub handles: Vec<String>,
}

/// What a pass over the whole store finds.
#[derive(Debug)]
pub(crate) enum Dumped {
    Whole(Record),
    Damaged(Damaged),
}

impl Dumped {
    pub(super) fn of(decoded: StoreResult<Record>, bytes: &[u8]) -> StoreResult<Self> {
        match decoded {
            Ok(record) => Ok(Self::Whole(record)),
            Err(StoreError::Damaged(id)) => {
                Ok(Self::Damaged(Damaged { id, bytes: bytes.into(), handles: Vec::new() }))
            }
            Err(error) => Err(error),
        }
    }
}

/// Keeps a damaged record apart from a failure of the store.
pub(super) fn or_damaged<T>(decoded: StoreResult<T>) -> StoreResult<Result<T, RecordId>> {
    match decoded {
        Ok(record) => Ok(Ok(record)),
        Err(StoreError::Damaged(id)) => Ok(Err(id)),
        Err(error) => Err(error),
    }
}

pub(super) fn skip_damaged<T>(
    decoded: impl Iterator<Item = StoreResult<T>>,
) -> impl Iterator<Item = StoreResult<T>> {
    decoded.filter(|outcome| !matches!(outcome, Err(StoreError::Damaged(_))))
}
