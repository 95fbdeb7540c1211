//! Protects an account from a stolen session, by checking the session's age and by asking for the password again.

use super::{
    admin_rights,
    passwords::{self, PasswordProof},
};
use crate::{
    delivery::{Notification, Template},
    error::{Error, ErrorKind, Result},
    hub::{Caller, Edit, Hub},
    model::{Account, ActivityKind, AuthLevel, Confirmation, Password, Session, Timestamp},
    rpc::{Call, GuardParams},
    secret::Secret,
    wire::{Access, CreateBot, CreateUser, Method, RestoreUser, Role, Spec, SuspendUser},
};

/// What an admin may do to an ordinary user from any session. Each can be undone, and takes over no account.
const NEVER_WAIT: [&str; 4] =
    [SuspendUser::SPEC.name, RestoreUser::SPEC.name, CreateUser::SPEC.name, CreateBot::SPEC.name];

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
    too_new_until(old_from(call)?, call.hub.clock.now())
}

/// When the caller's session becomes an old one.
fn old_from(call: &Call) -> Result<Timestamp> {
    let session = call.caller()?.credential.latest_session()?;
    Ok(session.start_time(call.hub.clock.now()) + call.hub.settings.sessions.min_age)
}

/// Whether the caller's account began with its owner's sign-up, so lately that none of its sessions can be old.
fn is_newly_signed_up(call: &Call) -> Result<bool> {
    let account = &call.caller()?.account;
    Ok(account.is_from_sign_up
        && account.created_time.is_within_last(call.hub.settings.sessions.min_age, call.hub.clock.now()))
}

pub(crate) fn check_may_change_password(call: &Call) -> Result<()> {
    if call.caller()?.account.password.is_provisional { Ok(()) } else { require_old_session(call) }
}

pub(crate) fn check_may_delete(call: &Call) -> Result<()> {
    if is_newly_signed_up(call)? { Ok(()) } else { require_old_session(call) }
}

/// A name that the owner did not choose may go at once, unless that would end an older session, or take away an established account's
/// only login name.
pub(crate) fn check_may_rename(call: &Call) -> Result<()> {
    let account = &call.caller()?.account;
    let has_address = !account.factors.contacts.is_empty() || !account.factors.unverified.is_empty();
    let is_new = is_newly_signed_up(call)?;
    let is_providers_name = account.sign_up_identity().is_some() && account.credentials_version == 0;
    if account.username.is_generated() && (has_address || is_new) || is_providers_name && is_new {
        return check_own_guard(call);
    }
    require_old_session(call)
}

/// [`check_guard`], on the caller's account as it is now.
pub(crate) fn check_own_guard(call: &Call) -> Result<()> {
    let Caller { account, credential } = call.caller()?;
    let now = call.hub.clock.now();
    let sessions = credential.account.sessions(call.hub.settings.lifetimes(), now);
    check_guard(call, account, &sessions, now)
}

/// The guard on changes to addresses and factors. It refuses a new session only while there is, or lately was,
/// an older session to protect.
fn check_guard(call: &Call, account: &Account, sessions: &[Session], now: Timestamp) -> Result<()> {
    let settings = &call.hub.settings;
    let min_age = settings.sessions.min_age;
    let protected_until = if sessions.iter().any(|session| session.is_old(min_age, now)) {
        Timestamp::NEVER
    } else if settings.lacks_required_factor(account) {
        // The account is of no use until it has a factor, and no older session is left to add one.
        now
    } else {
        account.guard_start_time(now) + min_age
    };
    too_new_until(protected_until.min(old_from(call)?), now)
}

/// Checks the caller's password. For an account that has none, having just logged in or been confirmed stands in.
pub(crate) async fn prove_owner(call: &Call, param: &str, password: &Secret) -> Result<PasswordProof> {
    if password.expose().is_empty() && !call.caller()?.account.password.is_set() {
        return prove_by_window(call);
    }
    passwords::prove_own(call, Password::parse(param, password)?).await
}

fn prove_by_window(call: &Call) -> Result<PasswordProof> {
    let Caller { account, credential } = call.caller()?;
    let window = call.hub.settings.sessions.confirm_window;
    let session = credential.latest_session()?;
    // A key login shows nothing about who is there, since it can be repeated at will.
    if session.restrictions.is_none() && session.proof_time().is_within_last(window, call.hub.clock.now()) {
        return Ok(PasswordProof { account: account.clone(), rehashed: None });
    }
    if account.password.is_set() {
        return Err(ErrorKind::PASSWORD_REQUIRED.into());
    }
    let detail = "This change needs proof of who you are. The account has no password, so log in again, or call `account.confirmIdentity`.";
    Err(Error::new(ErrorKind::PASSWORD_REQUIRED, detail))
}

/// The dispatch runs this before a guarded method. It checks whether an admin may change its target, the
/// guard and, if the method asks for it, the password. An API key or an operator has only the first.
pub(crate) async fn enforce(call: &mut Call, spec: Spec, params: GuardParams) -> Result<()> {
    if let Some(target) = &params.account {
        admin_rights::check_may_change(call, target).await?;
    }
    let Some(caller) = &call.caller else { return Ok(()) };
    let may_wait = spec.access != Access::Admin || admin_may_wait(caller, spec, params.role)?;
    // The guard is checked here as well as in the edit, so that nobody is asked for a password only to be
    // told to wait.
    if may_wait {
        check_own_guard(call)?;
    }
    let proof = match params.password {
        Some(password) => Some(prove_owner(call, "password", &password).await?),
        None if spec.needs_reauth => prove_by_window(call).map(|_| None)?,
        None => None,
    };
    call.precondition = Some(Box::new(move |call, edit| {
        if may_wait {
            check_guard(call, &edit.account, edit.sessions(), edit.now)?;
        }
        proof.iter().try_for_each(|proof| proof.check_still_holds(&edit.account))
    }));
    // An admin method edits some other account. An empty edit of the admin's own runs the precondition under
    // its write lock.
    if spec.access == Access::Admin { call.edit(|_| Ok(())).await } else { Ok(()) }
}

/// Whether the guard applies to an admin's change. It always does to making an admin, whose own old session could
/// then remove the others. A change to someone who is an admin already has a stricter rule, in `admin_rights`.
fn admin_may_wait(caller: &Caller, spec: Spec, new_role: Option<Role>) -> Result<bool> {
    let is_exempt =
        NEVER_WAIT.contains(&spec.name) || caller.credential.latest_session()?.has_passed_second_factor();
    Ok(new_role == Some(Role::Admin) || !is_exempt)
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
    credit_first_factor(call, edit)
}

/// A session that gives its account its first second factor counts as having passed it, or the settings that ask for
/// one would stop it at once.
pub(crate) fn credit_first_factor(call: &Call, edit: &mut Edit) -> Result<()> {
    let has_factor = |account: &Account| account.has_second_factor(call.hub.settings.login.by_code);
    if !has_factor(&call.caller()?.account) && has_factor(&edit.account) {
        let session = edit.update_session(call.session()?.id)?;
        session.confirmation = Some(Confirmation::new(session.proof_time(), AuthLevel::SecondFactor));
    }
    Ok(())
}

/// Call it after taking something away. A passkey does not count, since the hub cannot tell whether it can log in alone.
pub(crate) fn require_login_method(hub: &Hub, account: &Account) -> Result<()> {
    let has_one = account.password.is_set()
        || account.identities.iter().any(|link| !link.is_disabled && hub.providers.of(link).is_some())
        || hub.settings.login.by_code && account.code_login_addresses().next().is_some();
    if has_one { Ok(()) } else { Err(ErrorKind::LAST_LOGIN_METHOD.into()) }
}
