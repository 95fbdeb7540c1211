//! A storage in plain files: for each account, a log with one line of JSON for each write.

use std::collections::BTreeMap;
use std::fs::{self, DirBuilder, File, OpenOptions, TryLockError};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Storage;

/// A log is rewritten when it has doubled in size and grown by this much.
const MIN_GROWTH_BYTES: u64 = 1 << 20;

type Records = BTreeMap<String, String>;

/// A [`Storage`] in a directory, with files that only their owner can read. They are not encrypted.
///
/// Accounts may share a directory. Only one store at a time can have an account open in it.
#[derive(Debug)]
pub struct FileStorage {
    directory: PathBuf,
    logs: BTreeMap<String, Log>,
}

#[derive(Debug)]
struct Log {
    path: PathBuf,
    /// Held for its lock. The log itself cannot hold one, since rewriting replaces the file.
    _lock: File,
    /// Where the last whole line ends.
    length: u64,
    rewrite_at: u64,
}

impl FileStorage {
    /// Uses this directory, which is created when a store opens.
    pub fn new(directory: impl Into<PathBuf>) -> Self {
        Self { directory: directory.into(), logs: BTreeMap::new() }
    }

    fn log(&mut self, account: &str) -> io::Result<&mut Log> {
        self.logs.get_mut(account).ok_or_else(|| io::Error::other("the account has not been loaded"))
    }

    fn lock(&self, account: &str) -> io::Result<File> {
        if account.is_empty() || !account.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            return Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                "an account id has only letters and digits",
            ));
        }
        let mut builder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder.recursive(true).create(&self.directory)?;
        let lock = private_file().open(self.directory.join(format!("{account}.lock")))?;
        match lock.try_lock() {
            Ok(()) => Ok(lock),
            Err(TryLockError::WouldBlock) => Err(io::Error::other("another store has this account open")),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }
}

impl Storage for FileStorage {
    fn load(&mut self, account: &str) -> io::Result<Records> {
        self.logs.remove(account);
        let path = self.directory.join(format!("{account}.jsonl"));
        let mut log = Log { path, _lock: self.lock(account)?, length: 0, rewrite_at: 0 };
        let (records, length) = read(&log.path)?;
        log.length = length;
        // Rewriting drops the text of deleted messages. A full disk must not keep the app from opening.
        log.rewrite_or_postpone(&records);
        self.logs.insert(account.into(), log);
        Ok(records)
    }

    fn write(&mut self, account: &str, changes: &BTreeMap<String, Option<String>>) -> io::Result<()> {
        let log = self.log(account)?;
        log.append(&line(changes)?)?;
        if log.length >= log.rewrite_at
            && let Ok((records, _)) = read(&log.path)
        {
            log.rewrite_or_postpone(&records);
        }
        Ok(())
    }

    fn erase(&mut self, account: &str) -> io::Result<()> {
        let log = self.log(account)?;
        for path in [log.path.with_extension("new"), log.path.clone()] {
            match fs::remove_file(path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                _ => {}
            }
        }
        log.length = 0;
        sync_directory_of(&log.path)
    }
}

impl Log {
    fn append(&mut self, line: &[u8]) -> io::Result<()> {
        let mut file = private_file().open(&self.path)?;
        // A crash or a failed write may have left part of a line.
        file.set_len(self.length)?;
        file.seek(SeekFrom::End(0))?;
        file.write_all(line)?;
        file.sync_data()?;
        if self.length == 0 {
            sync_directory_of(&self.path)?;
        }
        self.length += line.len() as u64;
        Ok(())
    }

    fn rewrite_or_postpone(&mut self, records: &Records) {
        if let Err(error) = self.rewrite(records) {
            tracing::warn!("cannot compact {}: {error}", self.path.display());
            let _ = fs::remove_file(self.path.with_extension("new"));
        }
        self.rewrite_at = self.length + self.length.max(MIN_GROWTH_BYTES);
    }

    fn rewrite(&mut self, records: &Records) -> io::Result<()> {
        let (line, new) = (line(records)?, self.path.with_extension("new"));
        let mut file = private_file().truncate(true).open(&new)?;
        file.write_all(&line)?;
        file.sync_data()?;
        drop(file);
        fs::rename(new, &self.path)?;
        self.length = line.len() as u64;
        sync_directory_of(&self.path)
    }
}

/// Replays a log up to its first broken line, and returns where that starts. What comes before is a state that
/// the store once had, so a sync can go on from it.
fn read(path: &Path) -> io::Result<(Records, u64)> {
    let (mut records, mut length) = (Records::new(), 0);
    let mut reader = match File::open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok((records, length)),
        opened => BufReader::new(opened?),
    };
    let mut line = Vec::new();
    while reader.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
        let Ok(changes) = serde_json::from_slice::<BTreeMap<String, Option<String>>>(&line) else {
            tracing::warn!("{} is damaged after byte {length}, and the rest is dropped", path.display());
            break;
        };
        for (key, value) in changes {
            match value {
                Some(value) => records.insert(key, value),
                None => records.remove(&key),
            };
        }
        length += line.len() as u64;
        line.clear();
    }
    Ok((records, length))
}

fn line(changes: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut line = serde_json::to_vec(changes)?;
    line.push(b'\n');
    Ok(line)
}

fn private_file() -> OpenOptions {
    let mut options = File::options();
    options.write(true).create(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
}

/// Makes a file's name survive a power cut. Only Unix can do this.
fn sync_directory_of(path: &Path) -> io::Result<()> {
    if cfg!(unix) {
        File::open(std::path::absolute(path)?.with_file_name(""))?.sync_all()?;
    }
    Ok(())
}
