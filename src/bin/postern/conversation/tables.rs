//! The `postern conversation` commands that print a table.

use postern::{
    Operator,
    api::{
        conversation::{GetAnyHistory, GetAnyMembers, GetConversations, Message},
        people::PublicUser,
    },
};

use crate::{Outcome, format_time, reports::Table};

/// A deleted account is shown by its id.
fn username<'a>(users: &'a [PublicUser], id: &'a str) -> &'a str {
    users.iter().find(|user| user.id == id).map_or(id, |user| &user.username)
}

pub async fn conversations(operator: &mut Operator, account: Option<String>, is_json: bool) -> Outcome {
    let mut params = GetConversations::new();
    params.account = account;
    params.limit = Some(1000);
    let mut page = operator.call(&params).await?;
    let heading = format!("{:16}  {:20}  {:6}  {:>7}  TITLE", "ID", "CREATED", "KIND", "MEMBERS");
    let mut table = Table::new(is_json, heading)?;
    loop {
        for listed in &page.conversations {
            let row = &listed.conversation;
            let created = format_time(row.created_time);
            let kind = format!("{:?}", row.kind).to_lowercase();
            let people: Vec<_> = listed.pair.iter().map(|id| username(&page.users, id)).collect();
            let title = row.title.clone().unwrap_or_else(|| people.join(", "));
            table.row(
                listed,
                format!("{}  {created}  {kind:6}  {:7}  {title}", listed.id, row.member_count),
            )?;
        }
        if !page.has_more {
            return Ok(());
        }
        params.after = page.conversations.pop().map(|last| last.id);
        page = operator.call(&params).await?;
    }
}

pub async fn members(operator: &mut Operator, id: String, is_json: bool) -> Outcome {
    let mut params = GetAnyMembers::new(id);
    let mut page = operator.call(&params).await?;
    let mut table = Table::new(is_json, format!("{:26}  {:6}  USERNAME", "ID", "ROLE"))?;
    loop {
        for member in &page.members {
            let role = format!("{:?}", member.role).to_lowercase();
            let name = username(&page.users, &member.account);
            table.row(member, format!("{}  {role:6}  {name}", member.account))?;
        }
        if !page.has_more {
            return Ok(());
        }
        params.after = page.members.pop().map(|last| last.account);
        page = operator.call(&params).await?;
    }
}

pub async fn history(
    operator: &mut Operator,
    id: String,
    limit: usize,
    before: Option<u64>,
    is_json: bool,
) -> Outcome {
    let mut params = GetAnyHistory::new(id);
    params.limit = Some(limit);
    params.before = before;
    let page = operator.call(&params).await?;
    let mut table = Table::new(is_json, format!("{:>8}  {:20}  {:20}  TEXT", "SEQ", "TIME", "FROM"))?;
    for message in &page.messages {
        let time = format_time(message.time);
        let from = message.from.as_ref().map_or("(app)", |id| username(&page.users, id));
        table.row(message, format!("{:8}  {time}  {from:20}  {}", message.seq, text_of(message)))?;
    }
    Ok(())
}

fn text_of(message: &Message) -> String {
    match &message.data {
        Some(data) => data["text"].as_str().map_or_else(|| data.to_string(), Into::into),
        None => "(deleted)".into(),
    }
}
