//! Creating bots, and replacing their tokens.

use super::audit::{audit_entry, audit_name, audit_read, audited_change};
use crate::{
    auth::{check_still_admin, find_account, login::open_bot_session},
    error::{Error, Result},
    methods::paging::{page_size, parse_after},
    model::{Account, AccountHandle, Origin, PasswordRecord, Username, parse_optional_display_name},
    rpc::{Call, Registry},
    wire::{CreateBot, GetBots, MAX_PAGE, NewBot, NewToken, ReplaceBotToken, User, UserList},
};

const DEFAULT_PAGE: usize = 100;

pub(super) fn register(registry: &mut Registry) {
    registry.add(create).add(replace_token).add(list);
}

async fn create(call: Call, params: CreateBot) -> Result<NewBot> {
    let username = Username::parse(&params.username)?;
    let display_name = parse_optional_display_name(params.display_name.as_deref())?;
    call.hub.accounts.check_name_is_free(&username, None).await?;
    let mut account = Account::new(username, PasswordRecord::none(), call.hub.clock.now());
    account.is_bot = true;
    account.set_display_name(display_name);
    let entry = audit_entry::<CreateBot>(&call, audit_name(&account));
    let creating = call.hub.accounts.create(account, call.initiator(), |edit| {
        check_still_admin(&call)?;
        edit.origin = Origin::Admin;
        edit.effects.audit.push(entry);
        Ok(NewBot { token: open_bot_session(&call, edit)?, user: User::of(&edit.account) })
    });
    creating.await
}

async fn replace_token(call: Call, params: ReplaceBotToken) -> Result<NewToken> {
    let account = find_account(&call.hub, &params.account).await?;
    if !account.is_bot {
        return Err(Error::invalid("account", "must be a bot"));
    }
    let replacing =
        audited_change::<ReplaceBotToken, _>(&call, account.id, "", |edit| open_bot_session(&call, edit));
    Ok(NewToken { token: replacing.await? })
}

async fn list(call: Call, params: GetBots) -> Result<UserList> {
    let store = &call.hub.store;
    let limit = page_size(params.limit, DEFAULT_PAGE, MAX_PAGE)?;
    let after = parse_after(params.after)?.map(|id| AccountHandle::Bot(id.to_string()).to_string());
    audit_read::<GetBots>(&call, "").await?;
    let position = after.unwrap_or_default().into_bytes();
    let entries = store.handles_starting(AccountHandle::Bot(String::new()), position, limit + 1).await?;
    let ids: Vec<_> = entries.iter().take(limit).map(|entry| entry.owner).collect();
    let next = ids.last().filter(|_| entries.len() > limit).map(ToString::to_string);
    let mut bots = store.accounts_among(ids).await?;
    bots.sort_by_key(|bot| bot.id);
    Ok(UserList { users: bots.iter().map(User::of).collect(), next, damaged: Vec::new() })
}
