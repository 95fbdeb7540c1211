//! What admins and operators read.

use super::audit::{audit_name, audit_read};
use crate::{
    auth::find_account,
    error::Result,
    methods::paging::{next_page, page_size, parse_after},
    model::Account,
    rpc::{Call, Registry},
    wire::{
        ActivityList, GetActivity, GetStats, GetTraffic, GetUserActivity, GetUserSessions, GetUsers,
        MAX_PAGE, Profile, SessionList, Stats, Traffic, User, UserList,
    },
};

const DEFAULT_PAGE: usize = 100;
/// How many accounts one search looks at before it hands back a `next`.
const MAX_SEARCHED: usize = 20_000;

pub(super) fn register(registry: &mut Registry) {
    registry.add(get_users).add(get_sessions).add(get_activity).add(get_stats);
    registry.add(get_traffic);
}

impl User {
    pub(crate) fn of(account: &Account) -> Self {
        let Profile {
            id,
            username,
            role,
            email,
            phone,
            unverified_email,
            unverified_phone,
            second_factors,
            created_time,
            display_name,
            ..
        } = Profile::of(account);
        Self {
            id,
            username,
            role,
            email,
            phone,
            unverified_email,
            unverified_phone,
            second_factors,
            created_time,
            is_suspended: account.is_suspended,
            display_name,
            is_bot: account.is_bot,
            is_profile_locked: account.is_profile_locked(),
        }
    }

    fn matches(&self, lower: &str) -> bool {
        let texts = [
            Some(&self.username),
            self.email.as_ref(),
            self.phone.as_ref(),
            self.unverified_email.as_ref(),
            self.unverified_phone.as_ref(),
        ];
        self.id.eq_ignore_ascii_case(lower)
            || texts.into_iter().flatten().any(|text| text.to_lowercase().contains(lower))
    }
}

async fn get_users(call: Call, params: GetUsers) -> Result<UserList> {
    let (limit, mut after) = (page_size(params.limit, DEFAULT_PAGE, MAX_PAGE)?, parse_after(params.after)?);
    let search = params.search.unwrap_or_default().trim().to_lowercase();
    audit_read::<GetUsers>(&call, search.chars().take(64).collect::<String>()).await?;
    let step = if search.is_empty() { limit + 1 } else { MAX_PAGE };
    let mut page = UserList { users: Vec::new(), next: None, damaged: Vec::new() };
    for _ in 0..MAX_SEARCHED / MAX_PAGE {
        let accounts = call.hub.store.accounts(after, step).await?;
        for account in &accounts {
            match account.as_ref().map(User::of) {
                Ok(user) if !user.matches(&search) => {}
                _ if page.users.len() == limit => {
                    return Ok(UserList { next: page.users.last().map(|user| user.id.clone()), ..page });
                }
                Ok(user) => page.users.push(user),
                Err(damaged) => page.damaged.extend(damaged.account().map(|id| id.to_string())),
            }
        }
        after = next_page(&accounts, step);
        if after.is_none() {
            break;
        }
    }
    Ok(UserList { next: after.map(|id| id.to_string()), ..page })
}

async fn get_sessions(call: Call, params: GetUserSessions) -> Result<SessionList> {
    let (hub, account) = (&call.hub, find_account(&call.hub, &params.account).await?);
    audit_read::<GetUserSessions>(&call, audit_name(&account)).await?;
    let sessions = hub.accounts.get(account.id).await?.sessions(hub.settings.lifetimes(), hub.clock.now());
    Ok(SessionList::new(&sessions, call.session().ok().map(|own| own.id)))
}

async fn get_activity(
    call: Call,
    GetUserActivity { account, limit, before }: GetUserActivity,
) -> Result<ActivityList> {
    let account = find_account(&call.hub, &account).await?;
    audit_read::<GetUserActivity>(&call, audit_name(&account)).await?;
    ActivityList::read(&call.hub, account.id, &GetActivity { limit, before }).await
}

async fn get_stats(call: Call, _: GetStats) -> Result<Stats> {
    Ok(call.hub.stats())
}

async fn get_traffic(call: Call, _: GetTraffic) -> Result<Traffic> {
    Ok(call.hub.traffic.read(call.hub.sockets.len()))
}
