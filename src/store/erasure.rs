//! The mark that a deleted account leaves until its conversations have been erased.

use super::{Kind, Record, RecordId};
use crate::model::AccountId;

/// No commit spans the account store and the conversations, so the deletion's own commit writes this. It is a
/// metadata entry, which backups carry like any other.
#[derive(Clone, Copy)]
pub(crate) struct PendingErasure(pub AccountId);

impl PendingErasure {
    pub(super) const PREFIX: &str = "erase:";

    pub(super) fn name(self) -> String {
        format!("{}{}", Self::PREFIX, self.0)
    }

    pub(super) fn parse(name: &str) -> Option<Self> {
        AccountId::parse(name.strip_prefix(Self::PREFIX)?).map(Self)
    }

    pub fn to_record(self) -> Record {
        Record::Metadata(self.name(), String::new())
    }

    pub fn record_id(self) -> RecordId {
        RecordId::new(Kind::Metadata, self.name().as_bytes())
    }
}
