//! Starts each server on a core of its own, and reads what the kernel says it used.

use std::{
    fs,
    io::{BufRead, BufReader},
    net::SocketAddr,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use clap::ValueEnum;
use rustix::process::{Pid, Signal, kill_process};

use crate::{Outcome, population::Population};

const SERVER_CORE: usize = 0;
pub const LOAD_CORE: usize = 1;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Kind {
    Postern,
    Echo,
    Bun,
    /// Only the measure of conversations runs it.
    #[value(skip)]
    BunChat,
    Jsonrpsee,
    Ws,
    SocketIo,
}

impl Kind {
    pub fn label(self) -> &'static str {
        match self {
            Self::Postern => "**Postern**",
            Self::Echo => "Raw TCP echo",
            Self::Bun => "Bun",
            Self::BunChat => "Bun with `bun:sqlite`",
            Self::Jsonrpsee => "jsonrpsee",
            Self::Ws => "Node `ws`",
            Self::SocketIo => "Socket.IO",
        }
    }
}

fn peers() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/peers")
}

fn rust_peers_target() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("peers")
}

pub fn install_peers(kinds: &[Kind]) -> Outcome {
    let run = |command: &mut Command| -> Outcome {
        let status =
            command.current_dir(peers()).status().map_err(|error| format!("{command:?}: {error}"))?;
        if status.success() { Ok(()) } else { Err(format!("{command:?} failed").into()) }
    };
    let wants = |wanted: &[Kind]| kinds.iter().any(|kind| wanted.contains(kind));
    if wants(&[Kind::Bun, Kind::Ws, Kind::SocketIo]) && bun().is_err() {
        run(Command::new("npm").args(["ci", "--silent", "--ignore-scripts"]))?;
    }
    if wants(&[Kind::Echo, Kind::Jsonrpsee]) {
        let build = [
            "build",
            "--quiet",
            "--release",
            "--examples",
            "--manifest-path",
            "rust/Cargo.toml",
            "--target-dir",
        ];
        run(Command::new("cargo").args(build).arg(rust_peers_target()))?;
    }
    Ok(())
}

/// Of the builds that npm installs for this platform, the plain one has the shortest name.
fn bun() -> Outcome<PathBuf> {
    let builds = fs::read_dir(peers().join("node_modules/@oven"))?.flatten();
    Ok(builds
        .min_by_key(|build| build.file_name().len())
        .ok_or("npm installed no Bun")?
        .path()
        .join("bin/bun"))
}

/// A process's user and system time, over all its threads.
pub fn cpu_of(pid: u32) -> Outcome<Duration> {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat"))?;
    let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace();
    let ticks: u64 = fields.skip(11).take(2).flat_map(str::parse::<u64>).sum();
    // The kernel reports these in hundredths of a second, whatever its own tick.
    Ok(Duration::from_millis(ticks * 10))
}

/// A running server, killed on drop.
pub struct Server {
    child: Child,
    pub kind: Kind,
    pub address: SocketAddr,
    pub start_up: Duration,
}

impl Server {
    /// `settings` are the hub's, as `KEY=VALUE`.
    pub fn start(kind: Kind, population: &Population, settings: &[&str]) -> Outcome<Self> {
        let input = if kind == Kind::Postern { population.data() } else { population.token_file() };
        Self::start_on(kind, &input, settings, None)
    }

    /// `input` is the hub's data directory, or a peer's file of tokens.
    pub fn start_on(kind: Kind, input: &Path, settings: &[&str], secret_key: Option<&str>) -> Outcome<Self> {
        let mut command = Command::new("taskset");
        command.envs(secret_key.map(|key| ("POSTERN_SECRET_KEY", key)));
        command.args(["-c", &SERVER_CORE.to_string()]).current_dir(peers());
        let rust_peers = rust_peers_target().join("release/examples/peers");
        match kind {
            Kind::Postern => command
                .args([
                    env!("CARGO_BIN_EXE_postern"),
                    "serve",
                    "--listen=127.0.0.1:0",
                    "--set=log.level=error",
                ])
                .args(settings.iter().map(|setting| format!("--set={setting}")))
                .arg("--data"),
            Kind::Echo => command.arg(rust_peers).arg("echo"),
            Kind::Jsonrpsee => command.arg(rust_peers).arg("jsonrpsee"),
            Kind::Bun => command.arg(bun()?).arg("bun.js"),
            Kind::BunChat => command.arg(bun()?).arg("bun-chat.js"),
            Kind::Ws => command.args(["node", "ws.js"]),
            Kind::SocketIo => command.args(["node", "socket-io.js"]),
        };
        command.arg(input);

        let started = Instant::now();
        let mut child = command.stdout(Stdio::piped()).spawn()?;
        let lines = BufReader::new(child.stdout.take().ok_or("no stdout")?).lines();
        let address = lines
            .map_while(Result::ok)
            .find_map(|line| line.strip_prefix("listening on ws://")?.parse().ok());
        Ok(Self {
            child,
            kind,
            address: address.ok_or("the server did not start")?,
            start_up: started.elapsed(),
        })
    }

    pub fn cpu(&self) -> Outcome<Duration> {
        cpu_of(self.child.id())
    }

    pub fn resident_kib(&self) -> Outcome<f64> {
        self.status_kib("VmRSS:")
    }

    pub fn peak_resident_kib(&self) -> Outcome<f64> {
        self.status_kib("VmHWM:")
    }

    fn status_kib(&self, field: &str) -> Outcome<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let value = status.lines().find_map(|line| line.strip_prefix(field)?.split_whitespace().next());
        Ok(value.ok_or("no such field")?.parse()?)
    }

    pub fn stop(mut self) -> Outcome {
        kill_process(Pid::from_child(&self.child), Signal::TERM)?;
        self.child.wait()?;
        Ok(())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
