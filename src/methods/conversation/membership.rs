//! Starting conversations, and who is in them.

use super::{
    actor,
    params::{Description, Names, check_count, checked_key, find_other_user, find_user_id, find_users},
};
use crate::{
    conversations::{NewConversation, UserBudget},
    error::Result,
    files::prepare_group_avatar,
    hub::Hub,
    methods::paging::parse_after,
    model::{AccountId, ConversationId, MemberRecord, Participant},
    rpc::{Call, Registry},
    wire::{
        Nothing,
        conversation::{
            AddMembers, ConversationMember, CreateGroup, GetMembers, Leave, MemberPage, MemberRole,
            OpenDirect, Opened, RemoveMember, SetMemberRole, Update,
        },
    },
};

pub(super) fn register(registry: &mut Registry) {
    registry.add_with_data(create_group, |params| params.data.as_mut());
    registry.add_with_data(update, |params| params.data.as_mut());
    registry.add(open_direct).add(leave);
    registry.add(add_members).add(remove_member).add(set_role).add(get_members);
}

/// A hook is given ids, so that no other spelling of a name gets round it.
fn ids_of(accounts: &[Participant]) -> Vec<String> {
    accounts.iter().map(|account| account.id.to_string()).collect()
}

async fn open_direct(call: Call, params: OpenDirect) -> Result<Opened> {
    let actor = actor(&call)?;
    let own = Participant::of(&call.caller()?.account);
    let other = find_other_user(&call.hub, params.account, own.id).await?;
    if call.has_hook::<OpenDirect>() {
        actor.read(move |operation| operation.preflight_open_direct([own.id, other.id])).await?;
        call.ask_hooks(OpenDirect::new(other.id.to_string())).await?;
    }
    let id = actor.write(move |operation| operation.open_direct([own, other], None)).await?.id;
    Ok(Opened { id: id.to_string() })
}

async fn create_group(call: Call, mut params: CreateGroup) -> Result<Opened> {
    let actor = actor(&call)?;
    let own = Participant::of(&call.caller()?.account);
    let encode =
        |params: &CreateGroup| Description::encode(&call.hub, Some(&params.title), params.data.as_ref());
    let mut description = encode(&params)?;
    let key = checked_key(params.key.clone())?;
    let names = params.members.take().unwrap_or_default();
    let mut others = find_newcomers(&call, &names).await?;
    others.retain(|other| *other != own);
    if call.has_hook::<CreateGroup>() {
        let key = key.clone();
        if let Some(id) = actor.read(|operation| operation.preflight_create_group(key)).await? {
            return Ok(Opened { id: id.to_string() });
        }
        params.members = Some(ids_of(&others));
        description = encode(&call.ask_hooks(params).await?)?;
    }
    let mut members = vec![(own, MemberRole::Admin)];
    members.extend(others.iter().map(|other| (*other, MemberRole::Member)));
    let new = NewConversation { members, title: description.title, data: description.data, key };
    let created = actor.write(|operation| operation.create_group(new)).await?;
    if created.is_new {
        call.hub.conversations.wasted_names.refund(own.id, names.len(), others.len());
    }
    Ok(Opened { id: created.id.to_string() })
}

/// Takes a deposit for the names, which the caller refunds for those that it adds.
async fn find_newcomers(call: &Call, names: &[String]) -> Result<Vec<Participant>> {
    check_count(&call.hub, names.len())?;
    call.hub.conversations.wasted_names.deposit(call.caller()?.account.id, names.len())?;
    find_users(&call.hub, names, Names::Usernames).await
}

async fn update(call: Call, params: Update) -> Result<Nothing> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let encode = |params: &Update| {
        Description::encode_change(
            &call.hub,
            params.title.as_deref(),
            params.data.as_ref(),
            params.avatar.is_some(),
        )
    };
    let mut change = encode(&params)?;
    let avatar = params.avatar.clone();
    if call.has_hook::<Update>() {
        actor.read(move |operation| operation.preflight_manage(id)).await?;
        change = encode(&call.ask_hooks(params).await?)?;
    }
    let avatar = prepare_group_avatar(&actor, id, avatar.as_deref()).await?;
    actor.write_in(id, move |operation| operation.update(id, change.title, change.data, avatar)).await?;
    Ok(Nothing {})
}

async fn add_members(call: Call, params: AddMembers) -> Result<Nothing> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let accounts = find_newcomers(&call, &params.accounts).await?;
    if call.has_hook::<AddMembers>() {
        actor.read(move |operation| operation.preflight_manage(id)).await?;
        call.ask_hooks(AddMembers::new(params.id, ids_of(&accounts))).await?;
    }
    let added = actor.write_in(id, move |operation| operation.add_members(id, accounts)).await?;
    call.hub.conversations.wasted_names.refund(call.caller()?.account.id, params.accounts.len(), added);
    Ok(Nothing {})
}

async fn remove_member(call: Call, params: RemoveMember) -> Result<Nothing> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let account = find_user_id(&call.hub, &params.account).await?;
    actor.write_in(id, move |operation| operation.remove_member(id, account)).await.map(|()| Nothing {})
}

async fn set_role(call: Call, params: SetMemberRole) -> Result<Nothing> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let account = find_user_id(&call.hub, &params.account).await?;
    actor
        .write_in(id, move |operation| operation.set_role(id, account, params.role))
        .await
        .map(|_| Nothing {})
}

async fn leave(call: Call, params: Leave) -> Result<Nothing> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    actor.write_in(id, move |operation| operation.leave(id)).await.map(|()| Nothing {})
}

async fn get_members(call: Call, params: GetMembers) -> Result<MemberPage> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let after = parse_after(params.after)?;
    call.peer.socket().inspect(|socket| socket.hold_events_until_reply());
    let ((members, has_more), blocked) =
        actor.read_with_blocks(move |operation| operation.members(id, after)).await?;
    let page = member_page(&call.hub, members, has_more, &blocked).await?;
    actor.check_session().map(|()| page)
}

/// As many of the members as fit a reply with their users.
pub(in crate::methods) async fn member_page(
    hub: &Hub,
    mut members: Vec<ConversationMember>,
    has_more: bool,
    blocked: &[AccountId],
) -> Result<MemberPage> {
    let account = |member: &ConversationMember| AccountId::parse(&member.account);
    let mut budget =
        UserBudget::look_up(hub, members.iter().filter_map(account).collect::<Vec<_>>(), blocked).await?;
    let fitting = members.iter().take_while(|member| budget.add(MemberRecord::SIZE, account(member))).count();
    let has_more = has_more || fitting < members.len();
    members.truncate(fitting);
    Ok(MemberPage { members, users: budget.users, has_more })
}
