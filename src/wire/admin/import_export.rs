//! Importing and exporting accounts, a batch at a time.

use crate::{
    secret::Secret,
    wire::{Access, Method, Spec, apply, login::PortableIdentity, params, wire},
};

/// An account as it moves between systems.
#[apply(wire)]
#[derive(Default)]
pub struct PortableUser {
    /// Generated if it is absent, or is no valid username, in which case there must be an address or an identity.
    pub username: Option<String>,
    /// It is no second factor until its owner enables it.
    pub email: Option<String>,
    /// The same.
    pub phone: Option<String>,
    /// Without one, the owner sets a password by a reset.
    pub password_hash: Option<Secret>,
    /// The account's id, which is kept if it is a ULID.
    pub id: Option<String>,
    /// Its id in the product that it comes from, with the product's name. Two rows with different ones are never one user.
    pub source_id: Option<String>,
    /// Whether its logins are refused.
    #[serde(default)]
    pub is_suspended: bool,
    /// If false, the email address serves only as a login name until its owner proves it. True by default.
    pub email_verified: Option<bool>,
    /// The same, for the phone number.
    pub phone_verified: Option<bool>,
    /// When it was created.
    pub created_time: Option<u64>,
    /// Who it is at Google, Apple or another provider.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub identities: Vec<PortableIdentity>,
    /// The name that other users are shown.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub display_name: Option<String>,
    /// A bot is imported with no token. `admin.replaceBotToken` gives it one.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_bot: bool,
}

/// Creates up to 1,000 accounts. Each succeeds or fails by itself, and none that exists is changed without `fill`.
#[apply(params)]
pub struct ImportUsers {
    /// The accounts.
    pub users: Vec<PortableUser>,
    /// Checks them, and creates nothing.
    #[new(default)]
    pub dry_run: bool,
    /// Gives an account that exists the suspension that it lacks and, if nobody has used it, the password, addresses and identities.
    #[new(default)]
    #[serde(default)]
    pub fill: bool,
}

/// What became of a batch.
#[apply(wire)]
pub struct ImportResults {
    /// In the order given.
    pub results: Vec<ImportResult>,
}

/// What became of one account.
#[apply(wire)]
#[derive(Default)]
#[serde(default)]
pub struct ImportResult {
    /// Whether it was there already, with the same name and addresses.
    pub existed: bool,
    /// Why it was refused.
    pub error: Option<String>,
    /// Opaque values that no two accounts share, by which to spot duplicates across batches.
    pub claims: Vec<u64>,
    /// The account's id, unless it was refused or is yet to be created.
    pub id: Option<String>,
    /// Its username, likewise.
    pub username: Option<String>,
    /// Whether it has a password, or would have.
    pub has_password: bool,
    /// Why the given username was replaced by a generated one.
    pub username_fault: Option<String>,
    /// What `fill` added to an account that existed or, without `fill`, what it would add.
    pub missing: Vec<String>,
    /// Where an account that existed differs from the user, and `fill` would not change it.
    pub differences: Vec<String>,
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
