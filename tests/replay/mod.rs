//! `postern-replay`, as a program.

mod codes;
mod conversations;
mod dropped_load;
mod fan_out;
mod har;
mod inputs;
mod load;
mod pages;
mod record;

use std::{path::PathBuf, process::Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;
use tokio::process::{Child, Command};

use crate::support::*;

/// A working directory, which is also where a temporary hub keeps its data.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The arguments are split at spaces.
    fn start(&self, args: &str) -> Child {
        let mut command = Command::new(env!("CARGO_BIN_EXE_postern-replay"));
        command.args(args.split(' ')).current_dir(self.0.path()).env("TMPDIR", self.0.path());
        command.stdout(Stdio::piped()).stderr(Stdio::piped()).kill_on_drop(true).spawn().unwrap()
    }

    async fn run(&self, args: &str) -> Finished {
        finish(self.start(args)).await
    }
}

async fn finish(child: Child) -> Finished {
    let output = patiently(child.wait_with_output()).await.unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Finished { code: output.status.code(), stdout, stderr }
}

fn signal(child: &Child, signal: Signal) {
    kill_process(Pid::from_raw(child.id().unwrap().cast_signed()).unwrap(), signal).unwrap();
}

#[track_caller]
fn report(finished: Finished, code: i32) -> Value {
    assert_eq!(finished.code, Some(code), "{}{}", finished.stderr, finished.stdout);
    serde_json::from_str(&finished.stdout).unwrap()
}

#[track_caller]
fn refused(finished: Finished, words: &str) {
    assert_eq!(finished.code, Some(2), "{}", finished.stderr);
    assert!(finished.stderr.contains(words), "{words} is not in: {}", finished.stderr);
    assert!(!finished.stderr.contains(PASSWORD));
}

/// Flags for a quick run on a test hub, with users made for it.
fn on(hub: &TestHub) -> String {
    format!("--url {} --create-users {} --ramp-up 0s --json", hub.url(), hub.data().display())
}

const LOGIN: &str = r#"{"send":{"type":"account.login","username":"${username}","password":"${password}"},"save":{"token":"/data/token"}}"#;
