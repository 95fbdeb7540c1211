//! The `postern` program: the hub, and its operator commands.

mod api_key;
mod backup;
mod bot;
mod config;
mod conversation;
mod damaged;
mod export;
mod health;
mod import;
mod logging;
mod push;
mod reports;
mod serve;
mod signing_keys;
mod spreadsheet;
mod user;

use std::{
    error::Error,
    io::{self, Write},
    path::PathBuf,
    process::ExitCode,
};

use clap::{Args, Parser, Subcommand};
use postern::{Operator, Settings, api::GetStats};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The result of a command. `main` prints its error.
type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// A JSON-over-WebSocket RPC hub with accounts and sessions.
#[derive(Parser)]
#[command(name = "postern", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    flags: SettingFlags,
}

#[derive(Subcommand)]
enum Command {
    /// Run the hub
    Serve,
    /// Print every setting as TOML, with its help, range and default, and report those that `serve` would refuse
    Config,
    /// Manage accounts, whether the hub is running or stopped
    #[command(subcommand)]
    User(user::Command),
    /// Create bots, and replace their tokens
    #[command(subcommand)]
    Bot(bot::Command),
    /// List and manage conversations, as the app
    #[command(subcommand)]
    Conversation(conversation::Command),
    /// Manage the keys with which a backend calls admin.* methods
    #[command(subcommand)]
    Apikey(api_key::Command),
    /// Manage the keys that sign access tokens
    #[command(subcommand)]
    Keys(signing_keys::Command),
    /// Test push notifications
    #[command(subcommand)]
    Push(push::Command),
    /// Write a consistent copy of everything, any key file included, to a private file
    Backup {
        /// The file, or - for standard output
        file: PathBuf,
        /// Leave out the bytes of uploaded files, if you copy those in another way
        #[arg(long)]
        without_files: bool,
    },
    /// Fill an empty data directory, or an empty cluster, from a backup
    Restore {
        /// The file, which may be gzipped, or - for standard input
        file: PathBuf,
    },
    /// Find and remove stored records that cannot be read
    #[command(subcommand)]
    Damaged(damaged::Command),
    /// List what admins, API keys and operators have done, newest first
    Audit {
        /// How many entries
        #[arg(long, default_value_t = 100)]
        limit: usize,
        #[command(flatten)]
        format: user::Format,
    },
    /// Print what a running hub holds, as JSON
    Status,
    /// Exit with 0 if a hub is running on the data directory and answers, and has met no damage; or else with 1
    Health,
}

#[derive(Args)]
#[command(next_help_heading = "Settings")]
struct SettingFlags {
    /// The data directory [default: ./postern-data]
    #[arg(long, global = true, value_name = "DIR")]
    data: Option<String>,
    /// The address to listen on [default: 127.0.0.1:7030]
    #[arg(long, global = true, value_name = "ADDR")]
    listen: Option<String>,
    /// A TOML file of settings
    #[arg(long, global = true, value_name = "FILE", env = "POSTERN_CONFIG")]
    config: Option<PathBuf>,
    /// Any setting, as in --set sessions.min_age=2s; may be repeated
    #[arg(long, global = true, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl SettingFlags {
    /// The settings that are well formed, and the faults of the others.
    fn load(&self) -> (Settings, Vec<String>) {
        let (mut settings, faults) = Settings::load_valid(self.config.as_deref());
        let mut faults: Vec<_> = faults.iter().map(ToString::to_string).collect();
        for pair in &self.set {
            faults.extend(match pair.split_once('=') {
                Some((name, value)) => settings.set(name.trim(), value).err().map(|fault| fault.to_string()),
                None => Some("--set takes KEY=VALUE, as in --set sessions.min_age=2s.".into()),
            });
        }
        for (name, flag) in [("server.data", &self.data), ("server.listen", &self.listen)] {
            if let Some(Err(fault)) = flag.as_ref().map(|value| settings.set(name, value)) {
                faults.push(fault.to_string());
            }
        }
        (settings, faults)
    }
}

fn main() -> ExitCode {
    let Err(error) = run(Cli::parse()) else {
        return ExitCode::SUCCESS;
    };
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    match error.downcast_ref::<postern::Error>() {
        Some(refusal) => eprintln!("error: {} ({})", refusal.detail(), refusal.name()),
        None => error.to_string().lines().for_each(|fault| eprintln!("error: {fault}")),
    }
    ExitCode::FAILURE
}

fn run(cli: Cli) -> Outcome {
    let (settings, faults) = cli.flags.load();
    if !faults.is_empty() && !matches!(cli.command, Command::Config) {
        return Err(faults.join("\n").into());
    }
    logging::start(&settings, matches!(cli.command, Command::Serve | Command::Config))?;
    match cli.command {
        Command::Serve => serve::run(settings),
        Command::Config => config::run(settings, faults),
        Command::User(command) => user::run(command, settings),
        Command::Apikey(command) => {
            let may_create = matches!(command, api_key::Command::Add { .. });
            with_operator(settings, may_create, async |operator| api_key::run(operator, command).await)
        }
        Command::Bot(command) => {
            let may_create = matches!(command, bot::Command::Add { .. });
            with_operator(settings, may_create, async |operator| bot::run(operator, command).await)
        }
        Command::Conversation(command) => {
            with_operator(settings, false, async |operator| conversation::run(operator, command).await)
        }
        Command::Keys(command) => {
            with_operator(settings, false, async |operator| signing_keys::run(operator, command).await)
        }
        Command::Push(command) => {
            with_operator(settings, false, async |operator| push::run(operator, command).await)
        }
        Command::Backup { file, without_files } => block_on(backup::back_up(settings, &file, !without_files)),
        Command::Restore { file } => block_on(backup::restore(settings, &file)),
        Command::Damaged(command) => {
            with_operator(settings, false, async |operator| damaged::run(operator, command).await)
        }
        Command::Audit { limit, format } => with_operator(settings, false, async |operator| {
            reports::audit(operator, limit, format.json).await
        }),
        Command::Status => with_operator(settings, false, status),
        Command::Health => block_on(health::check(&settings)),
    }
}

/// Prints a note on stderr. A failure to print is ignored, so that it cannot stop a command halfway.
fn note(text: &str) {
    let _ = writeln!(io::stderr(), "note: {text}");
}

fn block_on(work: impl Future<Output = Outcome>) -> Outcome {
    tokio::runtime::Builder::new_current_thread().enable_all().max_blocking_threads(4).build()?.block_on(work)
}

/// Runs an operator command on the hub, whether it is running or stopped.
fn with_operator(
    settings: Settings,
    may_create: bool,
    command: impl AsyncFnOnce(&mut Operator) -> Outcome,
) -> Outcome {
    block_on(async {
        let new_store = if may_create && Operator::would_create(&settings).await {
            Some(std::path::absolute(settings.data_directory())?)
        } else {
            None
        };
        let mut operator = if may_create {
            Operator::open_or_create(settings).await?
        } else {
            Operator::open(settings).await?
        };
        if let Some(path) = new_store.filter(|path| !path.ends_with(import::SCRATCH_NAME)) {
            note(&format!(
                "there was no hub's data in {}, so a new store was made there; --data names another directory",
                path.display()
            ));
        }
        let outcome = command(&mut operator).await;
        operator.close().await;
        outcome
    })
}

async fn status(operator: &mut Operator) -> Outcome {
    if !operator.is_hub_running() {
        return Err("No hub is running on this data directory.".into());
    }
    let stats = operator.call(&GetStats::new()).await?;
    Ok(writeln!(io::stdout(), "{}", serde_json::to_string_pretty(&stats)?)?)
}

fn format_time(unix_millis: u64) -> String {
    humantime::format_rfc3339_seconds(std::time::UNIX_EPOCH + std::time::Duration::from_millis(unix_millis))
        .to_string()
}
