//! The operator commands that print a table.

use std::io::{self, Write};

use postern::{
    Operator,
    api::{GetAuditLog, GetUserActivity, GetUserSessions, GetUsers},
};
use serde::Serialize;

use crate::{Outcome, format_time};

/// Rows under a heading, or one JSON object a line.
pub struct Table {
    out: io::BufWriter<io::Stdout>,
    is_json: bool,
}

impl Table {
    pub fn new(is_json: bool, heading: String) -> Outcome<Self> {
        let mut out = io::BufWriter::new(io::stdout());
        if !is_json {
            writeln!(out, "{heading}")?;
        }
        Ok(Self { out, is_json })
    }

    /// Prints one row. Control characters are escaped, since device names and the like come from users.
    pub fn row(&mut self, item: &impl Serialize, text: String) -> Outcome {
        let line = if self.is_json { serde_json::to_string(item)? } else { text };
        let is_unsafe = |c: char| {
            c.is_control()
                || matches!(c, '\u{200e}' | '\u{200f}' | '\u{61c}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        };
        let escaped: String = line
            .chars()
            .map(|c| if is_unsafe(c) { format!("\\u{:04x}", u32::from(c)) } else { c.into() })
            .collect();
        Ok(writeln!(self.out, "{}", escaped.trim_end())?)
    }
}

pub async fn users(operator: &mut Operator, search: Option<String>, is_json: bool) -> Outcome {
    let mut table = Table::new(
        is_json,
        format!("{:26}  {:20}  {:15}  {:20}  ADDRESSES", "ID", "CREATED", "ROLE", "USERNAME"),
    )?;
    let mut params = GetUsers::new();
    params.limit = Some(1000);
    params.search = search;
    loop {
        let page = operator.call(&params).await?;
        crate::damaged::warn_of_accounts(&page.damaged);
        for user in &page.users {
            let kind = if user.is_bot { "bot".into() } else { user.role.to_string() };
            let role = format!("{kind}{}", if user.is_suspended { " suspended" } else { "" });
            let unverified = user
                .unverified_email
                .iter()
                .chain(&user.unverified_phone)
                .map(|address| format!("{address} (unverified)"));
            let addresses =
                user.email.iter().chain(&user.phone).cloned().chain(unverified).collect::<Vec<_>>().join(" ");
            table.row(
                user,
                format!(
                    "{}  {}  {role:15}  {:20}  {addresses}",
                    user.id,
                    format_time(user.created_time),
                    user.username
                ),
            )?;
        }
        params.after = page.next;
        if params.after.is_none() {
            return Ok(());
        }
    }
}

pub async fn sessions(operator: &mut Operator, name: String, is_json: bool) -> Outcome {
    let sessions = operator.call(&GetUserSessions::new(name)).await?.sessions;
    let mut table =
        Table::new(is_json, format!("{:64}  {:20}  {:15}  DEVICE", "ID", "LAST USED", "ADDRESS"))?;
    for session in &sessions {
        let last_used = format_time(session.last_used_time);
        table.row(session, format!("{}  {last_used}  {:15}  {}", session.id, session.ip, session.device))?;
    }
    Ok(())
}

pub async fn activity(operator: &mut Operator, name: String, is_json: bool) -> Outcome {
    let mut params = GetUserActivity::new(name);
    params.limit = Some(300);
    let entries = operator.call(&params).await?.entries;
    let mut table = Table::new(is_json, format!("{:20}  {:20}  {:15}  DEVICE", "TIME", "WHAT", "ADDRESS"))?;
    for entry in &entries {
        let time = format_time(entry.time);
        let actor = entry.actor.as_ref().map(|actor| format!("({actor})"));
        let ip = entry.ip.as_deref().or(actor.as_deref()).unwrap_or("-");
        table.row(entry, format!("{time}  {:20}  {ip:15}  {}", entry.kind, entry.device))?;
    }
    Ok(())
}

pub async fn audit(operator: &mut Operator, mut limit: usize, is_json: bool) -> Outcome {
    let mut table = Table::new(
        is_json,
        format!("{:20}  {:24}  {:15}  {:40}  TARGET", "TIME", "ACTION", "ADDRESS", "ACTOR"),
    )?;
    let mut params = GetAuditLog::new();
    while limit > 0 {
        params.limit = Some(limit.min(1000));
        let entries = operator.call(&params).await?.entries;
        for entry in &entries {
            let time = format_time(entry.time);
            let ip = entry.ip.as_deref().unwrap_or("-");
            let outcome = entry.outcome.as_ref().map(|outcome| format!(": {outcome}")).unwrap_or_default();
            let text = format!(
                "{time}  {:24}  {ip:15}  {:40}  {}{outcome}",
                entry.action, entry.actor, entry.target
            );
            table.row(entry, text)?;
        }
        let Some(last) = entries.last() else { break };
        params.before = Some(last.id.clone());
        limit -= entries.len();
    }
    Ok(())
}
