//! What the app's backend and the admins read of conversations.

use super::{
    audit::{audit_action, audit_name, audit_read},
    conversations::app,
};
use crate::{
    auth::{check_still_admin, find_account, find_account_id},
    conversations::UserBudget,
    error::{Error, ErrorKind, Result},
    methods::{
        conversation::{history::read_history, membership::member_page, params::parse_conversation_cursor},
        paging::{page_size, parse_after},
    },
    model::{ConversationId, ConversationRecord},
    rpc::{Call, Registry},
    wire::{
        MAX_PAGE,
        conversation::{
            ConversationPage, GetAnyHistory, GetAnyMembers, GetConversations, GetHistory, HistoryPage,
            ListedConversation, MemberPage,
        },
    },
};

const DEFAULT_PAGE: usize = 100;

pub(super) fn register(registry: &mut Registry) {
    registry.add(get_conversations).add(get_members).add(get_history);
}

async fn get_conversations(call: Call, params: GetConversations) -> Result<ConversationPage> {
    let app = app(&call)?;
    let limit = page_size(params.limit, DEFAULT_PAGE, MAX_PAGE)?;
    let after = parse_conversation_cursor(params.after.as_deref())?;
    let account = match &params.account {
        Some(name) => Some(find_account(&call.hub, name).await?),
        None => None,
    };
    audit_read::<GetConversations>(&call, account.as_deref().map(audit_name).unwrap_or_default()).await?;
    let account = account.map(|account| account.id);
    let found = app.read(move |operation| operation.conversations(account, after, limit + 1)).await?;
    let people = |record: &ConversationRecord| record.pair.into_iter().flatten();
    let mut budget =
        UserBudget::look_up(&call.hub, Vec::from_iter(found.iter().flat_map(people)), &[]).await?;
    let fitting = found.iter().take(limit).take_while(|record| budget.add(record.size(), people(record)));
    let describe = |record: &ConversationRecord| ListedConversation {
        id: record.id.to_string(),
        conversation: record.to_wire(call.hub.settings.public_url()),
        pair: people(record).map(|id| id.to_string()).collect(),
    };
    let conversations: Vec<_> = fitting.map(describe).collect();
    Ok(ConversationPage { has_more: conversations.len() < found.len(), conversations, users: budget.users })
}

async fn get_members(call: Call, params: GetAnyMembers) -> Result<MemberPage> {
    let app = app(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let after = parse_after(params.after)?;
    audit_read::<GetAnyMembers>(&call, id.to_string()).await?;
    let Some(name) = params.account else {
        let (members, has_more) = app.read(move |operation| operation.members(id, after)).await?;
        return member_page(&call.hub, members, has_more, &[]).await;
    };
    let account = match find_account_id(&call.hub, &name).await {
        Err(error) if error.is(ErrorKind::NOT_FOUND) => None,
        found => Some(found?),
    };
    let member = app.read(move |operation| operation.find_member(id, account)).await?;
    member_page(&call.hub, Vec::from_iter(member), false, &[]).await
}

async fn get_history(call: Call, params: GetAnyHistory) -> Result<HistoryPage> {
    let app = app(&call)?;
    if !call.hub.settings.conversations.app_may_read {
        let detail =
            "No admin method reads messages on this hub. Its operator can set `conversations.app_may_read`.";
        return Err(Error::new(ErrorKind::FORBIDDEN, detail).because("appMayNotRead"));
    }
    // Unlike other reads, this one is audited for an operator too.
    audit_action::<GetAnyHistory>(&call, ConversationId::parse(&params.id)?.to_string()).await?;
    let GetAnyHistory { id, before, limit, after, around } = params;
    let page = read_history(&call, &app, GetHistory { id, before, limit, after, around }).await?;
    check_still_admin(&call).map(|()| page)
}
