//! An open sled database whose writes can be made durable.

use std::{
    fs::{File, TryLockError},
    io,
    path::{Path, PathBuf},
    time::Duration,
};

use super::{keys, records};
use crate::store::StoreResult;

/// The layout in `keys.rs` and the records in `model/`.
const FORMAT_VERSION: u32 = 1;

#[derive(Debug, thiserror::Error)]
pub(crate) enum OpenError {
    #[error("another process has it open")]
    Locked,
    #[error("it has format version {0}, and this release reads up to {FORMAT_VERSION}")]
    NewerFormat(String),
    #[error("{0}")]
    Other(String),
}

impl OpenError {
    pub(super) fn other(cause: impl ToString) -> Self {
        Self::Other(cause.to_string())
    }
}

#[derive(Clone, Debug)]
pub struct Location {
    pub path: PathBuf,
    pub cache_bytes: u64,
    pub min_free_bytes: u64,
}

impl Location {
    pub fn has_room(&self) -> bool {
        // A file system that cannot say, or that reports no size, gets the benefit of the doubt.
        rustix::fs::statvfs(&self.path).map_or(true, |disk| {
            disk.f_blocks == 0 || disk.f_bavail.saturating_mul(disk.f_frsize) >= self.min_free_bytes
        })
    }
}

pub struct Database {
    pub db: sled::Db,
    /// sled's `flush` is not an fsync, so this handle on its file supplies one.
    file: File,
}

impl Database {
    pub fn open(location: &Location) -> Result<Self, OpenError> {
        let file_path = location.path.join("db");
        if is_locked(&file_path).map_err(OpenError::other)? {
            return Err(OpenError::Locked);
        }
        let db =
            sled::Config::new().path(&location.path).cache_capacity(location.cache_bytes).open().map_err(
                |error| match error.to_string() {
                    // sled reports a lost race for its lock in words alone.
                    text if text.contains("could not acquire lock") => OpenError::Locked,
                    text => OpenError::Other(text),
                },
            )?;
        let database = Self { db, file: File::open(&file_path).map_err(OpenError::other)? };
        match records::get_fact(&database.db, "format").map_err(OpenError::other)? {
            Some(found) if found.parse().is_ok_and(|found: u32| found <= FORMAT_VERSION) => {
                // What was recovered is about to be served, and may so far be only in the page cache.
                database.sync().map_err(OpenError::other)?;
            }
            Some(found) => return Err(OpenError::NewerFormat(found)),
            None => database.initialise(&location.path).map_err(OpenError::other)?,
        }
        Ok(database)
    }

    fn initialise(&self, path: &Path) -> StoreResult<()> {
        self.db.insert(keys::fact("format"), FORMAT_VERSION.to_string().as_bytes())?;
        self.sync()?;
        // New files survive a power cut only once the directories that name them do.
        for directory in path.ancestors().take(2).filter(|path| path.is_dir()) {
            File::open(directory).and_then(|file| file.sync_all()).map_err(sled::Error::Io)?;
        }
        Ok(())
    }

    pub fn sync(&self) -> StoreResult<()> {
        self.db.flush()?;
        Ok(self.file.sync_data().map_err(sled::Error::Io)?)
    }

    /// sled's own threads hold its lock a moment longer than its last handle does.
    pub fn close(self) {
        let Self { db, file } = self;
        drop(db);
        for _ in 0..400 {
            if !matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
                break;
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        let _ = file.unlock();
    }
}

fn is_locked(path: &Path) -> io::Result<bool> {
    let file = match File::open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(false),
        other => other?,
    };
    match file.try_lock() {
        Ok(()) => file.unlock().map(|()| false),
        Err(TryLockError::WouldBlock) => Ok(true),
        Err(TryLockError::Error(error)) => Err(error),
    }
}
