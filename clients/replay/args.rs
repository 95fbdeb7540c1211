//! The command line.

use std::{net::SocketAddr, path::PathBuf, time::Duration};

use clap::{Parser, Subcommand, value_parser};

use crate::report::Threshold;

const DEFAULT_HUB: &str = "ws://127.0.0.1:7030";
const MAX_RUN: Duration = Duration::from_secs(30 * 86_400);
const MAX_TIMEOUT: Duration = Duration::from_secs(600);

/// Records a client's WebSocket traffic, and replays it as load on a Postern hub.
#[derive(Parser)]
#[command(name = "postern-replay", version, after_help = "Start with: postern-replay try")]
pub struct Args {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Replay a trace against a temporary hub
    Try(Try),
    /// Replay a trace against your hub
    Run(Run),
    /// Write a trace, as a proxy for a real client or from a browser's HAR export
    Record(Record),
    /// Print a shipped trace, to start your own from
    Show {
        #[arg(value_parser = crate::trace::SHIPPED.map(|(name, _)| name))]
        trace: String,
    },
    #[command(hide = true)]
    TemporaryHub { settings: Vec<String> },
}

#[derive(clap::Args)]
pub struct Try {
    /// A trace file, or steady-chat, fan-out, login-storm, reconnect-storm or conversations
    #[arg(default_value = "steady-chat")]
    pub trace: String,
    /// A setting of the temporary hub, as in --set passwords.threads=2; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    #[command(flatten)]
    pub load: Load,
}

#[derive(clap::Args)]
pub struct Run {
    /// A trace file, or steady-chat, fan-out, login-storm, reconnect-storm or conversations
    pub trace: String,
    /// The hub
    #[arg(long, default_value = DEFAULT_HUB)]
    pub url: String,
    /// For wss://, also trust the certificates in this PEM file
    #[arg(long, env = "POSTERN_CA_FILE", value_name = "FILE")]
    pub ca_file: Option<PathBuf>,
    /// A CSV file with a row per user and a column per variable, such as username and password
    #[arg(long, value_name = "FILE", conflicts_with = "create_users")]
    pub credentials: Option<PathBuf>,
    /// Create users through the running hub's data directory, and delete them afterwards
    #[arg(long, value_name = "DIR")]
    pub create_users: Option<String>,
    #[command(flatten)]
    pub load: Load,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Load")]
pub struct Load {
    /// How many virtual users
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = value_parser!(u32).range(1..=1_000_000))]
    pub users: u32,
    /// Spread the users' starts evenly over this long
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = parse_length)]
    pub ramp_up: Duration,
    /// Play the trace this many times as fast
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, value_parser = parse_speed)]
    pub speed: f64,
    /// Repeat the trace for this long, ramp-up included
    #[arg(long, value_name = "TIME", value_parser = parse_length, conflicts_with = "count")]
    pub duration: Option<Duration>,
    /// How many times each user plays the trace
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..))]
    pub count: u32,
    /// Give up on a request this long after its scheduled time
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = parse_timeout)]
    pub timeout: Duration,
    /// A variable that is the same for all users; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    pub var: Vec<String>,
    /// Exit with 1 unless this holds: 'p99<50ms', 'account.login:p50<1s', 'errors<1%', 'rate>100', '(delivery):p99<50ms', 'loss<0.1%'; may be repeated
    #[arg(long, value_name = "RULE", help_heading = "Report")]
    pub threshold: Vec<Threshold>,
    /// Print the report as JSON
    #[arg(long, help_heading = "Report")]
    pub json: bool,
    /// Also write the report as one HTML file, with charts
    #[arg(long, value_name = "FILE", help_heading = "Report")]
    pub html: Option<PathBuf>,
    /// Show no progress
    #[arg(long, help_heading = "Report")]
    pub quiet: bool,
}

#[derive(clap::Args)]
pub struct Record {
    /// The trace file to write
    pub output: PathBuf,
    /// The hub that the proxy passes traffic to
    #[arg(long, default_value = DEFAULT_HUB)]
    pub url: String,
    /// For wss://, also trust the certificates in this PEM file
    #[arg(long, env = "POSTERN_CA_FILE", value_name = "FILE")]
    pub ca_file: Option<PathBuf>,
    /// Where the proxy listens
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7031")]
    pub listen: SocketAddr,
    /// Convert this HAR export, and run no proxy
    #[arg(long, value_name = "FILE", conflicts_with_all = ["url", "listen"])]
    pub har: Option<PathBuf>,
    /// Also treat fields of this name as secret; may be repeated
    #[arg(long, value_name = "FIELD")]
    pub secret: Vec<String>,
    /// Replace the trace file if it exists
    #[arg(long)]
    pub force: bool,
}

fn parse_length(text: &str) -> Result<Duration, &'static str> {
    let length = humantime::parse_duration(text).map_err(|_| "write a time with its unit, as 500ms or 2m")?;
    if length <= MAX_RUN { Ok(length) } else { Err("the most is 30d") }
}

fn parse_timeout(text: &str) -> Result<Duration, &'static str> {
    let allowed = Duration::from_millis(1)..=MAX_TIMEOUT;
    let timeout = parse_length(text)?;
    if allowed.contains(&timeout) { Ok(timeout) } else { Err("give from 1ms to 10m") }
}

fn parse_speed(text: &str) -> Result<f64, &'static str> {
    let speed = text.parse().ok().filter(|speed| (0.001..=1e6).contains(speed));
    speed.ok_or("give a number from 0.001 to 1000000")
}
