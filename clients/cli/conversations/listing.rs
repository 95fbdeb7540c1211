//! `conversations` and `read`.

use postern::api::conversation::MarkRead;
use postern::client::conversations::Summary;
use serde_json::{Value, json};

use super::{Inbox, args, format};
use crate::args::Options;
use crate::failure::Failure;
use crate::output;

pub async fn list(options: &Options) -> Result<(), Failure> {
    let mut inbox = Inbox::open(options, 1).await?;
    let summaries = inbox.store.conversations();
    let members = summaries.iter().flat_map(|summary| &summary.members).map(|member| member.account.clone());
    let senders = summaries.iter().filter_map(|summary| summary.last_message.as_ref()?.from.clone());
    let users = inbox.users(members.chain(senders)).await?;
    if options.json {
        let conversations: Vec<_> = summaries.iter().map(to_json).collect();
        let listing = json!({"conversations": conversations, "users": Vec::from_iter(users.values())});
        return output::print(&output::json_line(&listing));
    }
    let rows = summaries.iter().map(|summary| {
        let last = summary.last_message.as_deref();
        [
            summary.id.clone(),
            format::short_name(&format::name(summary, inbox.peer(summary), &users)),
            unread(summary),
            last.map_or("-".into(), format::time),
            last.map_or("-".into(), |last| format::preview(&format::said(last, &users))),
        ]
    });
    let header = ["ID", "NAME", "UNREAD", "TIME", "LAST MESSAGE"].map(String::from);
    output::print(&output::table([header].into_iter().chain(rows)))
}

fn unread(summary: &Summary) -> String {
    let mentions =
        if summary.mentions > 0 { format!(", {} for you", summary.mentions) } else { String::new() };
    format!("{}{mentions}{}", summary.unread, if summary.is_muted { ", muted" } else { "" })
}

fn to_json(summary: &Summary) -> Value {
    json!({
        "id": summary.id,
        "conversation": summary.conversation,
        "members": summary.members,
        "lastMessage": summary.last_message,
        "read": summary.read,
        "unread": summary.unread,
        "mentions": summary.mentions,
        "isMuted": summary.is_muted,
    })
}

pub async fn read(options: &Options, args: args::Read) -> Result<(), Failure> {
    let mut inbox = Inbox::open(options, 1).await?;
    let id = inbox.find(&args.conversation).await?;
    let limit = args.limit as usize;
    let mut timeline = inbox.store.timeline(&id);
    // One message past the limit settles `hasMore`.
    while timeline.has_older && timeline.messages.len() <= limit {
        inbox.connection.settle(inbox.store.load_older(&id).await)?;
        timeline = inbox.store.timeline(&id);
    }
    let (older, messages) = timeline.messages.split_at(timeline.messages.len().saturating_sub(limit));
    let users = inbox.users(messages.iter().filter_map(|message| message.from.clone())).await?;
    if options.json {
        let users = Vec::from_iter(users.values());
        let page = json!({"id": id, "messages": messages, "users": users, "hasMore": !older.is_empty()});
        output::print(&output::json_line(&page))?;
    } else {
        for message in messages {
            let line =
                format!("{}  {}  {}", format::time(message), message.seq, format::said(message, &users));
            output::print(&output::escape(&line))?;
        }
    }
    if let Some(newest) = messages.last().filter(|_| args.mark_read) {
        inbox.connection.call(MarkRead::new(id, newest.seq)).await?;
    }
    Ok(())
}
