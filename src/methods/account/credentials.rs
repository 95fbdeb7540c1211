//! Changing the password and the username.

use super::{guard::require_old_session, login::NewToken, passwords};
use crate::{
    delivery::{Letter, Template},
    error::{Error, ErrorKind, Result},
    model::{ActivityKind, EndReason, Password, Secret, Username, password},
    rpc::{Access, Call, Method, Registry, Spec},
    wire::{apply, params, wire},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(change_password).add(change_username).add(check_username_available);
}

/// Changes the password, ends the other sessions, and echoes the caller's token, which stays
/// valid. The session must be `sessions.min_age` old, unless the password is provisional.
#[apply(params)]
pub struct ChangePassword {
    /// The current password.
    #[new(into)]
    pub old_password: Secret,
    /// At least `passwords.min_length` characters, and not a common password.
    #[new(into)]
    #[schemars(length(max = Password::MAX_CHARS))]
    pub new_password: Secret,
    /// Leaves the other sessions logged in.
    #[new(default)]
    pub keep_other_sessions: Option<bool>,
}

impl Method for ChangePassword {
    const SPEC: Spec = Spec::new("account.changePassword", Access::Session).sensitive().errors(&[
        ErrorKind::SESSION_TOO_NEW,
        ErrorKind::PASSWORD_TOO_WEAK,
        ErrorKind::LOGIN_PASSWORD_INCORRECT,
    ]);
    type Output = NewToken;
}

async fn change_password(call: Call, params: ChangePassword) -> Result<NewToken> {
    let (caller, own) = (call.caller()?, call.session()?);
    let old = Password::parse("oldPassword", &params.old_password)?;
    let new = Password::parse("newPassword", &params.new_password)?;
    if !caller.account.password.is_provisional {
        require_old_session(&call)?;
    } else if old.secret() == new.secret() {
        return Err(Error::new(
            ErrorKind::PASSWORD_TOO_WEAK,
            "Choose a password other than the provisional one.",
        ));
    }
    let proof = passwords::prove_own(&call, old).await?;
    let record = passwords::chosen(&call, new, &caller.account.username).await?;
    call.edit(|edit| {
        proof.check_still_holds(&edit.account)?;
        edit.account.set_password(record.clone());
        // Whoever was guessing codes no longer has the password. A reset proves less, and keeps the count.
        edit.account.factors.wrong_codes = Default::default();
        if params.keep_other_sessions != Some(true) {
            edit.end_sessions(EndReason::PasswordChanged, |session| session.id != own.id);
        }
        edit.record(ActivityKind::PasswordChanged, &own.device);
        Letter::notify_owner(&call.hub, edit, Template::PasswordChanged, &[]);
        Ok(())
    })
    .await?;
    Ok(NewToken { token: caller.credential.bearer.token.clone() })
}

/// Changes the username, and returns a new token for this session. The old token and all
/// other sessions end. A JWT's holder gets that JWT back. The session must be `sessions.min_age` old.
#[apply(params)]
pub struct ChangeUsername {
    /// 3 to 64 letters or digits of any script, `.`, `_` or `-`.
    #[new(into)]
    pub username: String,
}

impl Method for ChangeUsername {
    const SPEC: Spec = Spec::new("account.changeUsername", Access::Session).sensitive().errors(&[
        ErrorKind::SESSION_TOO_NEW,
        ErrorKind::USERNAME_TOO_SHORT,
        ErrorKind::USERNAME_ALREADY_TAKEN,
    ]);
    type Output = NewToken;
}

async fn change_username(call: Call, params: ChangeUsername) -> Result<NewToken> {
    require_old_session(&call)?;
    let own = call.session()?;
    let username = Username::parse(&params.username)?;
    call.edit(|edit| {
        edit.account.rename(username.clone());
        edit.end_sessions(EndReason::UsernameChanged, |session| session.id != own.id);
        edit.record(ActivityKind::UsernameChanged, &own.device);
        Ok(NewToken { token: edit.replace_token(own.id, &call.caller()?.credential.bearer)? })
    })
    .await
}

/// Says whether the caller could take a username.
#[apply(params)]
pub struct CheckUsernameAvailable {
    /// The name to check.
    #[new(into)]
    pub username: String,
}

/// Whether a username is free.
#[apply(wire)]
pub struct Availability {
    /// False if another account holds the name or a look-alike of it.
    pub available: bool,
}

impl Method for CheckUsernameAvailable {
    const SPEC: Spec = Spec::new("account.checkUsernameAvailable", Access::Session)
        .errors(&[ErrorKind::USERNAME_TOO_SHORT])
        .read_only();
    type Output = Availability;
}

async fn check_username_available(call: Call, params: CheckUsernameAvailable) -> Result<Availability> {
    let own = &call.caller()?.account;
    let claims = own.username.changed_to(Username::parse(&params.username)?).claims().collect::<Vec<_>>();
    Ok(Availability { available: call.hub.are_free(claims, Some(own.id)).await? })
}
