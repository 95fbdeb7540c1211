//! Importing and exporting accounts, a batch at a time. Only an operator can.

use std::collections::BTreeSet;

use futures_util::{StreamExt, stream};

use super::{
    admin_reports::{next_page, parse_after},
    admin_rights::audit,
};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{
        Account, Address, Contact, DeliveryMethod, Digest, Handle, LoginCodes, NO_PASSWORD, PasswordRecord,
        Secret, StoredHash, Username,
    },
    rpc::{Access, Call, Method, Registry, Spec},
    store::StoreError,
    wire::{apply, params, wire},
};

const MAX_BATCH: usize = 1000;

pub(super) fn register(registry: &mut Registry) {
    registry.add(import_users).add(export_users);
}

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

struct Candidate {
    account: Account,
    /// Its name, unless that was generated, and its addresses.
    given: Vec<Handle>,
    /// Why no new account may have its name or an address. One that an earlier release imported still may.
    fault_if_new: Result<()>,
}

fn prepare(call: &Call, user: PortableUser) -> Result<Candidate> {
    // Django marks an account that has no password with `!` and random text.
    let hash = user
        .password_hash
        .filter(|hash| !hash.expose().starts_with('!') || hash.expose().contains('$'))
        .unwrap_or_else(|| NO_PASSWORD.into());
    if !hash.matches(NO_PASSWORD) {
        StoredHash::check_importable(hash.expose())?;
    }
    let username = user.username.as_deref().map_or_else(Username::generate, Username::parse_existing)?;
    let mut fault_if_new = Username::parse(username.as_str()).map(drop);
    let mut given: Vec<Handle> = user.username.iter().map(|_| username.handle()).collect();
    let mut account = Account::new(username, PasswordRecord::chosen(hash), call.hub.clock.now());
    for (method, typed) in DeliveryMethod::ALL.into_iter().zip([user.email, user.phone]) {
        if let Some(address) =
            typed.map(|typed| Address::parse_existing(method, method.as_str(), &typed)).transpose()?
        {
            fault_if_new =
                fault_if_new.and(Address::parse(method, method.as_str(), address.as_str()).map(drop));
            given.push(address.handle());
            account.factors.contacts.push(Contact::new(address, LoginCodes::NeverOn));
        }
    }
    if given.is_empty() {
        return Err(Error::new(ErrorKind::MISSING_PARAMETER, "It has no username, email or phone."));
    }
    Ok(Candidate { account, given, fault_if_new })
}

/// Returns whether it existed.
async fn import(
    call: &Call,
    Candidate { account, given, fault_if_new }: Candidate,
    is_dry_run: bool,
) -> Result<bool> {
    let hub = &call.hub;
    if let Some(holder) = hub.store.holder(given[0].clone()).await? {
        let held = match hub.store.account(holder).await {
            Err(StoreError::Damaged(_)) => BTreeSet::new(),
            found => found?.map(|holder| holder.handles()).unwrap_or_default(),
        };
        let is_same = given.iter().all(|handle| held.contains(handle));
        return if is_same { Ok(true) } else { Err(StoreError::Taken(given[0].clone()).into()) };
    }
    fault_if_new?;
    if is_dry_run {
        for handle in account.handles() {
            if hub.store.holder(handle.clone()).await?.is_some() {
                return Err(StoreError::Taken(handle).into());
            }
        }
        return Ok(false);
    }
    let id = account.id;
    let created = hub.create_account(account, call.origin(), |_| Ok(false)).await;
    hub.evict(id);
    created
}

async fn import_users(call: Call, ImportUsers { users, dry_run }: ImportUsers) -> Result<ImportResults> {
    if users.len() > MAX_BATCH {
        return Err(Error::out_of_range("users", format!("must be at most {MAX_BATCH}")));
    }
    if !dry_run {
        audit::<ImportUsers>(&call, format!("{} rows", users.len())).await?;
    }
    let (call, mut claimed) = (&call, BTreeSet::new());
    let imports = users.into_iter().map(|user| {
        let candidate = prepare(call, user);
        let handles = candidate.as_ref().map(|candidate| candidate.account.handles()).unwrap_or_default();
        let claims = handles.iter().map(|handle| Digest::of(handle.to_string()).short()).collect();
        // The batch runs side by side, so this is what makes the earlier of two rows win.
        let clash = handles.intersection(&claimed).next().cloned();
        if clash.is_none() {
            claimed.extend(handles);
        }
        async move {
            let outcome = async {
                import(
                    call,
                    clash.map_or(candidate, |handle| Err(StoreError::Taken(handle).into()))?,
                    dry_run,
                )
                .await
            }
            .await;
            match outcome {
                Err(error) if error.code() >= 500 => Err(error),
                Err(error) => Ok(ImportResult { existed: false, error: Some(error.detail().into()), claims }),
                Ok(existed) => Ok(ImportResult { existed, error: None, claims }),
            }
        }
    });
    let imports: Vec<_> = imports.collect();
    // sled syncs once for all that are waiting, where PostgreSQL has a few connections that logins need too.
    let at_once =
        if call.hub.cluster.is_some() { call.hub.settings.cluster.postgres_connections } else { MAX_BATCH };
    let results: Vec<_> = stream::iter(imports).buffered(at_once).collect().await;
    Ok(ImportResults { results: results.into_iter().collect::<Result<_>>()? })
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

async fn export_users(call: Call, params: ExportUsers) -> Result<ExportedUsers> {
    if params.after.is_none() {
        audit::<ExportUsers>(&call, "").await?;
    }
    let accounts = call.hub.store.accounts(parse_after(params.after)?, MAX_BATCH).await?;
    let describe = |account: &Account| {
        let [email, phone] = DeliveryMethod::ALL
            .map(|method| account.factors.address(method).map(|address| address.as_str().into()));
        let password_hash = Some(account.password.hash.clone()).filter(|hash| !hash.matches(NO_PASSWORD));
        PortableUser { username: Some(account.username.as_str().into()), email, phone, password_hash }
    };
    let damaged = accounts.iter().filter_map(|account| account.as_ref().err()?.account());
    Ok(ExportedUsers {
        users: accounts.iter().flatten().map(describe).collect(),
        next: next_page(&accounts, MAX_BATCH).map(|id| id.to_string()),
        damaged: damaged.map(|id| id.to_string()).collect(),
    })
}
