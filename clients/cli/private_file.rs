//! Files that only their owner can read.

use std::fs::DirBuilder;
use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

/// A hash of the text, as a file name that is safe whatever the text holds.
pub fn name_for(text: &str) -> String {
    hex::encode(&Sha256::digest(text)[..16])
}

pub fn create_directory(path: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)
}

/// Writes `content` as JSON. The file is replaced atomically, so that no reader sees half of it.
pub fn replace(path: &Path, content: &impl Serialize) -> io::Result<()> {
    write_temporary(path, &serde_json::to_string(content)?)?.persist(path)?;
    sync_directory_of(path)
}

/// Writes one line atomically to a new file. Fails if the file exists.
pub fn create(path: &Path, line: &str) -> io::Result<()> {
    write_temporary(path, line)?.persist_noclobber(path)?;
    sync_directory_of(path)
}

/// Syncs the file's directory, so that a rename survives a power cut. Only Unix can do this.
fn sync_directory_of(path: &Path) -> io::Result<()> {
    if cfg!(unix) {
        std::fs::File::open(std::path::absolute(path)?.with_file_name(""))?.sync_all()?;
    }
    Ok(())
}

/// Writes the line to a temporary file with mode 0600, beside `path`.
fn write_temporary(path: &Path, line: &str) -> io::Result<NamedTempFile> {
    let mut file = NamedTempFile::new_in(path.parent().unwrap_or(Path::new(".")))?;
    writeln!(file, "{line}")?;
    file.as_file().sync_all()?;
    Ok(file)
}
