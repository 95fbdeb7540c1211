//! What an account's owner can read about it.

use std::cmp::Reverse;

use crate::{
    auth::reauth,
    error::Result,
    hub::Hub,
    methods::paging::page_size,
    model::{Account, AccountId, Activity},
    rpc::{Call, Registry},
    wire::{
        ActivityList, DeliveryMethod, GetActivity, GetProfile, GetWaits, MAX_ACTIVITY_ENTRIES, Profile, Waits,
    },
};

const DEFAULT_ENTRIES: usize = 50;

pub(super) fn register(registry: &mut Registry) {
    registry.add(get_profile).add(get_waits).add(get_activity);
}

impl Profile {
    pub(crate) fn with_avatar(account: &Account, public_url: &url::Url) -> Self {
        Self { avatar_url: account.avatar().map(|avatar| avatar.avatar_url(public_url)), ..Self::of(account) }
    }

    pub(crate) fn of(account: &Account) -> Self {
        let address = |method| account.factors.address(method).map(|address| address.as_str().into());
        let unverified =
            |method| account.factors.unverified_address(method).map(|address| address.as_str().into());
        Self {
            id: account.id.to_string(),
            username: account.username.as_str().into(),
            display_name: account.display_name().map(Into::into),
            data: account.profile.as_ref().and_then(|profile| profile.wire_data()),
            role: account.role,
            email: address(DeliveryMethod::Email),
            phone: address(DeliveryMethod::Phone),
            unverified_email: unverified(DeliveryMethod::Email),
            unverified_phone: unverified(DeliveryMethod::Phone),
            second_factors: account.factors.names().into_iter().map(String::from).collect(),
            has_password: account.password.is_set(),
            created_time: account.created_time.millis(),
            is_password_provisional: account.password.is_provisional,
            is_bot: account.is_bot,
            is_profile_locked: account.is_profile_locked(),
            avatar_url: None,
            hides_presence: account.hides_presence(),
        }
    }
}

async fn get_profile(call: Call, _: GetProfile) -> Result<Profile> {
    Ok(Profile::with_avatar(&call.caller()?.account, call.hub.settings.public_url()))
}

async fn get_waits(call: Call, _: GetWaits) -> Result<Waits> {
    let wait_of = |check: Result<()>| match check {
        Ok(()) => Ok(0),
        Err(error) => error.retry_after().map(|wait| wait.as_millis() as u64).ok_or(error),
    };
    Ok(Waits {
        password_ms: wait_of(reauth::check_may_change_password(&call))?,
        username_ms: wait_of(reauth::check_may_rename(&call))?,
        deletion_ms: wait_of(reauth::check_may_delete(&call))?,
        factors_ms: wait_of(reauth::check_own_guard(&call))?,
    })
}

impl ActivityList {
    pub(crate) async fn read(hub: &Hub, id: AccountId, params: &GetActivity) -> Result<Self> {
        let limit = page_size(params.limit, DEFAULT_ENTRIES, MAX_ACTIVITY_ENTRIES)?;
        let mut entries = hub.store.activity(id).await?;
        entries.retain(|entry| params.before.is_none_or(|before| entry.time.millis() < before));
        entries.sort_by_key(|entry| Reverse(entry.time));
        Ok(Self { entries: entries.iter().take(limit).map(Activity::describe).collect() })
    }
}

async fn get_activity(call: Call, params: GetActivity) -> Result<ActivityList> {
    ActivityList::read(&call.hub, call.caller()?.account.id, &params).await
}
