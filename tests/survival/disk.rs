//! An ext4 file system in a loop device, whose power can be cut.
//!
//! The image holds only what the kernel has sent to the device. So a copy of it, taken while the writer
//! is frozen, is the disk as a power cut would leave it: without whatever was only in the page cache.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
    time::Duration,
};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::support::*;

pub struct Disk(TempDir);

fn shell(directory: &Path, script: &str) -> String {
    run(Command::new("sh").args(["-ec", script]).current_dir(directory), "").success()
}

impl Disk {
    pub fn new() -> Self {
        let directory = TempDir::new().unwrap();
        let script = "truncate -s 512M image; mkfs.ext4 -q -b 4096 -J size=4 -E lazy_itable_init=0,lazy_journal_init=0 image
                      mkdir mounted; mount -o loop image mounted";
        shell(directory.path(), script);
        Self(directory)
    }

    pub fn join(&self, name: &str) -> PathBuf {
        self.0.path().join("mounted").join(name)
    }

    /// Writes out everything, as if it had been there for long.
    pub fn settle(&self) {
        shell(self.0.path(), "sync -f mounted");
    }

    /// Freezes the process, if it still runs, and copies the image. Then it kills the process, and mounts the copy.
    ///
    /// `commits_journal` first syncs an unrelated file, which makes unsynced new files show up, but empty.
    pub fn cut_power(&self, writer: u32, commits_journal: bool) {
        let signal = |signal| kill_process(Pid::from_raw(writer as i32).unwrap(), signal).unwrap();
        signal(Signal::STOP);
        wait_for_threads(writer, "TZ");
        if commits_journal {
            fs::File::create(self.join(&format!("other-{}", rand::random::<u64>())))
                .unwrap()
                .sync_all()
                .unwrap();
        }
        // The kernel may write back by itself, and a copy across that would be of no one moment.
        let copy = r#"stat=/sys/block/$(basename $(findmnt -no SOURCE mounted))/stat
                      for _ in $(seq 20); do
                        before=$(cat $stat); cp --sparse=always image copy
                        [ "$before" != "$(cat $stat)" ] || exit 0
                      done
                      echo "the device never fell idle" >&2; exit 1"#;
        shell(self.0.path(), copy);
        signal(Signal::KILL);
        wait_for_threads(writer, "Z");
        shell(self.0.path(), "umount mounted; mv copy image; mount -o loop image mounted");
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(self.join("")).status();
    }
}

/// Until each thread is in one of the states, as `/proc` names them.
fn wait_for_threads(id: u32, states: &str) {
    let is_there = |thread: fs::DirEntry| {
        let stat = fs::read_to_string(thread.path().join("stat")).unwrap_or_default();
        stat.rsplit_once(") ").is_none_or(|(_, rest)| states.contains(&rest[..1]))
    };
    for _ in 0..60_000 {
        if fs::read_dir(format!("/proc/{id}/task")).unwrap().flatten().all(is_there) {
            return;
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    panic!("process {id} did not stop");
}
