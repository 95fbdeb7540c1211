use serde::{Deserialize, Serialize};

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
