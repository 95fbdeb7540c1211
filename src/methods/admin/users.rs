//! What admins and operators change about accounts.

use super::{
    admin_reports::User,
    admin_rights::{self, find},
    passwords,
    sessions::SessionCount,
};
use crate::{
    delivery::{Letter, Template},
    error::{Error, ErrorKind, Result},
    model::{
        Account, ActivityKind, Address, Contact, DeliveryMethod, Device, EndReason, LoginCodes, Password,
        PasswordRecord, Role, Secret, SessionId, Username,
    },
    rpc::{Access, Call, Method, Nothing, Registry, Spec},
    store::StoreError,
    wire::{apply, params, wire},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(create_user).add(set_password).add(set_role).add(reset_second_factors);
    registry.add(suspend_user).add(restore_user).add(delete_user).add(end_sessions);
}

/// Declares a change to another account's credentials or standing.
macro_rules! change {
    ($(#[$doc:meta])* $Params:ident { $($fields:tt)* } $name:literal -> $Output:ty, $($error:ident),*) => {
        $(#[$doc])*
        #[apply(params)]
        pub struct $Params {
            /// The account's id, username or address. From a session, it may not be the caller's own.
            #[new(into)]
            pub account: String,
            $($fields)*
            /// From a session, the caller's own password, once `sessions.confirm_window` has passed.
            #[new(default)]
            #[serde(rename = "password")]
            pub own_password: Option<Secret>,
        }

        impl Method for $Params {
            const SPEC: Spec = Spec::new($name, Access::Admin).confirmed().errors(&[ErrorKind::NOT_FOUND, $(ErrorKind::$error),*]);
            type Output = $Output;
        }
    };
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

/// An account whose password someone else has set.
#[apply(wire)]
pub struct ProvisionedUser {
    /// The account.
    pub user: User,
    /// The provisional password, if the hub generated one. It is not shown again.
    pub password: Option<Secret>,
}

/// Creates an account.
#[apply(params)]
pub struct CreateUser {
    /// The new account's name.
    #[new(into)]
    pub username: String,
    /// Without one, the hub generates a provisional password. One that an admin or API key chooses is provisional too.
    #[new(default)]
    pub new_password: Option<Secret>,
    /// An address to count as verified. It is no second factor until its owner enables it.
    #[new(default)]
    pub email: Option<String>,
    /// `user` by default.
    #[new(default)]
    pub role: Option<Role>,
    /// From a session, the caller's own password, once `sessions.confirm_window` has passed.
    #[new(default)]
    #[serde(rename = "password")]
    pub own_password: Option<Secret>,
}

impl Method for CreateUser {
    const SPEC: Spec = Spec::new("admin.createUser", Access::Admin).confirmed().errors(&[
        ErrorKind::USERNAME_TOO_SHORT,
        ErrorKind::USERNAME_ALREADY_TAKEN,
        ErrorKind::PASSWORD_TOO_WEAK,
        ErrorKind::ADDRESS_IN_USE,
    ]);
    type Output = ProvisionedUser;
}

/// With no session there is nothing to confirm, so `password` can only be a slip.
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
    admin_rights::check_key_may_give(&call, params.role.unwrap_or_default())?;
    let (record, password) = given_or_generated(&call, params.new_password.as_ref(), &username).await?;
    let mut account = Account::new(username, record, call.hub.clock.now());
    account.role = params.role.unwrap_or_default();
    account.factors.contacts.extend(email.map(|address| Contact::new(address, LoginCodes::NeverOn)));
    let entry = admin_rights::entry::<CreateUser>(
        &call,
        format!("{} as {}", admin_rights::name_of(&account), account.role),
    );
    let creating = call.hub.create_account(account, call.origin(), |edit| {
        admin_rights::check_still_admin(&call)?;
        edit.effects.audit.push(entry);
        Ok(User::of(&edit.account))
    });
    Ok(ProvisionedUser { user: creating.await?, password })
}

change! {
    /// Sets an account's password, and ends its sessions, trust and login key, as a reset does.
    SetPassword {
        /// Without one, the hub generates a provisional password. One that an admin or API key chooses is provisional too.
        #[new(default)]
        pub new_password: Option<Secret>,
    } "admin.setPassword" -> ProvisionedUser, PASSWORD_TOO_WEAK
}

async fn set_password(call: Call, params: SetPassword) -> Result<ProvisionedUser> {
    refuse_stray_password(&call, params.own_password.as_ref())?;
    let account = find(&call.hub, &params.account).await?;
    let (record, password) =
        given_or_generated(&call, params.new_password.as_ref(), &account.username).await?;
    let setting = admin_rights::change::<SetPassword, _>(&call, account.id, "", |edit| {
        edit.account.reset_password(record.clone());
        edit.account.factors.wrong_codes = Default::default();
        edit.end_sessions(EndReason::PasswordChanged, |_| true);
        edit.record(ActivityKind::PasswordChanged, &Device::default());
        Letter::notify_owner(&call.hub, edit, Template::PasswordChanged, &[]);
        Ok(User::of(&edit.account))
    });
    let user = setting.await?;
    passwords::forgive_guesses(&call.hub, &account).await;
    Ok(ProvisionedUser { user, password })
}

change! {
    /// Sets an account's role. It applies to the account's next request.
    SetRole {
        /// The new role.
        pub role: Role,
    } "admin.setRole" -> User, LAST_ADMIN
}

async fn set_role(call: Call, params: SetRole) -> Result<User> {
    let account = find(&call.hub, &params.account).await?;
    let note = format!("to {}", params.role);
    let setting = admin_rights::change::<SetRole, _>(&call, account.id, &note, |edit| {
        edit.account.role = params.role;
        edit.record(ActivityKind::RoleChanged, &Device::default());
        Ok(User::of(&edit.account))
    });
    setting.await
}

change! {
    /// For an owner who has lost theirs: removes TOTP, passkeys, recovery codes and trust, stops
    /// login codes, and ends the sessions. The password and addresses stay.
    ResetSecondFactors {} "admin.resetSecondFactors" -> User,
}

async fn reset_second_factors(call: Call, params: ResetSecondFactors) -> Result<User> {
    let account = find(&call.hub, &params.account).await?;
    let resetting = admin_rights::change::<ResetSecondFactors, _>(&call, account.id, "", |edit| {
        edit.account.factors.clear();
        edit.account.factors_changed();
        edit.end_sessions(EndReason::Terminated, |_| true);
        edit.record(ActivityKind::SecondFactorsReset, &Device::default());
        Letter::notify_owner(
            &call.hub,
            edit,
            Template::FactorRemoved,
            &[("factor", "every second factor, by an administrator")],
        );
        Ok(User::of(&edit.account))
    });
    resetting.await
}

change! {
    /// Ends an account's sessions at once, and refuses its logins until it is restored.
    SuspendUser {} "admin.suspendUser" -> User, LAST_ADMIN
}

change! {
    /// Lets a suspended account log in again.
    RestoreUser {} "admin.restoreUser" -> User,
}

async fn suspend_user(call: Call, params: SuspendUser) -> Result<User> {
    set_suspended::<SuspendUser>(&call, &params.account, true).await
}

async fn restore_user(call: Call, params: RestoreUser) -> Result<User> {
    set_suspended::<RestoreUser>(&call, &params.account, false).await
}

async fn set_suspended<M: Method>(call: &Call, name: &str, is_suspended: bool) -> Result<User> {
    let account = find(&call.hub, name).await?;
    let setting = admin_rights::change::<M, _>(call, account.id, "", |edit| {
        edit.account.is_suspended = is_suspended;
        edit.end_sessions(EndReason::Suspended, |_| is_suspended);
        edit.record(
            if is_suspended { ActivityKind::Suspended } else { ActivityKind::Restored },
            &Device::default(),
        );
        Ok(User::of(&edit.account))
    });
    setting.await
}

change! {
    /// Deletes an account, with its sessions and activity.
    DeleteUser {
        /// Deletes it even if it is the last admin.
        #[new(default)]
        pub force: Option<bool>,
    } "admin.deleteUser" -> Nothing, LAST_ADMIN
}

async fn delete_user(call: Call, params: DeleteUser) -> Result<Nothing> {
    // A damaged account's role cannot be checked, so only an operator may remove it.
    if call.is_by_operator()
        && let Err(StoreError::Damaged(record)) =
            call.hub.store.account(admin_rights::find_id(&call.hub, &params.account).await?).await
    {
        admin_rights::audit::<DeleteUser>(&call, record.to_string()).await?;
        return call.hub.remove_damaged(record).await.map(|()| Nothing {});
    }
    let account = find(&call.hub, &params.account).await?;
    let deleting = admin_rights::change::<DeleteUser, _>(&call, account.id, "", |edit| {
        edit.delete_account();
        edit.may_remove_last_admin = params.force == Some(true);
        Ok(Nothing {})
    });
    deleting.await
}

/// Ends one of an account's sessions, or all of them, and says how many ended.
#[apply(params)]
pub struct EndUserSessions {
    /// The account's id, username or address.
    #[new(into)]
    pub account: String,
    /// One session's id. Without it, all end.
    #[new(default)]
    pub id: Option<String>,
}

impl Method for EndUserSessions {
    const SPEC: Spec = Spec::new("admin.endSessions", Access::Admin)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::SESSION_TOO_NEW]);
    type Output = SessionCount;
}

async fn end_sessions(call: Call, params: EndUserSessions) -> Result<SessionCount> {
    let account = find(&call.hub, &params.account).await?;
    let wanted = params.id.as_deref().map(SessionId::parse);
    let ending = admin_rights::change::<EndUserSessions, _>(&call, account.id, "", |edit| {
        match edit
            .end_sessions(EndReason::Terminated, |session| wanted.is_none_or(|id| id == Some(session.id)))
        {
            0 if wanted.is_some() => Err(Error::not_found("session")),
            sessions => Ok(SessionCount { sessions }),
        }
    });
    ending.await
}
