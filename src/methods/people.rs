//! Profiles, finding people, and blocks.

use serde_json::Value;

use super::{
    conversation::{
        actor,
        params::{encode_optional_data, find_other_user, find_user_id},
    },
    files::uploader,
    paging::parse_after,
    presence,
};
use crate::{
    conversations::{AvatarChange, UserBudget},
    error::{Error, ErrorKind, Result},
    files::change_account_avatar,
    model::{Account, AccountId, FileId, PublicProfile, Username, parse_display_name},
    rpc::{Call, Registry},
    wire::{
        MAX_USER_IDS, Nothing,
        people::{
            BlockUser, BlockedUsers, FindUsers, GetBlockedUsers, GetPublicUsers, PublicUser, PublicUserList,
            SetProfile, UnblockUser,
        },
    },
};

const MAX_PROFILE_DATA_BYTES: usize = 2048;
const MAX_FOUND: usize = 20;

pub(super) fn register(registry: &mut Registry) {
    registry.add_with_data(set_profile, |params| params.data.as_mut());
    registry.add(find_users).add(get_users).add(block).add(unblock).add(get_blocked);
}

/// What a call sets in a profile. `None` keeps what is there.
pub(super) struct ProfileChange {
    display_name: Option<Option<String>>,
    data: Option<String>,
}

impl ProfileChange {
    pub fn parse(display_name: Option<&str>, data: Option<&Value>) -> Result<Self> {
        Ok(Self {
            display_name: display_name.map(parse_display_name).transpose()?,
            data: encode_optional_data(data, MAX_PROFILE_DATA_BYTES)?,
        })
    }

    /// Gives the avatar that the profile had.
    pub fn apply(&self, profile: &mut PublicProfile, avatar: &AvatarChange) -> Option<FileId> {
        profile.display_name = self.display_name.clone().unwrap_or(profile.display_name.take());
        profile.data = self.data.clone().or(profile.data.take());
        let old = profile.avatar;
        profile.avatar = avatar.applied_to(old);
        old
    }
}

fn check_not_locked(account: &Account) -> Result<()> {
    if account.is_profile_locked() {
        let detail = "The app sets this account's profile, so it cannot be changed here.";
        return Err(Error::new(ErrorKind::FORBIDDEN, detail).because("profileLocked"));
    }
    Ok(())
}

/// Hiding is the user's own choice, so neither a locked profile nor the app's hook has a say in that alone.
async fn set_profile(call: Call, mut params: SetProfile) -> Result<Nothing> {
    let hides_presence = params.hides_presence.take();
    if hides_presence.is_none() || params != SetProfile::new() {
        set_public_profile(&call, params).await?;
    }
    if let Some(is_hidden) = hides_presence {
        presence::set_hidden(&call, is_hidden).await?;
    }
    Ok(Nothing {})
}

async fn set_public_profile(call: &Call, params: SetProfile) -> Result<()> {
    let parse =
        |params: &SetProfile| ProfileChange::parse(params.display_name.as_deref(), params.data.as_ref());
    parse(&params)?;
    check_not_locked(&call.caller()?.account)?;
    let avatar = params.avatar.clone();
    let change = parse(&call.ask_hooks(params).await?)?;
    let commit = async |avatar| {
        let editing = call.edit(|edit| {
            check_not_locked(&edit.account)?;
            Ok(change.apply(edit.account.profile.get_or_insert_default(), &avatar))
        });
        editing.await
    };
    change_account_avatar(&uploader(call)?, &call.caller()?.account, avatar.as_deref(), commit).await?;
    Ok(())
}

async fn find_users(call: Call, params: FindUsers) -> Result<PublicUserList> {
    let hub = &call.hub;
    let query = params.query.trim();
    hub.conversations.check_enabled()?;
    let exact = hub.accounts.find_id_by_username(query).await?;
    let start = Username::handle_prefix(query).filter(|_| hub.settings.people.prefix_search);
    let mut ids = Vec::from_iter(exact);
    if let Some(start) = &start {
        let entries = hub.store.handles_starting(start.clone(), Vec::new(), MAX_FOUND).await?;
        ids.extend(entries.iter().map(|entry| entry.owner).filter(|id| Some(*id) != exact));
    }
    let mut accounts = hub.store.accounts_among(ids).await?;
    let start = start.map(|start| start.to_string()).unwrap_or_default();
    accounts.retain(|account| {
        !account.is_suspended
            && (Some(account.id) == exact || account.username.handle().to_string().starts_with(&start))
    });
    accounts.sort_by_cached_key(|account| (Some(account.id) != exact, account.username.handle()));
    let users =
        accounts.iter().take(MAX_FOUND).map(|account| PublicUser::of(account, hub.settings.public_url()));
    as_seen_by_caller(&call, users.collect()).await
}

async fn get_users(call: Call, params: GetPublicUsers) -> Result<PublicUserList> {
    call.hub.conversations.check_enabled()?;
    if params.ids.len() > MAX_USER_IDS {
        return Err(Error::out_of_range("ids", format!("must be at most {MAX_USER_IDS}")));
    }
    let ids: Vec<_> = params.ids.iter().filter_map(|id| AccountId::parse(id)).collect();
    let mut found = call.hub.accounts.public_users(ids.clone()).await?;
    as_seen_by_caller(&call, ids.iter().filter_map(|id| found.remove(id)).collect()).await
}

async fn as_seen_by_caller(call: &Call, mut users: Vec<PublicUser>) -> Result<PublicUserList> {
    if users
        .iter()
        .any(|user| user.display_name.is_some() || user.data.is_some() || user.avatar_url.is_some())
    {
        let blocked = actor(call)?.read(async |operation| operation.blocked().await).await?;
        let is_blocked =
            |user: &&mut PublicUser| AccountId::parse(&user.id).is_some_and(|id| blocked.contains(&id));
        users.iter_mut().filter(is_blocked).for_each(PublicUser::hide_profile);
    }
    Ok(PublicUserList { users })
}

async fn block(call: Call, params: BlockUser) -> Result<Nothing> {
    let actor = actor(&call)?;
    let other = find_other_user(&call.hub, params.account, call.caller()?.account.id).await?.id;
    actor.write(move |operation| operation.block(other)).await.map(|()| Nothing {})
}

async fn unblock(call: Call, params: UnblockUser) -> Result<Nothing> {
    let actor = actor(&call)?;
    let other = find_user_id(&call.hub, &params.account).await?;
    actor.write(move |operation| operation.unblock(other)).await.map(|()| Nothing {})
}

async fn get_blocked(call: Call, params: GetBlockedUsers) -> Result<BlockedUsers> {
    let actor = actor(&call)?;
    let after = parse_after(params.after)?;
    let mut blocked = actor.read(async |operation| operation.blocked().await).await?;
    blocked.retain(|id| Some(*id) > after);
    let mut budget = UserBudget::look_up(&call.hub, blocked.clone(), &blocked).await?;
    let has_more = !budget.add(0, blocked);
    Ok(BlockedUsers { users: budget.users, has_more })
}
