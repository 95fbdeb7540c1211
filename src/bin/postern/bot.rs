//! `postern bot …`.

use std::io::{self, Write};

use clap::Subcommand;
use postern::{
    Operator, Secret,
    api::{CreateBot, GetBots, ReplaceBotToken},
};

use crate::{Outcome, format_time, note, reports::Table, user::Format};

#[derive(Subcommand)]
pub enum Command {
    /// Create a bot, and print its token
    Add {
        name: String,
        /// The name that users are shown
        #[arg(long, value_name = "NAME")]
        display_name: Option<String>,
    },
    /// List the bots; `postern user` suspends and removes them
    List {
        #[command(flatten)]
        format: Format,
    },
    /// Print a new token for a bot, and end its old one
    Token {
        #[arg(allow_hyphen_values = true)]
        name: String,
    },
}

pub async fn run(operator: &mut Operator, command: Command) -> Outcome {
    match command {
        Command::Add { name, display_name } => {
            let mut params = CreateBot::new(name);
            params.display_name = display_name;
            print_token(operator.call(&params).await?.token)
        }
        Command::Token { name } => print_token(operator.call(&ReplaceBotToken::new(name)).await?.token),
        Command::List { format } => list(operator, format.json).await,
    }
}

/// The token is alone on stdout, so that a script can capture it.
fn print_token(token: Secret) -> Outcome {
    note("the token is shown only once");
    Ok(writeln!(io::stdout(), "{}", token.expose())?)
}

async fn list(operator: &mut Operator, is_json: bool) -> Outcome {
    let heading = format!("{:26}  {:20}  {:9}  {:20}  DISPLAY NAME", "ID", "CREATED", "STATE", "USERNAME");
    let mut table = Table::new(is_json, heading)?;
    let mut params = GetBots::new();
    loop {
        let page = operator.call(&params).await?;
        for bot in &page.users {
            let created = format_time(bot.created_time);
            let state = if bot.is_suspended { "suspended" } else { "active" };
            let shown = bot.display_name.as_deref().unwrap_or_default();
            table.row(bot, format!("{}  {created}  {state:9}  {:20}  {shown}", bot.id, bot.username))?;
        }
        params.after = page.next;
        if params.after.is_none() {
            return Ok(());
        }
    }
}
