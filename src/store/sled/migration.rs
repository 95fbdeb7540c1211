//! Creates a store, or brings one up to the current format.
//!
//! Both build a new database aside and then swap it in, so a crash leaves the old data or the whole new copy.

use std::{fs, io, path::Path};

use sled::IVec;

use super::{
    database::{DB_FILE, Location, OpenError},
    keys,
    tree::{Batch, Tree},
};
use crate::{durable, store::StoreResult};

/// Rewrites one key and its value, by adding what they become to the batch.
type Migration = fn(IVec, IVec, &mut Batch);

/// The first takes format 1 to 2, and so on. A released migration never changes; add another.
const MIGRATIONS: &[Migration] = &[shorten_handle_keys];
pub const FORMAT_VERSION: usize = MIGRATIONS.len() + 1;

/// Holds the database while it is being built.
const SCRATCH_DIRECTORY: &str = "building";
/// A finished database that has yet to replace [`DB_FILE`].
const NEXT_FILE: &str = "db.next";
const ENTRIES_PER_BATCH: usize = 1024;

/// Format 2 keeps every page small. [`Tree`] splits the large values as they are copied.
fn shorten_handle_keys(key: IVec, value: IVec, batch: &mut Batch) {
    match key.strip_prefix(keys::HANDLES) {
        Some(handle) => batch.insert(keys::handle(String::from_utf8_lossy(handle)), value),
        None => batch.insert(key, value),
    }
}

pub fn format_of(tree: &Tree) -> Result<usize, OpenError> {
    // Format 1 wrote its version after creating the database, so a crash could leave none.
    let Some(stored) = tree.get(keys::FORMAT).map_err(OpenError::other)? else { return Ok(1) };
    let stored = String::from_utf8_lossy(&stored);
    let known = stored.parse().ok().filter(|format| (1..=FORMAT_VERSION).contains(format));
    known.ok_or_else(|| OpenError::NewerFormat(stored.into()))
}

pub fn create(location: &Location) -> Result<(), OpenError> {
    replace_database(location, |_| Ok(())).map_err(OpenError::other)
}

pub fn migrate(location: &Location, old: &Tree, format: usize) -> Result<(), OpenError> {
    tracing::info!(from = format, to = FORMAT_VERSION, "upgrading the store's format");
    replace_database(location, |new| copy(old, &MIGRATIONS[format - 1..], new))
        .map_err(|error| OpenError::Migration(error.to_string()))
}

fn copy(old: &Tree, migrations: &[Migration], new: &Tree) -> StoreResult<()> {
    let is_piece =
        |entry: &StoreResult<(IVec, IVec)>| matches!(entry, Ok((key, _)) if key.starts_with(keys::PIECES));
    let mut entries = old.range(..).filter(|entry| !is_piece(entry)).peekable();
    while entries.peek().is_some() {
        let mut batch = Batch::default();
        for entry in entries.by_ref().take(ENTRIES_PER_BATCH) {
            let (key, value) = entry?;
            batch.insert(key, value);
        }
        for migration in migrations {
            for (key, value) in std::mem::take(&mut batch).into_inserts() {
                migration(key, value, &mut batch);
            }
        }
        new.apply(batch)?;
    }
    Ok(())
}

fn replace_database(location: &Location, fill: impl FnOnce(&Tree) -> StoreResult<()>) -> io::Result<()> {
    let (directory, scratch) = (&location.path, location.path.join(SCRATCH_DIRECTORY));
    let built =
        build(&Location { path: scratch.clone(), ..location.clone() }, fill).map_err(io::Error::other);
    let staged = built.and_then(|()| {
        for (name, new_name) in [("conf", "conf"), (DB_FILE, NEXT_FILE)] {
            durable::sync(&scratch.join(name))?;
            fs::rename(scratch.join(name), directory.join(new_name))?;
            durable::sync(directory)?;
        }
        Ok(())
    });
    staged.and(finish_or_discard(directory))
}

fn build(location: &Location, fill: impl FnOnce(&Tree) -> StoreResult<()>) -> StoreResult<()> {
    // With no background thread, nothing writes to the file after the flush below.
    let tree = Tree::new(location.config().flush_every_ms(None).open()?);
    fill(&tree)?;
    let mut batch = Batch::default();
    batch.insert(keys::FORMAT, FORMAT_VERSION.to_string().into_bytes());
    tree.apply(batch)?;
    tree.flush()
}

/// Swaps in a finished database, or discards a half-built one. It is safe to interrupt and repeat.
pub fn finish_or_discard(directory: &Path) -> io::Result<()> {
    remove_directory(&directory.join(SCRATCH_DIRECTORY))?;
    if !directory.join(NEXT_FILE).try_exists()? {
        return Ok(());
    }
    // sled's snapshots and blobs describe the old file. It rebuilds a snapshot by reading the new one.
    remove_directory(&directory.join("blobs"))?;
    remove_files(directory, |name| name.starts_with("snap."))?;
    durable::sync(directory)?;
    fs::rename(directory.join(NEXT_FILE), directory.join(DB_FILE))?;
    durable::sync(directory)
}

pub fn remove_files(directory: &Path, is_unwanted: impl Fn(&str) -> bool) -> io::Result<()> {
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        if is_unwanted(&entry.file_name().to_string_lossy()) {
            fs::remove_file(entry.path())?;
        }
    }
    Ok(())
}

fn remove_directory(path: &Path) -> io::Result<()> {
    match fs::remove_dir_all(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}
