//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::NonEmptyStringValueParser;
use clap::{Parser, Subcommand, ValueEnum, ValueHint};

use crate::conversations::args as conversation;
use crate::failure::Failure;
use crate::prompt::SecretReader;

pub const DEFAULT_DEVICE: &str = "postern-cli";
pub const MAX_KEY_SESSION: Duration = Duration::from_secs(8 * 3600);
const MIN_KEY_SESSION: Duration = Duration::from_secs(60);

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
    /// For wss://, also trust the certificates in this PEM file
    #[arg(long, global = true, env = "POSTERN_CA_FILE", value_name = "FILE")]
    pub ca_file: Option<PathBuf>,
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
    /// Make an account, and log in to it
    Signup(Signup),
    /// Log in, and keep the token for later commands
    Login(Login),
    /// Prove again who you are, before a sensitive change
    Confirm(Confirm),
    /// End this session and drop its token
    Logout,
    /// Show the account that is logged in
    Whoami,
    /// List your sessions, or end some
    Sessions {
        #[command(subcommand)]
        action: Option<SessionsAction>,
    },
    /// List the providers that can log in to your account, or change them
    Providers {
        #[command(subcommand)]
        action: Option<ProvidersAction>,
    },
    /// Change your password, which ends your other sessions, or set a first one
    Passwd(Passwd),
    /// Change your username, which ends your other sessions
    Rename {
        /// The new username
        username: String,
    },
    /// Turn codes from an authenticator app on or off
    #[command(subcommand)]
    Totp(TotpAction),
    /// Replace your recovery codes, and show the new ones
    RecoveryCodes(SecretArgs),
    /// Manage your email address and phone number
    #[command(subcommand)]
    Address(AddressAction),
    /// List the devices that skip the second factor, or change them
    Trust {
        #[command(subcommand)]
        action: Option<TrustAction>,
    },
    /// Set or remove the key that logs in without your password
    #[command(subcommand)]
    Key(KeyAction),
    /// Reset a forgotten password
    #[command(subcommand)]
    Reset(ResetAction),
    /// List recent logins and changes to the account
    Activity(Activity),
    /// Print all that the hub holds on the account, as JSON
    Export,
    /// Delete the account for good
    Delete(Delete),
    /// Print events as they happen, until the session ends
    Watch,
    /// List your conversations, with their unread counts
    Conversations,
    /// Print a conversation's newest messages
    Read(conversation::Read),
    /// Print conversations' messages as they arrive, until the session ends
    Follow(conversation::Follow),
    /// Send a message to a user or a conversation
    Send(conversation::Send),
    /// Find messages by their words
    Search(conversation::Search),
    /// Download a message's files
    Save(conversation::Save),
    /// Send a message to a channel
    Publish(Publish),
    /// Print channels' messages, one a line, until the session ends
    Subscribe {
        /// public:NAME, private:NAME or user:ACCOUNT_ID
        #[arg(required = true, value_name = "CHANNEL")]
        channels: Vec<String>,
    },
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
pub struct Signup {
    /// Made up by the hub if left out
    pub username: Option<String>,
    /// The email address to verify
    #[arg(long, value_name = "ADDRESS", conflicts_with = "phone")]
    pub email: Option<String>,
    /// The phone number to verify, with its country code
    #[arg(long, value_name = "NUMBER")]
    pub phone: Option<String>,
    /// The name of this session in the list of sessions
    #[arg(long, default_value = DEFAULT_DEVICE)]
    pub device: String,
    #[command(flatten)]
    pub secret_args: SecretArgs,
}

#[derive(clap::Args)]
pub struct Login {
    /// Or a verified address; asked for if left out
    #[arg(conflicts_with = "Passwordless")]
    pub username: Option<String>,
    /// The name of this session in the list of sessions [default: the trusted name, or postern-cli]
    #[arg(long)]
    pub device: Option<String>,
    #[command(flatten)]
    pub secret_args: SecretArgs,
    #[command(flatten)]
    pub passwordless: Passwordless,
    #[command(flatten)]
    pub key: KeyLogin,
}

#[derive(clap::Args)]
#[group(multiple = false)]
pub struct Passwordless {
    /// Use a provider such as google, through a browser on this machine
    #[arg(long, value_name = "NAME")]
    pub provider: Option<String>,
    /// Use a code that is sent to this email address or phone number
    #[arg(long, value_name = "ADDRESS")]
    pub code_to: Option<String>,
    /// Use a login ticket from the app's backend, which is asked for as a password is
    #[arg(long)]
    pub ticket: bool,
}

#[derive(clap::Args)]
pub struct Confirm {
    #[command(flatten)]
    pub passwordless: Passwordless,
    #[command(flatten)]
    pub secret_args: SecretArgs,
}

#[derive(Subcommand)]
pub enum ProvidersAction {
    /// Link a provider, through a browser on this machine
    Link(WhichProvider),
    /// Unlink a provider
    Unlink {
        #[command(flatten)]
        which: WhichProvider,
        /// Only the identity that has this subject
        #[arg(long)]
        subject: Option<String>,
    },
}

#[derive(clap::Args)]
pub struct WhichProvider {
    /// Such as google
    pub name: String,
    #[command(flatten)]
    pub secret_args: SecretArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Key login")]
pub struct KeyLogin {
    /// Ask for the key's passphrase in place of the password
    #[arg(long, group = "key_source", conflicts_with = "Passwordless")]
    key: bool,
    /// Use the key that `key set --generate` saved
    #[arg(long, group = "key_source", conflicts_with = "Passwordless", value_name = "FILE")]
    pub key_file: Option<PathBuf>,
    /// Allow only methods whose names start with this [default: the key's scope]
    #[arg(long, requires = "key_source", value_name = "PREFIX", value_parser = NonEmptyStringValueParser::new())]
    pub scope: Option<String>,
    /// When the session ends, from 1m to 8h [default: 8h]
    #[arg(long, requires = "key_source", value_name = "DURATION", value_parser = parse_lifetime)]
    pub lifetime: Option<Duration>,
}

impl KeyLogin {
    pub fn is_chosen(&self) -> bool {
        self.key || self.key_file.is_some()
    }
}

fn parse_lifetime(text: &str) -> Result<Duration, &'static str> {
    match humantime::parse_duration(text) {
        Ok(lifetime) if (MIN_KEY_SESSION..=MAX_KEY_SESSION).contains(&lifetime) => Ok(lifetime),
        _ => Err("give from 1m to 8h"),
    }
}

#[derive(Subcommand)]
pub enum KeyAction {
    /// Set the account's one key, from a passphrase unless --generate is given
    Set {
        /// Make a random key, and save it in this new file
        #[arg(long, value_name = "FILE")]
        generate: Option<PathBuf>,
        /// Limit its logins to methods whose names start with this
        #[arg(long, value_name = "PREFIX", value_parser = NonEmptyStringValueParser::new())]
        scope: Option<String>,
        #[command(flatten)]
        secret_args: SecretArgs,
    },
    /// Remove the key, and end the other sessions that it opened
    Remove,
}

// The arguments of every command that may ask for a secret.
#[derive(clap::Args)]
pub struct SecretArgs {
    /// Read passwords and codes from standard input, each from a line when it is needed
    #[arg(long)]
    password_stdin: bool,
    // Catches a secret given as an argument, which the parser's own error would print.
    #[arg(hide = true)]
    stray: Vec<String>,
}

impl SecretArgs {
    pub fn secrets(&self) -> Result<SecretReader, Failure> {
        if self.stray.is_empty() {
            return Ok(SecretReader::new(self.password_stdin));
        }
        Err(Failure::Input(
            "too many arguments; a password, code or link is asked for, or read with --password-stdin".into(),
        ))
    }
}

#[derive(Subcommand)]
pub enum TotpAction {
    /// Show a QR code for an authenticator app, and turn TOTP on with the app's code
    Enable(SecretArgs),
    /// Turn TOTP off, with the app's code or a recovery code
    Disable(SecretArgs),
}

#[derive(Subcommand)]
pub enum AddressAction {
    /// Add an address and verify it, in place of the one of its kind
    Add {
        /// An email address, or a phone number with its country code
        address: String,
        /// Send it no login codes
        #[arg(long)]
        disabled: bool,
        #[command(flatten)]
        secret_args: SecretArgs,
    },
    /// Change your email address, confirming by code or by the link in the mail
    ChangeEmail {
        /// The new address
        email: String,
        #[command(flatten)]
        secret_args: SecretArgs,
    },
    /// Make an address a second factor
    Enable(WhichAddress),
    /// Keep an address, but send it no login codes
    Disable(WhichAddress),
    /// Take an address off the account
    Remove(WhichAddress),
}

#[derive(clap::Args)]
pub struct WhichAddress {
    /// Which one
    pub kind: AddressKind,
    #[command(flatten)]
    pub secret_args: SecretArgs,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum AddressKind {
    Email,
    Phone,
}

#[derive(Subcommand)]
pub enum TrustAction {
    /// Let this device log in without a second factor
    Add {
        /// Its name in the list [default: this session's]
        #[arg(long)]
        device: Option<String>,
        #[command(flatten)]
        secret_args: SecretArgs,
    },
    /// Stop trusting a device
    Remove {
        /// Its name; this device if left out
        device: Option<String>,
    },
}

#[derive(Subcommand)]
pub enum ResetAction {
    /// Have a reset link mailed
    Request {
        /// The account's email address; your own if left out
        email: Option<String>,
    },
    /// Set a new password; asks for the link or its token, and for a code if TOTP is on
    Finish(SecretArgs),
}

#[derive(clap::Args)]
pub struct Activity {
    /// How many entries [default: 50]
    #[arg(long, value_name = "N")]
    pub limit: Option<usize>,
}

#[derive(clap::Args)]
pub struct Delete {
    /// Your username, to show that you mean this account
    pub username: String,
    #[command(flatten)]
    pub secret_args: SecretArgs,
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
    #[command(flatten)]
    pub secret_args: SecretArgs,
}

#[derive(clap::Args)]
pub struct Publish {
    /// public:NAME or private:NAME
    pub channel: String,
    /// JSON, or else text; if left out or -, each line of standard input is a message
    #[arg(allow_negative_numbers = true)]
    pub data: Option<String>,
    /// Send it as text even if it looks like JSON
    #[arg(long)]
    pub text: bool,
    /// Send nothing if your message with this key is still in the channel's history
    #[arg(long)]
    pub key: Option<String>,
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
