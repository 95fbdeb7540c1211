use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{StoreError, StoreResult};
use crate::model::{Account, AccountId, Activity, Audit, Digest, Parcel, Session, Tally};

/// One item of a store's contents, in no store's own layout. Backups hold these, so
/// their JSON is a released format. Indexes are left out; a store rebuilds its own.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Record {
    Fact(String, String),
    Account(Box<Account>),
    Session(AccountId, Session),
    Activity(AccountId, Activity),
    Tally(Digest, Tally),
    Parcel(Parcel),
    Audit(Audit),
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> StoreResult<T> {
    // serde's own message may quote the record, and so a secret.
    serde_json::from_slice(bytes).map_err(|error| {
        let kind = std::any::type_name::<T>();
        tracing::error!(kind, column = error.column(), "a stored record is damaged");
        StoreError::Unavailable("a stored record is damaged".into())
    })
}

pub(super) fn encode(record: &impl Serialize) -> StoreResult<Vec<u8>> {
    serde_json::to_vec(record).map_err(|error| StoreError::Unavailable(error.to_string()))
}
