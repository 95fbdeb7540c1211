//! What admins and operators change about accounts.

use super::audit::{audit_action, audit_entry, audit_name, audited_change, audited_edit};
use crate::{
    auth::{check_key_may_give, check_still_admin, find_account, find_account_id, passwords},
    conversations::Actor,
    delivery::{Notification, Template},
    error::{Error, Result},
    files::change_account_avatar,
    methods::people::ProfileChange,
    model::{
        Account, ActivityKind, Address, Contact, EndReason, LoginCodes, Origin, Password, PasswordRecord,
        SessionId, Username, parse_optional_display_name,
    },
    rpc::{Call, Registry},
    secret::Secret,
    store::StoreError,
    wire::{
        CreateUser, DeleteUser, DeliveryMethod, EndUserSessions, Method, Nothing, ProvisionedUser,
        ResetSecondFactors, RestoreUser, Role, SessionCount, SetPassword, SetRole, SetUserProfile,
        SuspendUser, User,
    },
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(create_user).add(set_password).add(set_role).add(reset_second_factors);
    registry.add(suspend_user).add(restore_user).add(delete_user).add(end_sessions);
    registry.add_with_data(set_profile, |params| params.data.as_mut());
}

/// The given password under the policy, or else a generated one, which is returned. Only an operator's
/// counts as the owner's choice: an admin's or an API key's is provisional, since someone else knows it.
async fn given_or_generated(
    call: &Call,
    given: Option<&Secret>,
    owner: &Username,
) -> Result<(PasswordRecord, Option<Secret>)> {
    let Some(given) = given else {
        let generated = Password::generate();
        let shown = generated.secret().clone();
        return Ok((passwords::provisional(&call.hub, call.payer(), generated).await?, Some(shown)));
    };
    let record = passwords::chosen(call, Password::parse("newPassword", given)?, owner).await?;
    Ok((if call.is_by_operator() { record } else { passwords::as_provisional(&call.hub, record.hash) }, None))
}

/// A caller with no session has no password of its own, so `password` can only be a mistake for `newPassword`.
fn refuse_stray_password(call: &Call, own_password: Option<&Secret>) -> Result<()> {
    match (&call.caller, own_password) {
        (None, Some(_)) => {
            Err(Error::invalid("password", "is an admin's own; the account's goes in `newPassword`"))
        }
        _ => Ok(()),
    }
}

async fn create_user(call: Call, params: CreateUser) -> Result<ProvisionedUser> {
    refuse_stray_password(&call, params.own_password.as_ref())?;
    let username = Username::parse(&params.username)?;
    let email =
        params.email.map(|email| Address::parse(DeliveryMethod::Email, "email", &email)).transpose()?;
    check_key_may_give(&call, params.role.unwrap_or_default())?;
    let display_name = parse_optional_display_name(params.display_name.as_deref())?;
    let (record, password) = match (params.has_password, &params.new_password) {
        (Some(false), Some(_)) => {
            return Err(Error::invalid("newPassword", "cannot be given with `hasPassword: false`"));
        }
        (Some(false), None) => (PasswordRecord::none(), None),
        (_, given) => given_or_generated(&call, given.as_ref(), &username).await?,
    };
    call.hub.accounts.check_name_is_free(&username, None).await?;
    let mut account = Account::new(username, record, call.hub.clock.now());
    account.role = params.role.unwrap_or_default();
    account.set_display_name(display_name);
    account.factors.contacts.extend(email.map(|address| Contact::new(address, LoginCodes::NeverOn)));
    let entry = audit_entry::<CreateUser>(&call, format!("{} as {}", audit_name(&account), account.role));
    let creating = call.hub.accounts.create(account, call.initiator(), |edit| {
        check_still_admin(&call)?;
        edit.origin = Origin::Admin;
        edit.effects.audit.push(entry);
        Ok(User::of(&edit.account))
    });
    Ok(ProvisionedUser { user: creating.await?, password })
}

async fn set_password(call: Call, params: SetPassword) -> Result<ProvisionedUser> {
    refuse_stray_password(&call, params.own_password.as_ref())?;
    let account = find_account(&call.hub, &params.account).await?;
    account.check_not_bot()?;
    let (record, password) =
        given_or_generated(&call, params.new_password.as_ref(), &account.username).await?;
    let setting = audited_change::<SetPassword, _>(&call, account.id, "", |edit| {
        edit.account.reset_password(record.clone());
        edit.account.factors.wrong_codes = Default::default();
        edit.end_sessions(EndReason::PasswordChanged, |_| true);
        edit.log_admin_activity(ActivityKind::PasswordChanged);
        Notification::notify_owner(&call.hub, edit, Template::PasswordChanged, &[]);
        Ok(User::of(&edit.account))
    });
    let user = setting.await?;
    passwords::reset_login_throttle(&call.hub, &account).await;
    Ok(ProvisionedUser { user, password })
}

async fn set_role(call: Call, params: SetRole) -> Result<User> {
    let account = find_account(&call.hub, &params.account).await?;
    let note = format!("to {}", params.role);
    let setting = audited_change::<SetRole, _>(&call, account.id, &note, |edit| {
        if params.role == Role::Admin {
            edit.account.check_not_bot()?;
            // No ticket opens an admin's session, so none that a ticket opened becomes one.
            edit.end_sessions(EndReason::Terminated, |session| session.is_vouched);
        }
        if std::mem::replace(&mut edit.account.role, params.role) != params.role {
            edit.log_admin_activity(ActivityKind::RoleChanged);
        }
        Ok(User::of(&edit.account))
    });
    setting.await
}

async fn set_profile(call: Call, params: SetUserProfile) -> Result<Nothing> {
    let change = ProfileChange::parse(params.display_name.as_deref(), params.data.as_ref())?;
    let account = find_account(&call.hub, &params.account).await?;
    let note = params.is_locked.map_or("", |is_locked| if is_locked { "locked" } else { "unlocked" });
    let commit = async |avatar| {
        let setting = audited_edit::<SetUserProfile, _>(&call, account.id, note, |edit| {
            let profile = edit.account.profile.get_or_insert_default();
            profile.is_locked = params.is_locked.unwrap_or(profile.is_locked);
            Ok(change.apply(profile, &avatar))
        });
        setting.await
    };
    change_account_avatar(&Actor::app(call.hub.clone()), &account, params.avatar.as_deref(), commit).await?;
    Ok(Nothing {})
}

async fn reset_second_factors(call: Call, params: ResetSecondFactors) -> Result<User> {
    let account = find_account(&call.hub, &params.account).await?;
    let resetting = audited_change::<ResetSecondFactors, _>(&call, account.id, "", |edit| {
        edit.account.factors.clear();
        edit.account.factors_changed();
        edit.end_sessions(EndReason::Terminated, |_| true);
        edit.log_admin_activity(ActivityKind::SecondFactorsReset);
        Notification::notify_owner(
            &call.hub,
            edit,
            Template::FactorRemoved,
            &[("factor", "every second factor, by an administrator")],
        );
        Ok(User::of(&edit.account))
    });
    resetting.await
}

async fn suspend_user(call: Call, params: SuspendUser) -> Result<User> {
    set_suspended::<SuspendUser>(&call, &params.account, true).await
}

async fn restore_user(call: Call, params: RestoreUser) -> Result<User> {
    set_suspended::<RestoreUser>(&call, &params.account, false).await
}

async fn set_suspended<M: Method>(call: &Call, name: &str, is_suspended: bool) -> Result<User> {
    let account = find_account(&call.hub, name).await?;
    let setting = audited_change::<M, _>(call, account.id, "", |edit| {
        if std::mem::replace(&mut edit.account.is_suspended, is_suspended) == is_suspended {
            return Ok(User::of(&edit.account));
        }
        edit.end_sessions(EndReason::Suspended, |_| is_suspended);
        edit.log_admin_activity(if is_suspended { ActivityKind::Suspended } else { ActivityKind::Restored });
        Ok(User::of(&edit.account))
    });
    setting.await
}

async fn delete_user(call: Call, params: DeleteUser) -> Result<Nothing> {
    // A damaged account's role cannot be checked, so only an operator may remove it.
    if call.is_by_operator()
        && let Err(StoreError::Damaged(record)) =
            call.hub.store.account(find_account_id(&call.hub, &params.account).await?).await
    {
        audit_action::<DeleteUser>(&call, record.to_string()).await?;
        return call.hub.accounts.remove_damaged(record).await.map(|()| Nothing {});
    }
    let account = find_account(&call.hub, &params.account).await?;
    let deleting = audited_change::<DeleteUser, _>(&call, account.id, "", |edit| {
        edit.delete_account();
        edit.may_remove_last_admin = params.force == Some(true);
        Ok(Nothing {})
    });
    deleting.await
}

async fn end_sessions(call: Call, params: EndUserSessions) -> Result<SessionCount> {
    let account = find_account(&call.hub, &params.account).await?;
    let wanted = params.id.as_deref().map(SessionId::parse);
    let ending = audited_change::<EndUserSessions, _>(&call, account.id, "", |edit| {
        match edit
            .end_sessions(EndReason::Terminated, |session| wanted.is_none_or(|id| id == Some(session.id)))
        {
            0 if wanted.is_some() => Err(Error::not_found("session")),
            0 => Ok(SessionCount { sessions: 0 }),
            sessions => {
                edit.log_sessions_ended_by_admin();
                Ok(SessionCount { sessions })
            }
        }
    });
    ending.await
}
