//! Changing the password and the username.

use crate::{
    auth::{
        check_may_rename, passwords,
        reauth::{check_may_change_password, prove_owner},
    },
    delivery::{Notification, Template},
    error::{Error, ErrorKind, Result},
    model::{Account, ActivityKind, EndReason, Password, Username},
    rpc::{Call, Registry},
    wire::{
        Availability, ChangePassword, ChangeUsername, CheckUsernameAvailable, NewToken, Nothing,
        login::AddPassword,
    },
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(change_password).add(add_password).add(change_username).add(check_username_available);
}

async fn change_password(call: Call, params: ChangePassword) -> Result<NewToken> {
    let (caller, own) = (call.caller()?, call.session()?);
    let old = Password::parse("oldPassword", &params.old_password)?;
    let new = Password::parse("newPassword", &params.new_password)?;
    check_may_change_password(&call)?;
    if caller.account.password.is_provisional && old.secret() == new.secret() {
        return Err(Error::new(
            ErrorKind::PASSWORD_TOO_WEAK,
            "Choose a password other than the provisional one.",
        )
        .because("provisional"));
    }
    let proof = prove_owner(&call, "oldPassword", &params.old_password).await?;
    let record = passwords::chosen(&call, new, &caller.account.username).await?;
    call.edit(|edit| {
        proof.check_still_holds(&edit.account)?;
        edit.account.set_password(record.clone());
        // Whoever was guessing codes no longer has the password. A password reset proves less, and so
        // does not clear this count.
        edit.account.factors.wrong_codes = Default::default();
        if params.keep_other_sessions != Some(true) {
            edit.end_sessions(EndReason::PasswordChanged, |session| session.id != own.id);
        }
        edit.log_activity(ActivityKind::PasswordChanged, &own.device);
        Notification::notify_owner(&call.hub, edit, Template::PasswordChanged, &[]);
        Ok(())
    })
    .await?;
    Ok(NewToken { token: caller.credential.bearer.token.clone() })
}

async fn add_password(call: Call, params: AddPassword) -> Result<Nothing> {
    let require_none = |account: &Account| match account.password.is_set() {
        true => Err(Error::new(
            ErrorKind::FORBIDDEN,
            "The account has a password. Change it with `account.changePassword`.",
        )
        .because("hasPassword")),
        false => Ok(()),
    };
    let (account, new) = (&call.caller()?.account, Password::parse("newPassword", &params.new_password)?);
    require_none(account)?;
    let record = passwords::chosen(&call, new, &account.username).await?;
    call.edit(|edit| {
        require_none(&edit.account)?;
        edit.account.set_password(record.clone());
        edit.log_activity(ActivityKind::PasswordChanged, &call.session()?.device);
        Notification::notify_owner(&call.hub, edit, Template::FactorAdded, &[("factor", "a password")]);
        Ok(Nothing {})
    })
    .await
}

async fn change_username(call: Call, params: ChangeUsername) -> Result<NewToken> {
    check_may_rename(&call)?;
    let own = call.session()?;
    let username = Username::parse(&params.username)?;
    call.hub.accounts.check_name_is_free(&username, Some(&call.caller()?.account)).await?;
    call.ask_hooks(ChangeUsername::new(username.as_str())).await?;
    call.edit(|edit| {
        edit.account.rename(username.clone());
        edit.end_sessions(EndReason::UsernameChanged, |session| session.id != own.id);
        edit.log_activity(ActivityKind::UsernameChanged, &own.device);
        Ok(NewToken { token: edit.replace_token(own.id, &call.caller()?.credential.bearer)? })
    })
    .await
}

async fn check_username_available(call: Call, params: CheckUsernameAvailable) -> Result<Availability> {
    let username = Username::parse(&params.username)?;
    match call.hub.accounts.check_name_is_free(&username, Some(&call.caller()?.account)).await {
        Err(error) if error.is(ErrorKind::USERNAME_ALREADY_TAKEN) => Ok(Availability { available: false }),
        outcome => outcome.map(|()| Availability { available: true }),
    }
}
