//! Conversations and messages as text. It is users' text, so `output` must escape it.

use postern::api::conversation::Message;
use postern::client::conversations::Summary;

use super::Users;
use crate::output;

/// The username comes first, since a display name can be anyone's.
pub fn user(id: &str, users: &Users) -> String {
    match users.get(id).map(|user| (&user.username, &user.display_name)) {
        Some((username, Some(display_name))) => format!("{username} ({display_name})"),
        Some((username, None)) => username.clone(),
        None => "(deleted account)".into(),
    }
}

/// A group's title, or the other person in a direct conversation.
pub fn name(summary: &Summary, peer: Option<&String>, users: &Users) -> String {
    match (peer, &summary.conversation.title) {
        (Some(peer), _) if users.contains_key(peer) => format!("@{}", user(peer, users)),
        (Some(_), _) => format!("{} (deleted account)", summary.id),
        (None, Some(title)) => format!("#{title}"),
        (None, None) => summary.id.clone(),
    }
}

pub fn time(message: &Message) -> String {
    output::time(&message.time.into())
}

/// The sender and what they wrote.
pub fn said(message: &Message, users: &Users) -> String {
    let mut sender = message.from.as_ref().map_or("(app)".into(), |from| user(from, users));
    // The mark comes first, where no name of a user's choosing can stand.
    if message.from.as_ref().and_then(|from| users.get(from)).is_some_and(|user| user.is_bot) {
        sender.insert_str(0, "(bot) ");
    }
    let mut line = match &message.data {
        Some(data) => match data["text"].as_str().or(data.as_str()) {
            Some(text) => format!("{sender}: {text}"),
            None => format!("{sender}: {data}"),
        },
        None => return format!("{sender}: (deleted)"),
    };
    for file in &message.files {
        line = format!("{} <{}, {}>", line.trim_end(), file.name, indicatif::HumanBytes(file.size));
    }
    if let Some(seq) = message.reply_to {
        line += &format!(" (reply to {seq})");
    }
    if message.is_partial {
        line += " (still writing)";
    }
    if message.edited_time.is_some() {
        line += " (edited)";
    }
    for (reaction, accounts) in &message.reactions {
        line += &format!(" [{reaction} {}]", accounts.len());
    }
    line
}

/// A name that is short enough for a table. A username is never cut, since the cut one could not be typed back.
pub fn short_name(name: &str) -> String {
    match name.split_once(" (") {
        _ if name.starts_with('#') => preview(name),
        Some((handle, _)) if !preview(name).contains(" (") => handle.into(),
        Some(_) => preview(name),
        None => name.into(),
    }
}

/// The start of a text, short enough for a table.
pub fn preview(text: &str) -> String {
    const MAX_CHARS: usize = 48;
    match text.char_indices().nth(MAX_CHARS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}
