//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, Subcommand, ValueHint};

const EXIT_CODES: &str = "\
Exit codes:
  0  done
  1  the hub refused
  2  bad arguments, input or local files
  3  not logged in, or the session has ended
  4  the hub could not be reached; nothing changed
  5  a change was sent but not answered; check before repeating it";

/// Log in to a Postern hub, manage your sessions and call its methods.
#[derive(Parser)]
#[command(name = "postern-cli", version, after_help = EXIT_CODES)]
pub struct Args {
    #[command(flatten)]
    pub options: Options,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct Options {
    /// The hub's address
    #[arg(long, global = true, env = "POSTERN_URL", hide_env_values = true)]
    #[arg(default_value = "ws://127.0.0.1:7030", value_hint = ValueHint::Url)]
    pub url: String,
    /// Print results and errors as JSON, one line each
    #[arg(long, global = true)]
    pub json: bool,
    /// Where tokens are kept [default: postern/ in your config directory]
    #[arg(long, global = true, env = "POSTERN_CONFIG_DIR", value_name = "DIR")]
    pub config_dir: Option<PathBuf>,
    /// How long to wait for the hub
    #[arg(long, global = true, default_value = "30s", value_name = "DURATION")]
    #[arg(value_parser = humantime::parse_duration)]
    pub timeout: Duration,
}

#[derive(Subcommand)]
pub enum Command {
    /// Log in, and keep the token for later commands
    Login(Login),
    /// End this session and drop its token
    Logout,
    /// Show the account that is logged in
    Whoami,
    /// List your sessions, or end some
    Sessions {
        #[command(subcommand)]
        action: Option<SessionsAction>,
    },
    /// Change your password, which ends your other sessions
    Passwd(Passwd),
    /// Change your username, which ends your other sessions
    Rename {
        /// The new username
        username: String,
    },
    /// Print events as they happen, until the session ends
    Watch,
    /// Call any method; with none, list them
    Call(Call),
    /// Send requests from a JSON Lines file over one socket
    Run(Run),
    /// Print a completion script for your shell
    Completions {
        /// The shell to write it for
        shell: clap_complete::Shell,
    },
}

#[derive(clap::Args)]
pub struct Login {
    /// Asked for if left out
    pub username: Option<String>,
    /// The name of this session in the list of sessions
    #[arg(long, default_value = "postern-cli")]
    pub device: String,
    /// Read the password from the first line of standard input
    #[arg(long)]
    pub password_stdin: bool,
    #[command(flatten)]
    pub stray: Stray,
}

// Catches a password given as an argument, which the parser's own error would print.
#[derive(clap::Args)]
pub struct Stray {
    #[arg(hide = true)]
    pub words: Vec<String>,
}

#[derive(Subcommand)]
pub enum SessionsAction {
    /// End one session
    End {
        /// Its ID, or enough of the start to tell it from the others
        id: String,
    },
    /// End every session but this one
    EndOthers,
}

#[derive(clap::Args)]
pub struct Passwd {
    /// Leave your other sessions open
    #[arg(long)]
    pub keep_other_sessions: bool,
    /// Read the current password, then the new one, from two lines of standard input
    #[arg(long)]
    pub password_stdin: bool,
    #[command(flatten)]
    pub stray: Stray,
}

#[derive(clap::Args)]
#[command(disable_help_flag = true)]
pub struct Call {
    /// The method, such as account.getActivity
    #[arg(value_name = "TYPE")]
    pub method: Option<String>,
    /// key=value, key:=JSON, or key=- to be asked for a secret
    #[arg(value_name = "PARAMETER")]
    pub params: Vec<String>,
    /// Read secret parameters from standard input, one a line
    #[arg(long)]
    pub password_stdin: bool,
    /// Print help; after a TYPE, that method's parameters
    #[arg(short, long)]
    pub help: bool,
}

#[derive(clap::Args)]
pub struct Run {
    /// One request a line; standard input if left out or -
    pub file: Option<PathBuf>,
    /// Stop at the first line that fails
    #[arg(long)]
    pub stop_on_error: bool,
}
