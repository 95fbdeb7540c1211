//! What every admin action has in common: whom it is about, who may do it, and its audit entry.

use std::sync::Arc;

use super::{admin::SetRole, guard::require_old_session};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Caller, Edit, Hub},
    model::{Account, AccountId, Audit, Role},
    rpc::{Call, Method, require_admin},
    store::Effects,
};

/// These come in bulk, so they have a cap of their own, and cannot push the rest out of the log.
const ROUTINE: [&str; 4] = ["admin.get", "admin.publish", "admin.grantChannel", "admin.revokeChannel"];

/// By id, username or address.
pub(super) async fn find(hub: &Hub, name: &str) -> Result<Arc<Account>> {
    hub.account(find_id(hub, name).await?).await?.record().ok_or_else(|| Error::not_found("account"))
}

/// An id is returned as it is, whether or not there is such an account.
pub(super) async fn find_id(hub: &Hub, name: &str) -> Result<AccountId> {
    match AccountId::parse(name.trim()) {
        Some(id) => Ok(id),
        None => hub.holder_of_login_name(name).await?.ok_or_else(|| Error::not_found("account")),
    }
}

/// Or a new session could turn on the admins who would stop it, and a narrow key could widen itself.
fn check_may_reach(call: &Call, target: &Account) -> Result<()> {
    match &call.caller {
        Some(caller) if target.role == Role::Admin && caller.account.id != target.id => {
            require_old_session(call)
        }
        _ => check_key_may_give(call, target.role),
    }
}

pub(super) fn check_key_may_give(call: &Call, role: Role) -> Result<()> {
    let is_narrow = call.api_key.as_ref().is_some_and(|key| !key.covers(SetRole::SPEC.name));
    if role == Role::Admin && is_narrow {
        return Err(Error::new(
            ErrorKind::FORBIDDEN,
            "Only an API key that may call `admin.setRole` can make or change an admin.",
        ));
    }
    Ok(())
}

/// Whether the caller may change an account's credentials, role or standing.
pub(super) async fn check_may_change(call: &Call, name: &str) -> Result<()> {
    // An operator may change any, even one whose record is damaged.
    if call.is_by_operator() {
        return Ok(());
    }
    let target = find(&call.hub, name).await?;
    if call.caller.as_ref().is_some_and(|caller| caller.account.id == target.id) {
        return Err(Error::new(
            ErrorKind::FORBIDDEN,
            "Change your own account with the `account.*` methods.",
        ));
    }
    check_may_reach(call, &target)
}

pub(super) fn name_of(account: &Account) -> String {
    format!("{} ({})", account.username.as_str(), account.id)
}

pub(super) fn entry<M: Method>(call: &Call, target: String) -> Audit {
    let actor = match (&call.caller, &call.api_key) {
        (Some(caller), _) => name_of(&caller.account),
        (_, Some(key)) => format!("API key {}", key.name),
        _ => "operator".into(),
    };
    let is_routine = ROUTINE.iter().any(|prefix| M::SPEC.name.starts_with(prefix));
    Audit {
        id: call.hub.next_audit_id(is_routine),
        actor,
        ip: call.origin().ip,
        action: M::SPEC.name.into(),
        target,
        unknown: Default::default(),
    }
}

/// A call can wait long for a hash or for its turn, and its caller may lose their rights meanwhile.
pub(super) fn check_still_admin(call: &Call) -> Result<()> {
    if let Some(Caller { credential, .. }) = &call.caller {
        credential.current()?;
        let account = credential.account.record().ok_or(ErrorKind::TOKEN_INVALID)?;
        return require_admin(&account);
    }
    match &call.api_key {
        Some(key) if call.hub.api_key(key.hash).is_none() => Err(ErrorKind::TOKEN_INVALID.into()),
        _ => Ok(()),
    }
}

/// [`edit`], of an account's credentials, sessions or standing. It may have become an admin since the call began.
pub(super) async fn change<M: Method, T>(
    call: &Call,
    id: AccountId,
    note: &str,
    mut decide: impl FnMut(&mut Edit) -> Result<T>,
) -> Result<T> {
    edit::<M, T>(call, id, note, |edit| check_may_reach(call, &edit.account).and_then(|()| decide(edit)))
        .await
}

/// Changes an account, in one commit with the audit entry. `note` says more than the method's name does.
pub(super) async fn edit<M: Method, T>(
    call: &Call,
    id: AccountId,
    note: &str,
    mut decide: impl FnMut(&mut Edit) -> Result<T>,
) -> Result<T> {
    let editing = call.hub.edit(id, call.origin(), |edit| {
        check_still_admin(call)?;
        edit.effects
            .audit
            .push(entry::<M>(call, format!("{} {note}", name_of(&edit.account)).trim_end().into()));
        decide(edit)
    });
    editing.await
}

/// For an action that changes no account. It is recorded first, so none goes unrecorded.
pub(super) async fn audit<M: Method>(call: &Call, target: impl Into<String>) -> Result<()> {
    call.hub.post(Effects { audit: vec![entry::<M>(call, target.into())], ..Effects::default() }).await
}

/// A read is audited too, unless an operator makes it: they can read the store anyway.
pub(super) async fn audit_read<M: Method>(call: &Call, target: impl Into<String>) -> Result<()> {
    if call.caller.is_some() || call.api_key.is_some() { audit::<M>(call, target).await } else { Ok(()) }
}
