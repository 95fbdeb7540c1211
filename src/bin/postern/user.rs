//! `postern user …`.

use std::io::{self, IsTerminal, Write};

use clap::{Args, Subcommand};
use postern::{
    Operator, Secret, Settings,
    api::{CreateUser, DeleteUser, GetUsers, Profile, ProvisionedUser, Role, SetPassword},
};

use crate::{Outcome, format_time, operate};

#[derive(Subcommand)]
pub enum Command {
    /// Create an account
    Add {
        name: String,
        #[command(flatten)]
        password: PasswordSource,
        /// An email address, counted as verified
        #[arg(long, value_name = "ADDR")]
        email: Option<String>,
        /// Make the account an admin
        #[arg(long)]
        admin: bool,
    },
    /// List the accounts
    List {
        /// Print one JSON object per account
        #[arg(long)]
        json: bool,
    },
    /// Set an account's password, and end its sessions
    Passwd {
        name: String,
        #[command(flatten)]
        password: PasswordSource,
    },
    /// Delete an account, and end its sessions
    Remove { name: String },
}

#[derive(Args)]
pub struct PasswordSource {
    /// Read the password from stdin. Without this, a provisional one is generated and printed
    #[arg(long)]
    password_stdin: bool,
}

impl PasswordSource {
    fn read(&self) -> Outcome<Option<Secret>> {
        if !self.password_stdin {
            return Ok(None);
        }
        if io::stdin().is_terminal() {
            return Ok(Some(rpassword::prompt_password("Password: ")?.into()));
        }
        let line = io::stdin().lines().next().ok_or("There is no password on stdin.")??;
        Ok(Some(line.trim_start_matches('\u{feff}').into()))
    }
}

pub fn run(command: Command, settings: Settings) -> Outcome {
    // Read before the store is opened, so that a slow typist does not hold its lock.
    let password = match &command {
        Command::Add { password, .. } | Command::Passwd { password, .. } => password.read()?,
        _ => None,
    };
    let may_create = matches!(command, Command::Add { .. });
    operate(settings, may_create, async |operator| execute(operator, command, password).await)
}

async fn execute(operator: &mut Operator, command: Command, password: Option<Secret>) -> Outcome {
    match command {
        Command::Add { name, email, admin, .. } => {
            let mut params = CreateUser::new(name);
            params.password = password;
            params.email = email;
            params.role = admin.then_some(Role::Admin);
            report("created", &operator.call(&params).await?)
        }
        Command::List { json } => list(operator, json).await,
        Command::Passwd { name, .. } => {
            let mut params = SetPassword::new(name);
            params.password = password;
            report("set the password of", &operator.call(&params).await?)
        }
        Command::Remove { name } => {
            operator.call(&DeleteUser::new(&name)).await?;
            Ok(writeln!(io::stdout(), "removed {}", name.trim())?)
        }
    }
}

fn report(verb: &str, result: &ProvisionedUser) -> Outcome {
    let mut out = io::stdout();
    writeln!(out, "{verb} {}", result.user.username)?;
    if let Some(password) = &result.password {
        writeln!(out, "provisional password, shown only once: {}", password.expose())?;
    }
    Ok(())
}

async fn list(operator: &mut Operator, is_json: bool) -> Outcome {
    let mut out = io::BufWriter::new(io::stdout());
    if !is_json {
        writeln!(out, "{:26}  {:20}  {:5}  {:20}  EMAIL", "ID", "CREATED", "ROLE", "USERNAME")?;
    }
    let mut params = GetUsers::new();
    params.limit = Some(1000);
    loop {
        let page = operator.call(&params).await?;
        for user in &page.users {
            writeln!(out, "{}", if is_json { serde_json::to_string(user)? } else { row(user) })?;
        }
        params.after = page.next;
        if params.after.is_none() {
            return Ok(out.flush()?);
        }
    }
}

fn row(user: &Profile) -> String {
    let created = format_time(user.created_time);
    let email = user.email.as_deref().unwrap_or("-").escape_debug();
    format!("{}  {created}  {:5}  {:20}  {email}", user.id, user.role, user.username)
}
