//! `postern conversation …`. Each command is a call of the `admin.*` method that does the same.

mod tables;

use std::io::{self, Write};

use clap::Subcommand;
use postern::{
    Operator,
    api::conversation::{
        CreateConversation, DeleteAnyMessage, DeleteConversation, NewMember, SendAsApp, SetMembers,
        UpdateConversation,
    },
};
use serde_json::json;

use crate::{Outcome, user::Format};

#[derive(Subcommand)]
pub enum Command {
    /// List all conversations, or those that an account is in
    List {
        #[arg(allow_hyphen_values = true)]
        account: Option<String>,
        #[command(flatten)]
        format: Format,
    },
    /// List a conversation's members
    Members {
        id: String,
        #[command(flatten)]
        format: Format,
    },
    /// Print a conversation's newest messages, if conversations.app_may_read is on
    History {
        id: String,
        /// How many, up to 200
        #[arg(long, default_value_t = 50)]
        limit: usize,
        /// Those below this seq
        #[arg(long, value_name = "SEQ")]
        before: Option<u64>,
        #[command(flatten)]
        format: Format,
    },
    /// Create a group, and print its id
    Create {
        title: String,
        members: Vec<String>,
        /// A further member, who is one of its admins; may be repeated
        #[arg(long, value_name = "ACCOUNT")]
        admin: Vec<String>,
    },
    /// Change a group's title
    Rename { id: String, title: String },
    /// Add accounts to a group, or give its members another role
    AddMembers {
        id: String,
        #[arg(required = true)]
        accounts: Vec<String>,
        #[arg(long, value_parser = ["admin", "member", "reader"])]
        role: Option<String>,
    },
    /// Remove members from a group
    RemoveMembers {
        id: String,
        #[arg(required = true)]
        accounts: Vec<String>,
    },
    /// Send a message as the app, and print its seq
    Send {
        id: String,
        #[arg(allow_hyphen_values = true)]
        text: String,
    },
    /// Delete one message for everyone
    DeleteMessage { id: String, seq: u64 },
    /// Delete a conversation with all of its messages
    Delete { id: String },
}

pub async fn run(operator: &mut Operator, command: Command) -> Outcome {
    let done = match command {
        Command::List { account, format } => {
            return tables::conversations(operator, account, format.json).await;
        }
        Command::Members { id, format } => return tables::members(operator, id, format.json).await,
        Command::History { id, limit, before, format } => {
            return tables::history(operator, id, limit, before, format.json).await;
        }
        Command::Create { title, members, admin } => {
            let mut params = CreateConversation::new(members);
            params.title = Some(title);
            params.admins = Some(admin);
            operator.call(&params).await?.id
        }
        Command::Rename { id, title } => {
            let mut params = UpdateConversation::new(&id);
            params.title = Some(title);
            operator.call(&params).await?;
            format!("renamed {id}")
        }
        Command::AddMembers { id, accounts, role } => {
            let role = serde_json::from_value(role.into())?;
            let as_member = |account| {
                let mut member = NewMember::new(account);
                member.role = role;
                member
            };
            let mut params = SetMembers::new(&id);
            params.add = Some(accounts.into_iter().map(as_member).collect());
            operator.call(&params).await?;
            format!("they are in {id}")
        }
        Command::RemoveMembers { id, accounts } => {
            let mut params = SetMembers::new(&id);
            params.remove = Some(accounts);
            operator.call(&params).await?;
            format!("they are not in {id}")
        }
        Command::Send { id, text } => {
            operator.call(&SendAsApp::new(id, json!({ "text": text }))).await?.seq.to_string()
        }
        Command::DeleteMessage { id, seq } => {
            operator.call(&DeleteAnyMessage::new(&id, seq)).await?;
            format!("deleted message {seq} of {id}")
        }
        Command::Delete { id } => {
            operator.call(&DeleteConversation::new(&id)).await?;
            format!("deleted {id}")
        }
    };
    Ok(writeln!(io::stdout(), "{done}")?)
}
