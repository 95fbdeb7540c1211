//! What an operator does to accounts.

use std::sync::Arc;

use super::{
    passwords,
    profile::{Profile, page_size},
};
use crate::{
    delivery::{Letter, Template},
    error::{Error, ErrorKind, Result},
    hub::{Hub, Origin, Stats},
    model::{
        Account, AccountId, ActivityKind, Address, Contact, DeliveryMethod, Device, EndReason, Handle,
        LoginCodes, Password, PasswordRecord, Role, Secret, Username,
    },
    rpc::{Access, Call, Method, Nothing, Registry, Spec},
    wire::{apply, params, wire},
};

const FIRST_ADMIN: &str = "first-admin";
const DEFAULT_USERS: usize = 100;
const MAX_USERS: usize = 1000;

pub(super) fn register(registry: &mut Registry) {
    registry.add(create_user).add(get_users).add(set_password).add(delete_user).add(get_stats);
}

/// By id, username or address.
pub(super) async fn find(hub: &Hub, name: &str) -> Result<Arc<Account>> {
    let account = match AccountId::parse(name) {
        Some(id) => Some(hub.account(id).await?),
        None => hub.account_of(Handle::from_login_name(name)).await?,
    };
    account.and_then(|live| live.record()).ok_or_else(|| Error::not_found("account"))
}

/// The given password under the policy, or else a generated one, which is returned.
async fn given_or_generated(
    hub: &Hub,
    given: Option<&Secret>,
    owner: &Username,
) -> Result<(PasswordRecord, Option<Secret>)> {
    if let Some(given) = given {
        return Ok((passwords::chosen(hub, Password::parse("password", given)?, owner).await?, None));
    }
    let generated = Password::generate();
    let shown = generated.secret().clone();
    Ok((passwords::provisional(hub, generated).await?, Some(shown)))
}

/// Whatever it is now called, unless it has been deleted.
pub(super) async fn first_admin(hub: &Hub) -> Result<Option<Account>> {
    match hub.store.fact(FIRST_ADMIN).await?.as_deref().and_then(AccountId::parse) {
        Some(id) => Ok(hub.store.account(id).await?),
        None => Ok(None),
    }
}

/// Creates `admin` at a hub's first start. Returns its password if that had to be generated.
pub(crate) async fn create_first_admin(hub: &Arc<Hub>, given: Option<&Secret>) -> Result<Option<Secret>> {
    if hub.store.fact(FIRST_ADMIN).await?.is_some() {
        return Ok(None);
    }
    let username = Username::parse("admin")?;
    let password = given
        .map_or_else(|| Ok(Password::generate()), |given| Password::parse("POSTERN_ADMIN_PASSWORD", given))?;
    let mut generated = given.is_none().then(|| password.secret().clone());
    let mut account =
        Account::new(username.clone(), passwords::provisional(hub, password).await?, hub.clock.now());
    account.role = Role::Admin;
    match hub.create_account(account, Origin::default(), |_| Ok(())).await {
        // An operator made one before the first start.
        Err(error) if error.is(ErrorKind::USERNAME_ALREADY_TAKEN) => generated = None,
        outcome => outcome?,
    }
    let id = hub.store.holder(username.handle()).await?;
    hub.store.settle_fact(FIRST_ADMIN, id.map(|id| id.to_string()).unwrap_or_default()).await?;
    Ok(generated)
}

/// An account whose password an operator has set.
#[apply(wire)]
pub struct ProvisionedUser {
    /// The account.
    pub user: Profile,
    /// The provisional password, if the hub generated one. It is not shown again.
    pub password: Option<Secret>,
}

/// Creates an account.
#[apply(params)]
pub struct CreateUser {
    /// The new account's name.
    #[new(into)]
    pub username: String,
    /// Without one, the hub generates a provisional password.
    #[new(default)]
    pub password: Option<Secret>,
    /// An address to count as verified.
    #[new(default)]
    pub email: Option<String>,
    /// `user` by default.
    #[new(default)]
    pub role: Option<Role>,
}

impl Method for CreateUser {
    const SPEC: Spec = Spec::new("admin.createUser", Access::Operator).errors(&[
        ErrorKind::USERNAME_TOO_SHORT,
        ErrorKind::USERNAME_ALREADY_TAKEN,
        ErrorKind::PASSWORD_TOO_WEAK,
        ErrorKind::ADDRESS_IN_USE,
    ]);
    type Output = ProvisionedUser;
}

async fn create_user(call: Call, params: CreateUser) -> Result<ProvisionedUser> {
    let username = Username::parse(&params.username)?;
    let email =
        params.email.map(|email| Address::parse(DeliveryMethod::Email, "email", &email)).transpose()?;
    let (record, password) = given_or_generated(&call.hub, params.password.as_ref(), &username).await?;
    let mut account = Account::new(username, record, call.hub.clock.now());
    account.role = params.role.unwrap_or_default();
    account.factors.contacts.extend(email.map(|address| Contact { address, codes: LoginCodes::NeverOn }));
    let user = call.hub.create_account(account, call.origin(), |edit| Ok(Profile::of(&edit.account))).await?;
    Ok(ProvisionedUser { user, password })
}

/// Lists accounts, oldest first.
#[apply(params)]
pub struct GetUsers {
    /// How many to return; 100 by default.
    #[new(default)]
    #[schemars(range(min = 1, max = MAX_USERS))]
    pub limit: Option<usize>,
    /// The `next` of the page before.
    #[new(default)]
    pub after: Option<String>,
}

/// A page of accounts.
#[apply(wire)]
pub struct UserList {
    /// The accounts.
    pub users: Vec<Profile>,
    /// Pass this as `after` for the next page; null on the last.
    pub next: Option<String>,
}

impl Method for GetUsers {
    const SPEC: Spec = Spec::new("admin.getUsers", Access::Operator).read_only();
    type Output = UserList;
}

async fn get_users(call: Call, params: GetUsers) -> Result<UserList> {
    let limit = page_size(params.limit, DEFAULT_USERS, MAX_USERS)?;
    let parse =
        |id: String| AccountId::parse(&id).ok_or_else(|| Error::invalid("after", "must be an account's id"));
    let accounts = call.hub.store.accounts(params.after.map(parse).transpose()?, limit + 1).await?;
    let users: Vec<Profile> = accounts.iter().take(limit).map(Profile::of).collect();
    let next = users.last().filter(|_| accounts.len() > limit).map(|user| user.id.clone());
    Ok(UserList { users, next })
}

/// Sets an account's password, and ends all its sessions.
#[apply(params)]
pub struct SetPassword {
    /// The account's id, username or address.
    #[new(into)]
    pub account: String,
    /// Without one, the hub generates a provisional password.
    #[new(default)]
    pub password: Option<Secret>,
}

impl Method for SetPassword {
    const SPEC: Spec = Spec::new("admin.setPassword", Access::Operator)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::PASSWORD_TOO_WEAK]);
    type Output = ProvisionedUser;
}

async fn set_password(call: Call, params: SetPassword) -> Result<ProvisionedUser> {
    let account = find(&call.hub, &params.account).await?;
    let (record, password) =
        given_or_generated(&call.hub, params.password.as_ref(), &account.username).await?;
    let user = call.hub.edit(account.id, call.origin(), |edit| {
        edit.account.reset_password(record.clone());
        edit.account.factors.wrong_codes = Default::default();
        edit.end_sessions(EndReason::PasswordChanged, |_| true);
        edit.record(ActivityKind::PasswordChanged, &Device::default());
        Letter::notify_owner(&call.hub, edit, Template::PasswordChanged, &[]);
        Ok(Profile::of(&edit.account))
    });
    let user = user.await?;
    passwords::forgive_guesses(&call.hub, &account);
    Ok(ProvisionedUser { user, password })
}

/// Deletes an account, with its sessions and activity.
#[apply(params)]
pub struct DeleteUser {
    /// The account's id, username or address.
    #[new(into)]
    pub account: String,
}

impl Method for DeleteUser {
    const SPEC: Spec = Spec::new("admin.deleteUser", Access::Operator).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

async fn delete_user(call: Call, params: DeleteUser) -> Result<Nothing> {
    let account = find(&call.hub, &params.account).await?;
    let deleting = call.hub.edit(account.id, call.origin(), |edit| {
        edit.delete_account();
        Ok(Nothing {})
    });
    deleting.await
}

/// Reports what the hub holds.
#[apply(params)]
pub struct GetStats {}

impl Method for GetStats {
    const SPEC: Spec = Spec::new("admin.getStats", Access::Operator).read_only();
    type Output = Stats;
}

async fn get_stats(call: Call, _: GetStats) -> Result<Stats> {
    Ok(call.hub.stats())
}
