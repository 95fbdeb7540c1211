//! Starts each server on a core of its own, and reads what the kernel says it used.

use std::{
    fs,
    io::{BufRead, BufReader},
    net::SocketAddr,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    rc::Rc,
    time::{Duration, Instant},
};

use clap::ValueEnum;
use rustix::process::{Pid, Signal, kill_process};

use crate::{Outcome, population::Population, tls::Certificate};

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
    #[value(skip)]
    BunUpload,
    Jsonrpsee,
    Ws,
    SocketIo,
}

impl Kind {
    pub fn label(self) -> &'static str {
        match self {
            Self::Postern => "**Postern**",
            Self::Echo => "Raw TCP echo",
            Self::Bun | Self::BunUpload => "Bun",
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
    /// Present if it speaks TLS.
    pub certificate: Option<Rc<Certificate>>,
}

impl Server {
    /// `settings` are the hub's, as `KEY=VALUE`.
    pub fn start(kind: Kind, population: &Population, settings: &[&str]) -> Outcome<Self> {
        Self::start_with(kind, population, settings, None)
    }

    /// Of the peers, only Bun takes a certificate.
    pub fn start_with(
        kind: Kind,
        population: &Population,
        settings: &[&str],
        certificate: Option<&Rc<Certificate>>,
    ) -> Outcome<Self> {
        let input = if kind == Kind::Postern { population.data() } else { population.token_file() };
        let mut command = Command::new("taskset");
        if let Some(certificate) = certificate {
            command
                .envs(["POSTERN_TLS__CERTIFICATE", "POSTERN_TLS__KEY"].into_iter().zip(certificate.files()));
        }
        let mut server = Self::spawn(command, kind, &input, settings)?;
        server.certificate = certificate.cloned();
        Ok(server)
    }

    pub fn start_node(data: &Path, settings: &[&str], secret_key: &str) -> Outcome<Self> {
        let mut command = Command::new("taskset");
        command.env("POSTERN_SECRET_KEY", secret_key);
        Self::spawn(command, Kind::Postern, data, settings)
    }

    pub fn start_bun_upload(directory: &Path) -> Outcome<Self> {
        Self::spawn(Command::new("taskset"), Kind::BunUpload, directory, &[])
    }

    /// nginx serves the directory, in one process. It cannot pick a port and say which.
    pub fn start_nginx(directory: &Path, uses_sendfile: bool) -> Outcome<Self> {
        let address = std::net::TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let sendfile = if uses_sendfile { "on" } else { "off" };
        let configuration = format!(
            "daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
             http {{ access_log off; sendfile {sendfile}; server {{ listen {address}; root .; }} }}"
        );
        fs::write(directory.join("nginx.conf"), configuration)?;
        let mut command = Command::new("taskset");
        command.args(["-c", &SERVER_CORE.to_string(), "nginx", "-c", "nginx.conf", "-p"]).arg(directory);
        let mut server = Self {
            child: command.spawn()?,
            kind: Kind::Echo,
            address,
            start_up: Duration::ZERO,
            certificate: None,
        };
        while std::net::TcpStream::connect(address).is_err() {
            server.child.try_wait()?.map_or(Ok(()), |_| Err("nginx did not start; is it on the PATH?"))?;
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(server)
    }

    /// `input` is the hub's data directory, or a peer's file of tokens.
    fn spawn(mut command: Command, kind: Kind, input: &Path, settings: &[&str]) -> Outcome<Self> {
        command.args(["-c", &SERVER_CORE.to_string()]).current_dir(peers());
        let rust_peers = rust_peers_target().join("release/examples/peers");
        let hub = std::env::var("POSTERN_BIN").unwrap_or_else(|_| env!("CARGO_BIN_EXE_postern").into());
        match kind {
            Kind::Postern => command
                .args([&*hub, "serve", "--set=server.listen=127.0.0.1:0", "--set=log.level=error"])
                .args(settings.iter().map(|setting| format!("--set={setting}")))
                .arg("--data"),
            Kind::Echo => command.arg(rust_peers).arg("echo"),
            Kind::Jsonrpsee => command.arg(rust_peers).arg("jsonrpsee"),
            Kind::Bun => command.arg(bun()?).arg("bun.js"),
            Kind::BunChat => command.arg(bun()?).arg("bun-chat.js"),
            Kind::BunUpload => command.arg(bun()?).arg("bun-upload.js"),
            Kind::Ws => command.args(["node", "ws.js"]),
            Kind::SocketIo => command.args(["node", "socket-io.js"]),
        };
        command.arg(input);

        let started = Instant::now();
        let mut child = command.stdout(Stdio::piped()).spawn()?;
        let lines = BufReader::new(child.stdout.take().ok_or("no stdout")?).lines();
        let address = lines
            .map_while(Result::ok)
            .find_map(|line| line.strip_prefix("listening on ")?.split_once("://")?.1.parse().ok());
        Ok(Self {
            child,
            kind,
            address: address.ok_or("the server did not start")?,
            start_up: started.elapsed(),
            certificate: None,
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

    /// As [`stop`](Self::stop), while this thread's clients go on.
    pub async fn drain(mut self) -> Outcome {
        kill_process(Pid::from_child(&self.child), Signal::TERM)?;
        while self.child.try_wait()?.is_none() {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        Ok(())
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
