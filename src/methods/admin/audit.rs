//! Writes each admin action to the audit log.

use crate::{
    auth::{check_may_reach, check_still_admin},
    error::{ErrorKind, Result},
    hub::Edit,
    model::{Account, AccountId, AuditRecord, Origin},
    rpc::Call,
    store::Effects,
    wire::{Method, conversation::GetAnyHistory},
};

/// These methods come in bulk, so their entries have a cap of their own, and cannot push the rest out of the log.
const ROUTINE: [&str; 13] = [
    "admin.beginUpload",
    "admin.get",
    "admin.searchUsers",
    "admin.publish",
    "admin.grantChannel",
    "admin.revokeChannel",
    "admin.createConversation",
    "admin.setMember",
    "admin.sendPush",
    "admin.updateConversation",
    "admin.editMessage",
    "admin.setProfile",
    "admin.createLoginTicket",
];

pub(super) const UNCHANGED: &str = "changed nothing";

pub(super) fn audit_name(account: &Account) -> String {
    format!("{} ({})", account.username.as_str(), account.id)
}

pub(super) fn audit_entry<M: Method>(call: &Call, target: String) -> AuditRecord {
    let actor = match (&call.caller, &call.api_key) {
        (Some(caller), _) => audit_name(&caller.account),
        (_, Some(key)) => format!("API key {}", key.name),
        _ => "operator".into(),
    };
    // That a person has read other people's messages must not be lost among a backend's reads.
    let is_person_reading = call.caller.is_some() && M::SPEC.name == GetAnyHistory::SPEC.name;
    let is_routine = !is_person_reading && ROUTINE.iter().any(|prefix| M::SPEC.name.starts_with(prefix));
    AuditRecord {
        id: call.hub.effects.next_audit_id(is_routine),
        actor,
        ip: call.initiator().ip,
        action: M::SPEC.name.into(),
        target,
        outcome: None,
        unknown: Default::default(),
    }
}

/// [`audited_edit`] for a change to an account's credentials, sessions or standing. The account may have become
/// an admin since the call began.
pub(super) async fn audited_change<M: Method, T>(
    call: &Call,
    id: AccountId,
    note: &str,
    mut decide: impl FnMut(&mut Edit) -> Result<T>,
) -> Result<T> {
    audited_edit::<M, T>(call, id, note, |edit| {
        check_may_reach(call, &edit.account).and_then(|()| decide(edit))
    })
    .await
}

/// Changes an account, in one commit with the audit entry. `note` says more than the method's name does.
pub(super) async fn audited_edit<M: Method, T>(
    call: &Call,
    id: AccountId,
    note: &str,
    mut decide: impl FnMut(&mut Edit) -> Result<T>,
) -> Result<T> {
    let editing = call.hub.accounts.edit(id, call.initiator(), |edit| {
        check_still_admin(call)?;
        let before = edit.account.clone();
        edit.origin = Origin::Admin;
        let decided = decide(edit)?;
        let entry = audit_entry::<M>(call, format!("{} {note}", audit_name(&before)).trim_end().into());
        let outcome = (!edit.changes(&before)).then(|| UNCHANGED.into());
        edit.effects.audit.push(AuditRecord { outcome, ..entry });
        Ok(decided)
    });
    editing.await
}

/// Records an action that targets no account. Call it before the action, so that the log also shows those that fail.
pub(super) async fn audit_action<M: Method>(call: &Call, target: impl Into<String>) -> Result<()> {
    call.hub
        .effects
        .apply(Effects { audit: vec![audit_entry::<M>(call, target.into())], ..Effects::default() })
        .await
}

/// Records an action on conversations. Those are in the other store, so the entry comes first, and is completed
/// afterwards with what `describe` says of the result. One with no outcome was cut short.
pub(super) async fn audited<M: Method, T>(
    call: &Call,
    target: String,
    action: impl Future<Output = Result<T>>,
    describe: impl FnOnce(&T) -> String,
) -> Result<T> {
    let save = |entry| call.hub.effects.apply(Effects { audit: vec![entry], ..Effects::default() });
    let entry = audit_entry::<M>(call, target);
    save(entry.clone()).await?;
    let result = match check_still_admin(call) {
        Ok(()) => action.await,
        Err(refusal) => Err(refusal),
    };
    let outcome = match &result {
        Ok(value) => describe(value),
        Err(error) if error.is(ErrorKind::UNAVAILABLE) => "unknown, since the store failed".into(),
        Err(error) => format!("{UNCHANGED}: {}", error.detail()),
    };
    // The action stands whether or not this is stored.
    let _ = save(AuditRecord { outcome: Some(outcome), ..entry }).await;
    result
}

/// A read is audited too, unless an operator makes it: they can read the store anyway.
pub(super) async fn audit_read<M: Method>(call: &Call, target: impl Into<String>) -> Result<()> {
    if call.caller.is_some() || call.api_key.is_some() {
        audit_action::<M>(call, target).await
    } else {
        Ok(())
    }
}
