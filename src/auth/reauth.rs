//! Protects an account from a stolen session, by checking the session's age and by asking for the password again.

use super::{admin_rights, passwords};
use crate::{
    delivery::{Notification, Template},
    error::{Error, ErrorKind, Result},
    hub::{Caller, Edit},
    model::{ActivityKind, Password, Session, Timestamp},
    rpc::{Call, GuardParams},
    wire::{Access, Spec},
};

fn too_new_until(time: Timestamp, now: Timestamp) -> Result<()> {
    if time <= now {
        return Ok(());
    }
    let detail = format!(
        "This session is too new to make that change. So that someone who has just got in cannot lock the owner out, it must wait until {}.",
        time.to_rfc3339()
    );
    Err(Error::new(ErrorKind::SESSION_TOO_NEW, detail).retry_in(time - now))
}

/// The session-age rule, for changing the password or username and for deleting the account: whoever has just
/// got in cannot yet lock the owner out.
pub(crate) fn require_old_session(call: &Call) -> Result<()> {
    too_new_until(call.session()?.login_time + call.hub.settings.sessions.min_age, call.hub.clock.now())
}

/// Whether the caller's account began with its owner's sign-up, so lately that none of its sessions can be old.
fn is_newly_signed_up(call: &Call) -> Result<bool> {
    let account = &call.caller()?.account;
    Ok(account.is_from_sign_up
        && call.hub.clock.now() < account.created_time + call.hub.settings.sessions.min_age)
}

pub(crate) fn check_may_delete(call: &Call) -> Result<()> {
    if is_newly_signed_up(call)? { Ok(()) } else { require_old_session(call) }
}

/// A generated name may go at once, unless that would end an older session, or take away an established account's
/// only login name.
pub(crate) fn check_may_rename(call: &Call) -> Result<()> {
    let Caller { account, credential } = call.caller()?;
    let has_address = !account.factors.contacts.is_empty() || !account.factors.unverified.is_empty();
    if account.username.is_generated() && (has_address || is_newly_signed_up(call)?) {
        let now = call.hub.clock.now();
        let sessions = credential.account.sessions(call.hub.settings.lifetimes(), now);
        return check_guard(call, &sessions, account.old_session_end_time, now);
    }
    require_old_session(call)
}

/// The guard on changes to addresses and factors. It refuses a new session only while there is, or lately was,
/// an older session to protect.
fn check_guard(
    call: &Call,
    sessions: &[Session],
    old_session_ended: Timestamp,
    now: Timestamp,
) -> Result<()> {
    let min_age = call.hub.settings.sessions.min_age;
    let has_old_session = sessions.iter().any(|session| now >= session.login_time + min_age);
    let protected_until = if has_old_session { Timestamp::NEVER } else { old_session_ended + min_age };
    too_new_until(protected_until.min(call.session()?.login_time + min_age), now)
}

/// The dispatch runs this before a guarded method. It checks whether an admin may change its target, the
/// guard and, if the method asks for it, the password. An API key or an operator has only the first.
pub(crate) async fn enforce(call: &mut Call, spec: Spec, params: GuardParams) -> Result<()> {
    if let Some(target) = &params.account {
        admin_rights::check_may_change(call, target).await?;
    }
    let Some(caller) = &call.caller else { return Ok(()) };
    let (settings, now) = (&call.hub.settings, call.hub.clock.now());
    // The guard is checked here as well as in the edit, so that nobody is asked for a password only to be
    // told to wait.
    let sessions = caller.credential.account.sessions(settings.lifetimes(), now);
    check_guard(call, &sessions, caller.account.old_session_end_time, now)?;
    let session = call.session()?;
    // A key login never gave the password, and can be repeated at will.
    let just_gave_password =
        session.restrictions.is_none() && now < session.login_time + settings.sessions.confirm_window;
    let proof = match params.password {
        Some(password) => Some(passwords::prove_own(call, Password::parse("password", &password)?).await?),
        None if spec.needs_reauth && !just_gave_password => return Err(ErrorKind::PASSWORD_REQUIRED.into()),
        None => None,
    };
    call.precondition = Some(Box::new(move |call, edit| {
        check_guard(call, edit.sessions(), edit.account.old_session_end_time, edit.now)?;
        proof.iter().try_for_each(|proof| proof.check_still_holds(&edit.account))
    }));
    // An admin method edits some other account. An empty edit of the admin's own runs the precondition under
    // its write lock.
    if spec.access == Access::Admin { call.edit(|_| Ok(())).await } else { Ok(()) }
}

/// Follows up a change to a factor: ends device trust and pending logins, records the activity, and notifies
/// the owner.
pub(crate) fn factor_changed(
    call: &Call,
    edit: &mut Edit,
    kind: ActivityKind,
    notice: Template,
    factor: &str,
) -> Result<()> {
    edit.account.factors_changed();
    edit.log_activity(kind, &call.session()?.device);
    Notification::notify_owner(&call.hub, edit, notice, &[("factor", factor)]);
    Ok(())
}
