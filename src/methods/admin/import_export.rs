//! Importing and exporting accounts, a batch at a time. Only an operator can.

use std::collections::BTreeSet;

use futures_util::{StreamExt, stream};

use super::audit::audit_action;
use crate::{
    error::{Error, ErrorKind, Result},
    methods::paging::{next_page, parse_after},
    model::{
        Account, AccountHandle, Address, Contact, Digest, LoginCodes, NO_PASSWORD, PasswordRecord,
        StoredHash, Username,
    },
    rpc::{Call, Registry},
    store::StoreError,
    wire::{
        DeliveryMethod, ExportUsers, ExportedUsers, ImportResult, ImportResults, ImportUsers, PortableUser,
    },
};

const MAX_BATCH: usize = 1000;

pub(super) fn register(registry: &mut Registry) {
    registry.add(import_users).add(export_users);
}

struct Candidate {
    account: Account,
    /// Its name, unless that was generated, and its addresses.
    given: Vec<AccountHandle>,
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
    let mut given: Vec<AccountHandle> = user.username.iter().map(|_| username.handle()).collect();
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

/// Imports one account, and returns whether it existed already.
async fn import(
    call: &Call,
    Candidate { account, given, fault_if_new }: Candidate,
    is_dry_run: bool,
) -> Result<bool> {
    let hub = &call.hub;
    if let Some(holder) = hub.store.handle_owner(given[0].clone()).await? {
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
            if hub.store.handle_owner(handle.clone()).await?.is_some() {
                return Err(StoreError::Taken(handle).into());
            }
        }
        return Ok(false);
    }
    let id = account.id;
    let created = hub.accounts.create(account, call.initiator(), |_| Ok(false)).await;
    hub.accounts.evict(id);
    created
}

async fn import_users(call: Call, ImportUsers { users, dry_run }: ImportUsers) -> Result<ImportResults> {
    if users.len() > MAX_BATCH {
        return Err(Error::out_of_range("users", format!("must be at most {MAX_BATCH}")));
    }
    if !dry_run {
        audit_action::<ImportUsers>(&call, format!("{} rows", users.len())).await?;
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
    let at_once = call.hub.store.bulk_write_concurrency();
    let results: Vec<_> = stream::iter(imports).buffered(at_once).collect().await;
    Ok(ImportResults { results: results.into_iter().collect::<Result<_>>()? })
}

async fn export_users(call: Call, params: ExportUsers) -> Result<ExportedUsers> {
    if params.after.is_none() {
        audit_action::<ExportUsers>(&call, "").await?;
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
