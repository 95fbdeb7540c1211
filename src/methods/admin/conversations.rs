//! Conversations, as the app and its moderators manage them.

use ulid::Ulid;

use super::audit::{audit_action, audit_read};
use crate::{
    auth::{check_still_admin, find_account, find_account_id},
    conversations::{Actor, Draft, NewConversation, UserBudget},
    error::{Error, Result},
    methods::{
        conversation::params::{
            check_count, checked_key, encode_data, encode_optional_data, encode_title, require_accounts,
        },
        paging::page_size,
    },
    model::{AccountId, ConversationId},
    rpc::{Call, Registry},
    wire::{
        MAX_PAGE, Method, Nothing,
        conversation::{
            ConversationKind, CreateConversation, DeleteAnyMessage, DeleteConversation, GetReports,
            MemberRole, Opened, ReportPage, ResolveReport, SendAsApp, Sent, SetMember,
        },
    },
};

const DEFAULT_REPORTS: usize = 50;

pub(super) fn register(registry: &mut Registry) {
    registry.add(create).add(set_member).add(send).add(delete_message).add(delete_conversation);
    registry.add(get_reports).add(resolve_report);
}

fn app(call: &Call) -> Result<Actor> {
    call.hub.conversations.check_enabled().map(|()| Actor::app(call.hub.clone()))
}

/// The audit log is in the other store, so the entry comes first.
async fn audit<M: Method>(call: &Call, target: String) -> Result<()> {
    audit_action::<M>(call, target).await.and_then(|()| check_still_admin(call))
}

async fn find_accounts(call: &Call, names: &[String]) -> Result<Vec<AccountId>> {
    check_count(&call.hub, names.len())?;
    let mut ids = Vec::new();
    for name in names {
        ids.push(find_account_id(&call.hub, name).await?);
    }
    require_accounts(&call.hub, ids).await
}

async fn create(call: Call, params: CreateConversation) -> Result<Opened> {
    let app = app(&call)?;
    let title = encode_title(params.title.as_deref())?;
    let data = encode_optional_data(params.data.as_ref(), call.hub.settings.conversations.data_bytes.0)?;
    let (key, admins) =
        (checked_key(params.key)?, find_accounts(&call, &params.admins.unwrap_or_default()).await?);
    let mut members = find_accounts(&call, &params.members).await?;
    members.retain(|id| !admins.contains(id));
    let target = format!("{} members", admins.len() + members.len());

    let id = if params.kind == Some(ConversationKind::Direct) {
        let pair = <[AccountId; 2]>::try_from(members).ok().filter(|_| admins.is_empty() && title.is_none());
        let pair = pair.ok_or_else(|| {
            Error::invalid(
                "members",
                "must be two accounts for a direct conversation, which has no title or admins",
            )
        })?;
        audit::<CreateConversation>(&call, target).await?;
        app.write(move |operation| operation.open_direct(pair, data)).await?
    } else {
        let admins = admins.into_iter().map(|id| (id, MemberRole::Admin));
        let members: Vec<_> = admins.chain(members.into_iter().map(|id| (id, MemberRole::Member))).collect();
        if members.is_empty() {
            return Err(Error::out_of_range("members", "must name at least one account"));
        }
        audit::<CreateConversation>(&call, target).await?;
        app.write(|operation| operation.create_group(NewConversation { members, title, data, key })).await?
    };
    Ok(Opened { id: id.to_string() })
}

async fn set_member(call: Call, params: SetMember) -> Result<Nothing> {
    let (app, id) = (app(&call)?, ConversationId::parse(&params.id)?);
    if params.role.is_some() == (params.has_left == Some(true)) {
        return Err(Error::invalid("role", "must be given, or else `hasLeft: true` to remove the member"));
    }
    let account = find_account(&call.hub, &params.account).await?.id;
    let role = params.role.map_or("removed".into(), |role| format!("{role:?}").to_lowercase());
    audit::<SetMember>(&call, format!("{id} {account} {role}")).await?;
    match params.role {
        Some(role) => app.write(move |operation| operation.set_role(id, account, role)).await?,
        None => app.write(move |operation| operation.remove_member(id, account)).await?,
    }
    Ok(Nothing {})
}

async fn send(call: Call, params: SendAsApp) -> Result<Sent> {
    let (app, id) = (app(&call)?, ConversationId::parse(&params.id)?);
    let data = encode_data(&params.data, call.hub.settings.conversations.message_bytes.0)?;
    let sender = match &params.from {
        Some(name) => Some(find_account(&call.hub, name).await?.id),
        None => None,
    };
    // Only a person's message is audited, since for the app itself this is ordinary traffic.
    if call.caller.is_some() {
        audit::<SendAsApp>(&call, sender.map_or(id.to_string(), |sender| format!("{id} as {sender}")))
            .await?;
    }
    let draft = Draft { sender, data, key: checked_key(params.key)? };
    Ok(Sent { seq: app.write(move |operation| operation.send(id, draft)).await? })
}

async fn delete_message(call: Call, params: DeleteAnyMessage) -> Result<Nothing> {
    let (app, id) = (app(&call)?, ConversationId::parse(&params.id)?);
    audit::<DeleteAnyMessage>(&call, format!("{id} {}", params.seq)).await?;
    app.write(move |operation| operation.delete_message(id, params.seq)).await.map(|()| Nothing {})
}

async fn delete_conversation(call: Call, params: DeleteConversation) -> Result<Nothing> {
    let (app, id) = (app(&call)?, ConversationId::parse(&params.id)?);
    audit::<DeleteConversation>(&call, id.to_string()).await?;
    app.write(move |operation| operation.delete_conversation(id)).await?;
    call.hub.conversations.conversation_deleted.notify_one();
    Ok(Nothing {})
}

async fn get_reports(call: Call, params: GetReports) -> Result<ReportPage> {
    let (app, limit) = (app(&call)?, page_size(params.limit, DEFAULT_REPORTS, MAX_PAGE)?);
    let after = params.after.as_deref().map(Ulid::from_string).transpose();
    let after = after
        .map_err(|_| Error::invalid("after", "must be a report's id"))?
        .map(String::from)
        .unwrap_or_default();
    audit_read::<GetReports>(&call, "").await?;
    let (reports, size, has_more) = app.read(move |operation| operation.reports(after, limit)).await?;
    let people = reports.iter().flat_map(|report| report.message.from.iter().chain([&report.reporter]));
    let people: Vec<_> = people.filter_map(|id| AccountId::parse(id)).collect();
    let mut budget = UserBudget::look_up(&call.hub, people.clone()).await?;
    budget.add(size, people);
    Ok(ReportPage { reports, users: budget.users, has_more })
}

async fn resolve_report(call: Call, params: ResolveReport) -> Result<Nothing> {
    let (app, id) = (app(&call)?, Ulid::from_string(&params.id).map_err(|_| Error::not_found("report"))?);
    audit::<ResolveReport>(&call, id.to_string()).await?;
    app.write(move |operation| operation.resolve_report(id)).await.map(|()| Nothing {})
}
