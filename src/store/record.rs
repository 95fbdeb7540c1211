//! The one list of what is stored.

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use strum::{EnumDiscriminants, IntoStaticStr, VariantArray};

use super::{RecordId, StoreError, StoreResult};
use crate::error::Error;
use crate::model::{Account, AccountId, Activity, AuditRecord, Digest, QueuedMessage, Session, UsageCounter};

/// One item of a store's contents, in no store's own layout. Backups hold these, so their JSON is a
/// released format. Indexes are left out; a store rebuilds its own.
///
/// [`Kind`] is derived from this list. Backups go through its variants in this order, so an account comes
/// before what belongs to it. Both stores match on it with no wildcard, so a new variant does not compile
/// until they can write, read and remove it.
#[derive(Debug, Serialize, Deserialize, EnumDiscriminants)]
#[serde(rename_all = "camelCase")]
#[strum_discriminants(
    name(Kind),
    vis(pub(crate)),
    derive(Hash, IntoStaticStr, VariantArray, Serialize, Deserialize),
    serde(rename_all = "camelCase"),
    strum(serialize_all = "camelCase")
)]
pub(crate) enum Record {
    // "fact", "tally" and "parcel" are the names that format 1 stored, here and as PostgreSQL's tables.
    #[serde(rename = "fact")]
    #[strum_discriminants(serde(rename = "fact"))]
    #[strum_discriminants(strum(serialize = "fact"))]
    Metadata(String, String),
    Account(Box<Account>),
    Session(AccountId, Session),
    Activity(AccountId, Activity),
    #[serde(rename = "tally")]
    #[strum_discriminants(serde(rename = "tally"))]
    #[strum_discriminants(strum(serialize = "tally"))]
    UsageCounter(Digest, UsageCounter),
    #[serde(rename = "parcel")]
    #[strum_discriminants(serde(rename = "parcel"))]
    #[strum_discriminants(strum(serialize = "parcel"))]
    QueuedMessage(QueuedMessage),
    Audit(AuditRecord),
}

impl Kind {
    /// The part of the key that must also appear in the record's JSON, as its `id`.
    fn id_in(self, key: &[u8]) -> Option<&[u8]> {
        match self {
            Self::Account => Some(key),
            Self::Session => key.last_chunk::<32>().map(|id| &id[..]),
            _ => None,
        }
    }

    /// Whether such a record is deleted with its account. Its key then starts with the account's id.
    pub(super) fn belongs_to_account(self) -> bool {
        match self {
            Self::Account | Self::Session | Self::Activity => true,
            Self::Metadata | Self::UsageCounter | Self::QueuedMessage | Self::Audit => false,
        }
    }
}

/// `key` names the record if it turns out to be damaged.
pub(super) fn decode<T: DeserializeOwned>(kind: Kind, key: &[u8], bytes: &[u8]) -> StoreResult<T> {
    // Changes address a record by its own id, so one that is stored under another could never be removed.
    let has_its_id =
        kind.id_in(key).is_none_or(|id| memchr::memmem::find(bytes, hex::encode(id).as_bytes()).is_some());
    // serde's own message is dropped, since it may quote the record, and so a secret.
    let decoded = serde_json::from_slice(bytes).ok().filter(|_| has_its_id);
    decoded.ok_or_else(|| RecordId::new(kind, key).report_damage())
}

/// Refuses a record that would not decode again, so that no input can leave a damaged one behind.
pub(super) fn encode<T: Serialize + DeserializeOwned>(record: &T) -> StoreResult<Vec<u8>> {
    // A backup nests each record two deep, and that counts against the JSON parser's limit too.
    let as_in_a_backup = serde_json::to_vec(&((record,),)).ok();
    match as_in_a_backup.filter(|bytes| serde_json::from_slice::<((T,),)>(bytes).is_ok()) {
        Some(bytes) => Ok(bytes[2..bytes.len() - 2].into()),
        None => Err(StoreError::Refused(Error::internal(format_args!(
            "a {} was not stored, since it could not be read back",
            std::any::type_name::<T>()
        )))),
    }
}
