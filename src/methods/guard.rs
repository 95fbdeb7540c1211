//! What stands between a stolen session and the account: the 24-hour rule, and asking
//! for the password again.

use super::passwords::{self, PasswordProof};
use crate::{
    delivery::{Letter, Template},
    error::{Error, ErrorKind, Result},
    hub::Edit,
    model::{ActivityKind, Password, Secret, Session, Timestamp},
    rpc::Call,
};

fn too_new_until(time: Timestamp, now: Timestamp) -> Result<()> {
    if time <= now { Ok(()) } else { Err(Error::from(ErrorKind::SESSION_TOO_NEW).retry_in(time - now)) }
}

/// The 24-hour rule: whoever has just got in cannot yet lock the owner out.
pub(super) fn require_old_session(call: &Call) -> Result<()> {
    too_new_until(call.session()?.login_time + call.hub.settings.sessions.min_age, call.hub.clock.now())
}

/// The 24-hour rule for addresses and factors, which applies only while there is, or lately
/// was, an older session for it to protect.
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

/// Leave to make a guarded change.
pub(super) struct Guarded<'a> {
    call: &'a Call,
    proof: Option<PasswordProof>,
}

impl<'a> Guarded<'a> {
    /// For a change that finishes what a confirmed one began, or that carries its own proof.
    pub fn unconfirmed(call: &'a Call) -> Self {
        Self { call, proof: None }
    }

    /// Needs the password, unless the session has only just given it.
    pub async fn confirm(call: &'a Call, password: Option<&Secret>) -> Result<Self> {
        let (hub, caller) = (&call.hub, call.caller()?);
        let now = hub.clock.now();
        // Early as well, so that nobody is asked for a password only to be told to wait.
        let sessions = caller.credential.account.sessions(hub.settings.lifetimes(), now);
        check_guard(call, &sessions, caller.account.old_session_end_time, now)?;
        let session = call.session()?;
        // A key login never gave the password, and can be repeated at will.
        let just_gave_it =
            session.terms.is_none() && now < session.login_time + hub.settings.sessions.confirm_window;
        let proof = match password {
            Some(password) => Some(passwords::prove_own(call, Password::parse("password", password)?).await?),
            None if just_gave_it => None,
            None => return Err(ErrorKind::PASSWORD_REQUIRED.into()),
        };
        Ok(Self { call, proof })
    }

    pub async fn edit<T>(&self, mut decide: impl FnMut(&mut Edit) -> Result<T>) -> Result<T> {
        let editing = self.call.edit(|edit| {
            check_guard(self.call, edit.sessions(), edit.account.old_session_end_time, edit.now)?;
            self.proof.iter().try_for_each(|proof| proof.check_still_holds(&edit.account))?;
            decide(edit)
        });
        editing.await
    }

    /// What follows any change to a factor: trust and pending logins end, the activity
    /// shows it, and the owner is told.
    pub fn factor_changed(
        &self,
        edit: &mut Edit,
        kind: ActivityKind,
        notice: Template,
        factor: &str,
    ) -> Result<()> {
        edit.account.factors_changed();
        edit.record(kind, &self.call.session()?.device);
        Letter::notify_owner(&self.call.hub, edit, notice, &[("factor", factor)]);
        Ok(())
    }
}
