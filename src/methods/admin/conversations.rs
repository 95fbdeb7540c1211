//! Conversations, as the app manages them.

use std::collections::BTreeMap;

use super::audit::{UNCHANGED, audit_name, audited};
use crate::{
    auth::find_account,
    conversations::{Actor, Created, Draft, MemberList, NewConversation, Revision},
    error::{Error, ErrorKind, Result},
    files::prepare_group_avatar,
    methods::{
        conversation::params::{
            Description, Names, checked_key, encode_data, find_each_user, find_users, parse_mentions,
        },
        files::parse_uploads,
    },
    model::{ConversationId, Participant},
    rpc::{Call, Registry},
    wire::{
        MAX_MEMBERS_TO_SET, Nothing,
        conversation::{
            ConversationKind, CreateConversation, DeleteConversation, EditAsApp, MemberRole, Opened,
            PinAsApp, SendAsApp, Sent, SetMember, SetMembers, UpdateConversation,
        },
    },
};

pub(super) fn register(registry: &mut Registry) {
    registry.add_with_data(create, |params| params.data.as_mut());
    registry.add_with_data(send, |params| Some(&mut params.data));
    registry.add_with_data(update, |params| params.data.as_mut());
    registry.add_with_data(edit, |params| Some(&mut params.data));
    registry.add(set_member).add(set_members).add(pin).add(delete_conversation);
}

pub(super) fn app(call: &Call) -> Result<Actor> {
    call.hub.conversations.check_enabled().map(|()| Actor::app(call.hub.clone()))
}

async fn find_accounts(call: &Call, names: &[String]) -> Result<Vec<Participant>> {
    find_users(&call.hub, names, Names::UsernamesAndAddresses).await
}

fn describe_created(created: &Created) -> String {
    if created.is_new {
        format!("created {}", created.id)
    } else {
        format!("{UNCHANGED}: it is {}", created.id)
    }
}

async fn create(call: Call, params: CreateConversation) -> Result<Opened> {
    let app = app(&call)?;
    let Description { title, data } =
        Description::encode(&call.hub, params.title.as_deref(), params.data.as_ref())?;
    let key = checked_key(params.key)?;
    let admins = find_accounts(&call, &params.admins.unwrap_or_default()).await?;
    let mut members = find_accounts(&call, &params.members).await?;
    members.retain(|id| !admins.contains(id));
    let target = format!("{} members", admins.len() + members.len());

    let created = if params.kind == Some(ConversationKind::Direct) {
        let pair =
            <[Participant; 2]>::try_from(members).ok().filter(|_| admins.is_empty() && title.is_none());
        let pair = pair.ok_or_else(|| {
            Error::invalid(
                "members",
                "must be two accounts for a direct conversation, which has no title or admins",
            )
        })?;
        let opening = app.write(move |operation| operation.open_direct(pair, data));
        audited::<CreateConversation, _>(&call, target, opening, describe_created).await?
    } else {
        let admins = admins.into_iter().map(|id| (id, MemberRole::Admin));
        let members: Vec<_> = admins.chain(members.into_iter().map(|id| (id, MemberRole::Member))).collect();
        if members.is_empty() {
            return Err(Error::out_of_range("members", "must name at least one account"));
        }
        let creating =
            app.write(|operation| operation.create_group(NewConversation { members, title, data, key }));
        audited::<CreateConversation, _>(&call, target, creating, describe_created).await?
    };
    Ok(Opened { id: created.id.to_string() })
}

async fn update(call: Call, params: UpdateConversation) -> Result<Nothing> {
    let app = app(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let change = Description::encode_change(
        &call.hub,
        params.title.as_deref(),
        params.data.as_ref(),
        params.avatar.is_some(),
    )?;
    let avatar = prepare_group_avatar(&app, id, params.avatar.as_deref()).await?;
    let updating = app.write_in(id, move |operation| operation.update(id, change.title, change.data, avatar));
    audited::<UpdateConversation, _>(&call, id.to_string(), updating, |()| "done".into()).await?;
    Ok(Nothing {})
}

async fn set_member(call: Call, params: SetMember) -> Result<Nothing> {
    let app = app(&call)?;
    let id = ConversationId::parse(&params.id)?;
    if params.role.is_some() == (params.has_left == Some(true)) {
        return Err(Error::invalid("role", "must be given, or else `hasLeft: true` to remove the member"));
    }
    let account = find_account(&call.hub, &params.account).await?;
    let role = params.role.map_or("removed".into(), |role| format!("{role:?}").to_lowercase());
    let target = format!("{} in {id}: {role}", audit_name(&account));
    let account = Participant::of(&account);
    let setting = app.write_in(id, async move |operation| match params.role {
        Some(role) => operation.set_member(id, account, role).await,
        None => operation.remove_member(id, account.id).await.map(|()| true),
    });
    let describe = |has_changed: &bool| if *has_changed { "done" } else { UNCHANGED }.into();
    audited::<SetMember, _>(&call, target, setting, describe).await?;
    Ok(Nothing {})
}

async fn set_members(call: Call, params: SetMembers) -> Result<Nothing> {
    let app = app(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let list = find_member_list(&call, params).await?;
    let target = format!("{id}: {} to add, {} to remove", list.add.len(), list.remove.len());
    let setting = app.write_in(id, move |operation| operation.set_members(id, list));
    let describe =
        |count: &usize| if *count > 0 { format!("changed {count} members") } else { UNCHANGED.into() };
    audited::<SetMembers, _>(&call, target, setting, describe).await?;
    Ok(Nothing {})
}

/// An account may be named twice, as by its username and its address, but not for two different things.
async fn find_member_list(call: &Call, params: SetMembers) -> Result<MemberList> {
    if params.add.is_none() && params.remove.is_none() {
        return Err(Error::missing_either(["add", "remove"]));
    }
    let to_add = params.add.into_iter().flatten().map(|member| (member.account, Wish::Add(member.role)));
    let to_remove = params.remove.into_iter().flatten().map(|name| (name, Wish::Remove));
    let (names, wishes): (Vec<_>, Vec<_>) = to_add.chain(to_remove).unzip();
    if names.len() > MAX_MEMBERS_TO_SET {
        return Err(Error::out_of_range(
            "add",
            format!("and `remove` may name {MAX_MEMBERS_TO_SET} accounts in all"),
        ));
    }
    let accounts = find_each_user(&call.hub, &names, Names::UsernamesAndAddresses).await?;
    let mut list = MemberList { add: Vec::new(), remove: Vec::new() };
    let mut seen = BTreeMap::new();
    for (account, wish) in accounts.into_iter().zip(wishes) {
        match (seen.insert(account, wish), wish) {
            (None, Wish::Add(role)) => list.add.push((account, role)),
            (None, Wish::Remove) => list.remove.push(account.id),
            (Some(earlier), _) if earlier == wish => {}
            (Some(_), _) => {
                return Err(Error::invalid(
                    "add",
                    format!(
                        "names the account {}, which the call also removes or gives another role",
                        account.id
                    ),
                ));
            }
        }
    }
    Ok(list)
}

#[derive(Clone, Copy, PartialEq)]
enum Wish {
    Add(Option<MemberRole>),
    Remove,
}

async fn send(call: Call, params: SendAsApp) -> Result<Sent> {
    let app = app(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let data = encode_data(&params.data, call.hub.settings.conversations.message_bytes.0)?;
    let sender = match &params.from {
        Some(name) => Some(find_account(&call.hub, name).await?),
        None => None,
    };
    let draft = Draft {
        sender: sender.as_ref().map(|sender| sender.id),
        data,
        key: checked_key(params.key)?,
        is_partial: false,
        files: parse_uploads(params.files.as_deref())?,
        reply_to: params.reply_to,
        mentions: parse_mentions(params.mentions.as_deref())?.unwrap_or_default(),
    };
    let sending = app.write_batched(id, move |operation| operation.send(id, draft));
    // Only a person's message is audited, since for the app itself this is ordinary traffic.
    if call.caller.is_none() {
        return Ok(Sent { seq: sending.await? });
    }
    let target = sender.map_or(id.to_string(), |sender| format!("{id} as {}", audit_name(&sender)));
    Ok(Sent { seq: audited::<SendAsApp, _>(&call, target, sending, |seq| format!("message {seq}")).await? })
}

async fn edit(call: Call, params: EditAsApp) -> Result<Nothing> {
    let app = app(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let seq = params.seq;
    let revision = Revision {
        data: encode_data(&params.data, call.hub.settings.conversations.message_bytes.0)?,
        mentions: parse_mentions(params.mentions.as_deref())?,
    };
    let editing = async {
        check_is_from_app_or_bot(&app, id, seq).await?;
        app.write_batched(id, move |operation| operation.edit(id, seq, revision)).await
    };
    audited::<EditAsApp, _>(&call, format!("{id}/{seq}"), editing, |()| "done".into()).await?;
    Ok(Nothing {})
}

/// Neither a message's sender nor whether that is a bot ever changes, so the answer holds for the write that follows.
async fn check_is_from_app_or_bot(app: &Actor, id: ConversationId, seq: u64) -> Result<()> {
    let found = app.read(async move |operation| operation.find_message(id, seq).await).await?;
    let message =
        found.filter(|message| message.data.is_some()).ok_or_else(|| Error::not_found("message"))?;
    let senders = app.hub.accounts.public_users(message.sender).await?;
    if message.sender.is_none() || senders.values().any(|sender| sender.is_bot) {
        return Ok(());
    }
    let detail = "The app may edit only its own messages, and its bots'.";
    Err(Error::new(ErrorKind::FORBIDDEN, detail).because("notSender"))
}

async fn pin(call: Call, params: PinAsApp) -> Result<Nothing> {
    let app = app(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let PinAsApp { seq, is_on, .. } = params;
    let pinning = app.write_batched(id, move |operation| operation.pin(id, seq, is_on));
    let done = if is_on { "pinned" } else { "unpinned" };
    let describe = |has_changed: &bool| if *has_changed { done } else { UNCHANGED }.into();
    audited::<PinAsApp, _>(&call, format!("{id}/{seq}"), pinning, describe).await?;
    Ok(Nothing {})
}

async fn delete_conversation(call: Call, params: DeleteConversation) -> Result<Nothing> {
    let app = app(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let deleting = app.write_in(id, move |operation| operation.delete_conversation(id));
    audited::<DeleteConversation, _>(&call, id.to_string(), deleting, |()| "deleted".into()).await?;
    call.hub.conversations.conversation_deleted.notify_one();
    Ok(Nothing {})
}
