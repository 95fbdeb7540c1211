//! The real `postern` program.

use std::{
    io::{BufRead, BufReader, Write},
    path::Path,
    process::{Child, Command, ExitStatus, Stdio},
};

use rustix::process::{Pid, Signal, kill_process};

use super::{CLUSTER_KEY, cluster_settings, test_variable};

pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self.stdout
    }

    /// Checks for one line on stderr that holds all of `words`.
    #[track_caller]
    pub fn fails_with(self, words: &[&str]) {
        assert_eq!(self.code, Some(1), "{}", self.stderr);
        assert_eq!(self.stderr.lines().count(), 1, "{}", self.stderr);
        assert!(words.iter().all(|word| self.stderr.contains(word)), "{}", self.stderr);
    }
}

/// `postern ARGS --data DATA`, with cheap hashing and a free port.
pub fn postern(data: &Path, args: &[&str]) -> Command {
    postern_at(env!("CARGO_BIN_EXE_postern"), data, args)
}

/// The same, for the program of another release.
pub fn postern_at(program: &str, data: &Path, args: &[&str]) -> Command {
    let mut command = Command::new(program);
    command.env_clear().args(args).arg("--data").arg(data).envs([
        ("POSTERN_SERVER__LISTEN", "127.0.0.1:0"),
        ("POSTERN_PASSWORDS__ARGON2_MEMORY_KIB", "8"),
        ("POSTERN_PASSWORDS__ARGON2_PASSES", "1"),
    ]);
    for (name, value) in cluster_settings(data) {
        command
            .env(format!("POSTERN_{}", name.replace('.', "__").to_uppercase()), value)
            .env("POSTERN_SECRET_KEY", CLUSTER_KEY);
    }
    command.envs(
        std::env::vars().filter(|(name, _)| name.starts_with("AWS_") && test_variable("S3_URL").is_some()),
    );
    command
}

pub fn run(command: &mut Command, stdin: &str) -> Finished {
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let _ = child.stdin.take().unwrap().write_all(stdin.as_bytes());
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Finished { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// A running `postern serve`, killed on drop.
pub struct HubProcess {
    child: Child,
    log: tempfile::NamedTempFile,
    pub url: String,
    /// What it printed before it was ready.
    pub greeting: String,
}

impl HubProcess {
    pub fn start(command: &mut Command) -> Self {
        let log = tempfile::NamedTempFile::new().unwrap();
        let mut child = command.stdout(Stdio::piped()).stderr(log.reopen().unwrap()).spawn().unwrap();
        let stdout = BufReader::new(child.stdout.take().unwrap());
        let mut hub = Self { child, log, url: String::new(), greeting: String::new() };
        for line in stdout.lines().map(Result::unwrap) {
            if let Some(url) = line.strip_prefix("listening on ") {
                hub.url = url.into();
                return hub;
            }
            hub.greeting += &line;
        }
        panic!("the hub did not start: {}", hub.log());
    }

    /// Waits for a line of the log that holds `words`.
    pub async fn logs(&self, words: &str) {
        super::eventually(async || self.log().contains(words)).await;
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn wait(&mut self) -> ExitStatus {
        self.child.wait().unwrap()
    }
}

impl Drop for HubProcess {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Runs `postern ARGS` on the hub's directory, off the thread that the hub needs.
pub async fn command(hub: &super::TestHub, args: &[&str]) -> Finished {
    let mut command = postern(&hub.data(), args);
    tokio::task::spawn_blocking(move || run(&mut command, "")).await.unwrap()
}

pub fn with_settings<'a>(command: &'a mut Command, settings: &[(&str, &str)]) -> &'a mut Command {
    command.envs(
        settings
            .iter()
            .map(|(name, value)| (format!("POSTERN_{}", name.replace('.', "__").to_uppercase()), value)),
    )
}
