//! Finding and removing stored records that cannot be decoded.

use crate::{
    error::ErrorKind,
    wire::{Access, Method, Nothing, Spec, apply, params, wire},
};

/// Reads the whole store, and lists the records that cannot be decoded.
#[apply(params)]
pub struct GetDamagedRecords {}

/// A store's damaged records.
#[apply(wire)]
pub struct DamagedRecordList {
    /// Accounts first.
    pub records: Vec<DamagedRecord>,
}

/// A stored record that cannot be decoded.
#[apply(wire)]
pub struct DamagedRecord {
    /// Its kind and key, as in `account/01J…`. Damage to conversations is `conversations.db/TABLE`, or
    /// `conversations.db` if that cannot be opened. A file whose bytes are gone is `file/ID`.
    pub name: String,
    /// For an account, the username and addresses that it still holds.
    pub login_names: Vec<String>,
}

impl Method for GetDamagedRecords {
    const SPEC: Spec = Spec::new("admin.getDamagedRecords", Access::Operator).read_only();
    type Output = DamagedRecordList;
}

/// Removes damaged records, or nothing if one of them is not damaged. With an account go its names,
/// sessions and activity. A `conversations.db` that cannot be opened is set aside, and replaced with an empty one.
#[apply(params)]
pub struct RemoveDamagedRecords {
    /// Their names, from `admin.getDamagedRecords`.
    pub names: Vec<String>,
}

impl Method for RemoveDamagedRecords {
    const SPEC: Spec =
        Spec::new("admin.removeDamagedRecords", Access::Operator).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}
