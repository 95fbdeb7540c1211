//! Importing and exporting accounts, a batch at a time.

use crate::{
    secret::Secret,
    wire::{Access, Method, Spec, apply, params, wire},
};

/// An account as it moves between systems.
#[apply(wire)]
#[derive(Default)]
pub struct PortableUser {
    /// Generated if absent, in which case there must be an address.
    pub username: Option<String>,
    /// Counted as verified, and no second factor until its owner enables it.
    pub email: Option<String>,
    /// The same.
    pub phone: Option<String>,
    /// Without one, the owner sets a password by a reset.
    pub password_hash: Option<Secret>,
}

/// Creates up to 1,000 accounts. Each succeeds or fails by itself, and none that exists is changed.
#[apply(params)]
pub struct ImportUsers {
    /// The accounts.
    pub users: Vec<PortableUser>,
    /// Checks them, and creates nothing.
    #[new(default)]
    pub dry_run: bool,
}

/// What became of a batch.
#[apply(wire)]
pub struct ImportResults {
    /// In the order given.
    pub results: Vec<ImportResult>,
}

/// What became of one account.
#[apply(wire)]
pub struct ImportResult {
    /// Whether it was there already, with the same name and addresses.
    pub existed: bool,
    /// Why it was refused.
    pub error: Option<String>,
    /// Opaque values that no two accounts share, by which to spot duplicates across batches.
    pub claims: Vec<u64>,
}

impl Method for ImportUsers {
    const SPEC: Spec = Spec::new("admin.importUsers", Access::Operator);
    type Output = ImportResults;
}

/// Gives up to 1,000 accounts with their password hashes, oldest first.
#[apply(params)]
pub struct ExportUsers {
    /// The `next` of the page before.
    #[new(default)]
    pub after: Option<String>,
}

/// A page of accounts.
#[apply(wire)]
pub struct ExportedUsers {
    /// The accounts.
    pub users: Vec<PortableUser>,
    /// Pass this as `after` for the next page; null on the last.
    pub next: Option<String>,
    /// The ids of accounts that belong on this page, but whose stored records are damaged.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub damaged: Vec<String>,
}

impl Method for ExportUsers {
    const SPEC: Spec = Spec::new("admin.exportUsers", Access::Operator).read_only();
    type Output = ExportedUsers;
}
