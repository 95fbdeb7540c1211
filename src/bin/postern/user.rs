//! `postern user …`. Each command is a call of the `admin.*` method that does the same.

use std::io::{self, BufRead, IsTerminal, Write};

use clap::{ArgGroup, Args, Subcommand};
use postern::{
    Operator, Secret, Settings,
    api::{
        CreateUser, DeleteUser, EndUserSessions, ProvisionedUser, ResetSecondFactors, RestoreUser, Role,
        SetPassword, SetRole, SetUserProfile, SuspendUser,
    },
    text,
};

use crate::{Outcome, export::Export, import::Import, reports, with_operator};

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
        /// The name that other users are shown
        #[arg(long, value_name = "NAME")]
        display_name: Option<String>,
        /// Give it no password, for someone who will log in by a sent code or a login ticket
        #[arg(long, conflicts_with = "password_stdin")]
        no_password: bool,
    },
    /// Set the name that other users are shown, or keep its owner from changing the profile
    #[command(group(ArgGroup::new("change").required(true).multiple(true)))]
    Profile {
        #[arg(allow_hyphen_values = true)]
        name: String,
        /// An empty one removes it
        #[arg(long, value_name = "NAME", group = "change")]
        display_name: Option<String>,
        #[arg(long, value_name = "true|false", group = "change")]
        locked: Option<bool>,
    },
    /// List the accounts, or those whose id, name or address holds SEARCH
    List {
        #[arg(allow_hyphen_values = true)]
        search: Option<String>,
        #[command(flatten)]
        format: Format,
    },
    /// Set an account's password, and end its sessions
    Passwd {
        #[arg(allow_hyphen_values = true)]
        name: String,
        #[command(flatten)]
        password: PasswordSource,
    },
    /// Set an account's role
    Role {
        #[arg(allow_hyphen_values = true)]
        name: String,
        #[arg(value_parser = ["user", "admin"])]
        role: String,
    },
    /// End an account's sessions, and refuse its logins
    Suspend {
        #[arg(allow_hyphen_values = true)]
        name: String,
    },
    /// Let a suspended account log in again
    Restore {
        #[arg(allow_hyphen_values = true)]
        name: String,
    },
    /// Remove an account's second factors, and end its sessions
    ResetFactors {
        #[arg(allow_hyphen_values = true)]
        name: String,
    },
    /// List an account's sessions
    Sessions {
        #[arg(allow_hyphen_values = true)]
        name: String,
        #[command(flatten)]
        format: Format,
    },
    /// End an account's sessions, or the one with this id
    EndSessions {
        #[arg(allow_hyphen_values = true)]
        name: String,
        id: Option<String>,
    },
    /// List an account's logins and credential changes
    Activity {
        #[arg(allow_hyphen_values = true)]
        name: String,
        #[command(flatten)]
        format: Format,
    },
    /// Delete an account, and end its sessions
    Remove {
        #[arg(allow_hyphen_values = true)]
        name: String,
        /// Even if it is the last admin
        #[arg(long)]
        force: bool,
    },
    /// Create accounts from a file
    Import(Box<Import>),
    /// Write the accounts in the form that import reads
    Export(Export),
}

#[derive(Args)]
pub struct Format {
    /// Print one JSON object a line
    #[arg(long)]
    pub json: bool,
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
        let line = text::decode(io::stdin(), None).lines().next().ok_or("There is no password on stdin.")?;
        Ok(Some(line.map_err(|error| format!("Cannot read the password from stdin ({error})."))?.into()))
    }
}

pub fn run(command: Command, settings: Settings) -> Outcome {
    // Input is read before the store is opened, so that a slow typist does not hold its lock.
    let password = match &command {
        Command::Add { password, .. } | Command::Passwd { password, .. } => password.read()?,
        Command::Import(import) => return import.run(settings),
        _ => None,
    };
    let may_create = matches!(command, Command::Add { .. });
    with_operator(settings, may_create, async |operator| execute(operator, command, password).await)
}

async fn execute(operator: &mut Operator, command: Command, input: Option<Secret>) -> Outcome {
    let done = match command {
        Command::Add { name, email, admin, display_name, no_password, .. } => {
            let mut params = CreateUser::new(name);
            params.new_password = input;
            params.email = email;
            params.role = admin.then_some(Role::Admin);
            params.display_name = display_name;
            params.has_password = Some(!no_password);
            describe_provisioned("created", operator.call(&params).await?)
        }
        Command::Profile { name, display_name, locked } => {
            let mut params = SetUserProfile::new(&name);
            params.display_name = display_name;
            params.is_locked = locked;
            operator.call(&params).await?;
            format!("set the profile of {}", name.trim())
        }
        Command::Passwd { name, .. } => {
            let mut params = SetPassword::new(name);
            params.new_password = input;
            describe_provisioned("set the password of", operator.call(&params).await?)
        }
        Command::Role { name, role } => {
            let user = operator.call(&SetRole::new(name, serde_json::from_value(role.into())?)).await?;
            format!("{} has the role {}", user.username, user.role)
        }
        Command::Suspend { name } => {
            format!("suspended {}", operator.call(&SuspendUser::new(name)).await?.username)
        }
        Command::Restore { name } => {
            format!("restored {}", operator.call(&RestoreUser::new(name)).await?.username)
        }
        Command::ResetFactors { name } => format!(
            "removed the second factors of {}",
            operator.call(&ResetSecondFactors::new(name)).await?.username
        ),
        Command::EndSessions { name, id } => {
            let mut params = EndUserSessions::new(name);
            params.id = id;
            format!("sessions ended: {}", operator.call(&params).await?.sessions)
        }
        Command::Remove { name, force } => {
            let mut params = DeleteUser::new(&name);
            params.force = Some(force);
            operator.call(&params).await?;
            format!("removed {}", name.trim())
        }
        Command::List { search, format } => return reports::users(operator, search, format.json).await,
        Command::Sessions { name, format } => return reports::sessions(operator, name, format.json).await,
        Command::Activity { name, format } => return reports::activity(operator, name, format.json).await,
        Command::Import(_) => unreachable!("an import opens the store itself"),
        Command::Export(export) => return export.run(operator).await,
    };
    Ok(writeln!(io::stdout(), "{done}")?)
}

fn describe_provisioned(verb: &str, result: ProvisionedUser) -> String {
    let password = result
        .password
        .map(|password| format!("\nprovisional password, shown only once: {}", password.expose()));
    format!("{verb} {}{}", result.user.username, password.unwrap_or_default())
}
