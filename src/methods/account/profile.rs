//! What an account's owner can read about it.

use std::cmp::Reverse;

use crate::{
    error::{Error, Result},
    hub::Hub,
    model::{Account, AccountId, Activity, DeliveryMethod, Role},
    rpc::{Access, Call, Method, Registry, Spec},
    wire::{apply, params, wire},
};

const DEFAULT_ENTRIES: usize = 50;
pub(super) const MAX_ENTRIES: usize = 300;

pub(super) fn register(registry: &mut Registry) {
    registry.add(get_profile).add(get_activity);
}

/// Checks a method's optional `limit`.
pub(super) fn page_size(limit: Option<usize>, default: usize, max: usize) -> Result<usize> {
    match limit.unwrap_or(default) {
        limit if (1..=max).contains(&limit) => Ok(limit),
        _ => Err(Error::out_of_range("limit", format!("must be from 1 to {max}"))),
    }
}

/// Describes the caller's account.
#[apply(params)]
pub struct GetProfile {}

/// An account.
#[apply(wire)]
pub struct Profile {
    /// A ULID that never changes.
    pub id: String,
    /// In the letter case that its owner chose.
    pub username: String,
    /// What the account may do.
    pub role: Role,
    /// Its verified email address.
    pub email: Option<String>,
    /// Its verified phone number, in E.164 form.
    pub phone: Option<String>,
    /// The second factors that a login must pass one of: `device` (a passkey), `totp`, `email`, `phone`.
    pub second_factors: Vec<String>,
    /// When it was created.
    pub created_time: u64,
}

impl Profile {
    pub(super) fn of(account: &Account) -> Self {
        let address = |method| account.factors.address(method).map(|address| address.as_str().into());
        Self {
            id: account.id.to_string(),
            username: account.username.as_str().into(),
            role: account.role,
            email: address(DeliveryMethod::Email),
            phone: address(DeliveryMethod::Phone),
            second_factors: account.factors.names().into_iter().map(String::from).collect(),
            created_time: account.created_time.millis(),
        }
    }
}

impl Method for GetProfile {
    const SPEC: Spec = Spec::new("account.getProfile", Access::Session).read_only();
    type Output = Profile;
}

async fn get_profile(call: Call, _: GetProfile) -> Result<Profile> {
    Ok(Profile::of(&call.caller()?.account))
}

/// Lists logins, failed logins and credential changes. The hub keeps the last 100 of each.
#[apply(params)]
pub struct GetActivity {
    /// How many entries to return; 50 by default.
    #[new(default)]
    #[schemars(range(min = 1, max = MAX_ENTRIES))]
    pub limit: Option<usize>,
    /// Only entries before this time. To page, pass the `time` of the last entry.
    #[new(default)]
    pub before: Option<u64>,
}

/// A page of activity.
#[apply(wire)]
pub struct ActivityList {
    /// Newest first.
    pub entries: Vec<ActivityEntry>,
}

/// Something that happened to an account.
#[apply(wire)]
pub struct ActivityEntry {
    /// What happened, such as `login`, `loginFailed`, `passwordChanged` or `usernameChanged`.
    pub kind: String,
    /// When. No two entries of an account have the same time.
    pub time: u64,
    /// The client's address; null if an operator acted.
    pub ip: Option<String>,
    /// How the device described itself.
    pub device: String,
}

impl ActivityList {
    pub(super) async fn read(hub: &Hub, id: AccountId, params: &GetActivity) -> Result<Self> {
        let limit = page_size(params.limit, DEFAULT_ENTRIES, MAX_ENTRIES)?;
        let mut entries = hub.store.activity(id).await?;
        entries.retain(|entry| params.before.is_none_or(|before| entry.time.millis() < before));
        entries.sort_by_key(|entry| Reverse(entry.time));
        let describe = |entry: &Activity| ActivityEntry {
            kind: serde_json::json!(entry.kind).as_str().unwrap_or_default().into(),
            time: entry.time.millis(),
            ip: entry.ip.map(|ip| ip.to_string()),
            device: entry.device.as_str().into(),
        };
        Ok(Self { entries: entries.iter().take(limit).map(describe).collect() })
    }
}

impl Method for GetActivity {
    const SPEC: Spec = Spec::new("account.getActivity", Access::Session).read_only();
    type Output = ActivityList;
}

async fn get_activity(call: Call, params: GetActivity) -> Result<ActivityList> {
    ActivityList::read(&call.hub, call.caller()?.account.id, &params).await
}
