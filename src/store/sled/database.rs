//! An open sled database whose writes can be made durable.

use std::{
    fs::{File, TryLockError},
    io,
    path::{Path, PathBuf},
    time::Duration,
};

use super::{
    loss::{self, WriteCount},
    migration::{self, FORMAT_VERSION},
    tree::{Batch, Tree},
};
use crate::{durable, store::StoreResult};

pub const DB_FILE: &str = "db";

#[derive(Debug, thiserror::Error)]
pub(crate) enum OpenError {
    #[error("another process has it open")]
    Locked,
    #[error("it has format version {0}, and this release reads up to {FORMAT_VERSION}")]
    NewerFormat(String),
    #[error("{0}")]
    Migration(String),
    #[error("{0}")]
    Other(String),
}

impl OpenError {
    pub(in crate::store) fn other(cause: impl ToString) -> Self {
        Self::Other(cause.to_string())
    }
}

impl From<io::Error> for OpenError {
    fn from(error: io::Error) -> Self {
        Self::other(error)
    }
}

#[derive(Clone, Debug)]
pub struct Location {
    pub path: PathBuf,
    pub cache_bytes: u64,
    pub min_free_bytes: u64,
}

impl Location {
    pub fn config(&self) -> sled::Config {
        sled::Config::new().path(&self.path).cache_capacity(self.cache_bytes)
    }

    pub fn has_room(&self) -> bool {
        durable::free_bytes(&self.path) >= self.min_free_bytes
    }
}

pub struct Database {
    pub tree: Tree,
    /// sled's `flush` is not an fsync, so this handle on its file supplies one.
    file: File,
    write_count: WriteCount,
}

impl Database {
    /// Creates or migrates the store if need be.
    pub fn open(location: &Location) -> Result<Self, OpenError> {
        let (directory, db_path) = (&location.path, location.path.join(DB_FILE));
        durable::create_private_directory(directory)?;
        // sled locks only its own file, which a migration replaces.
        let _opening = lock(directory)?;
        if db_path.try_exists()? {
            lock(&db_path)?;
        }
        migration::finish_or_discard(directory)?;
        if !db_path.try_exists()? {
            migration::create(location)?;
        }
        loss::report_empty_blobs(directory);
        let database = Self::recover(location)?;
        let format = migration::format_of(&database.tree)?;
        if format == FORMAT_VERSION {
            return Ok(database);
        }
        let migrated = migration::migrate(location, &database.tree, format);
        database.close();
        migrated.and_then(|()| Self::recover(location))
    }

    fn recover(location: &Location) -> Result<Self, OpenError> {
        let directory = &location.path;
        let file = File::open(directory.join(DB_FILE))?;
        wait_until_unlocked(&file);
        // What a killed hub wrote may be only in the page cache, and sled's new snapshot will point into it.
        file.sync_all()?;
        make_writes_synchronous(&file);
        // sled would take a half-written snapshot for the latest, and then refuse to open.
        migration::remove_files(directory, |name| name.ends_with(".generating"))?;
        let tree = Tree::new(location.config().open().map_err(|error| match error.to_string() {
            // sled reports a lost race for its lock in words alone.
            text if text.contains("could not acquire lock") => OpenError::Locked,
            text => OpenError::Other(text),
        })?);
        durable::sync(directory)?;
        let database = Self { write_count: WriteCount::open(directory, &tree)?, tree, file };
        database.sync().map_err(OpenError::other)?;
        Ok(database)
    }

    pub fn apply(&self, mut batch: Batch) -> StoreResult<()> {
        if !batch.is_empty() {
            self.write_count.add_to(&mut batch);
        }
        self.tree.apply(batch)
    }

    pub fn sync(&self) -> StoreResult<()> {
        self.tree.flush()?;
        self.file.sync_data().map_err(sled::Error::Io)?;
        self.write_count.note_synced();
        Ok(())
    }

    /// Returns once another process could open the store.
    pub fn close(self) {
        let Self { tree, file, .. } = self;
        drop(tree);
        wait_until_unlocked(&file);
    }
}

/// On Linux, sled takes `sync_file_range` for a sync, and soon reuses the space of the data that it has
/// moved. `chattr +S` makes each of its writes a real sync. Not every file system has that attribute.
fn make_writes_synchronous(file: &File) {
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{IFlags, ioctl_getflags, ioctl_setflags};
        let _ = ioctl_getflags(file).and_then(|flags| ioctl_setflags(file, flags | IFlags::SYNC));
    }
    #[cfg(not(target_os = "linux"))]
    let _ = file;
}

/// Holds an advisory lock until it is dropped.
struct Lock(File);

/// Explicit, because a child process that is being started shares the descriptor, and so the lock.
impl Drop for Lock {
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

fn lock(path: &Path) -> Result<Lock, OpenError> {
    let file = File::open(path)?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(OpenError::Locked),
        // NFS cannot lock a file that is open only for reading. sled's own lock still applies there.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(Lock(file)),
    }
}

/// sled's threads hold its lock a moment longer than its last handle does.
fn wait_until_unlocked(file: &File) {
    for _ in 0..400 {
        if !matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            break;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    let _ = file.unlock();
}
