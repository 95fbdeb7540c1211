//! A temporary file that collects a blob's bytes. Dropping it removes it.

use std::{
    io::{self, IoSlice, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

use axum::body::Bytes;
use tempfile::NamedTempFile;

use super::blocking;
use crate::durable;

/// Each write is a trip to another thread, so small pieces are gathered first.
const BATCH_BYTES: usize = 512 << 10;
/// A piece keeps the whole buffer that it came in, so few may wait.
const BATCH_PIECES: usize = 16;

pub(crate) struct Spool {
    file: Arc<NamedTempFile>,
    waiting: Vec<Bytes>,
    written: u64,
    len: u64,
}

impl Spool {
    pub(super) async fn create(directory: PathBuf) -> io::Result<Self> {
        let creating = blocking(move || {
            durable::create_private_directory(&directory)?;
            NamedTempFile::new_in(directory)
        });
        Ok(Self { file: creating.await?.into(), waiting: Vec::new(), written: 0, len: 0 })
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub async fn append(&mut self, bytes: Bytes) -> io::Result<()> {
        self.len += bytes.len() as u64;
        self.waiting.push(bytes);
        if self.len - self.written >= BATCH_BYTES as u64 || self.waiting.len() >= BATCH_PIECES {
            self.flush().await?;
        }
        Ok(())
    }

    pub async fn append_spool(&mut self, other: &mut Self) -> io::Result<()> {
        let source = other.flush().await?.to_owned();
        self.flush().await?;
        let file = self.file.clone();
        self.len +=
            blocking(move || io::copy(&mut std::fs::File::open(source)?, &mut file.as_file())).await?;
        self.written = self.len;
        Ok(())
    }

    /// Gives the path of a file that holds all that was appended.
    pub async fn flush(&mut self) -> io::Result<&Path> {
        let mut pieces = std::mem::take(&mut self.waiting);
        pieces.retain(|piece| !piece.is_empty());
        let file = self.file.clone();
        self.written = self.len;
        if !pieces.is_empty() {
            blocking(move || write_all(&file, &pieces)).await?;
        }
        Ok(self.file.path())
    }

    pub(super) async fn into_file(mut self) -> io::Result<NamedTempFile> {
        self.flush().await?;
        Arc::into_inner(self.file).ok_or_else(|| io::Error::other("a write to a spool is still running"))
    }
}

fn write_all(file: &NamedTempFile, pieces: &[Bytes]) -> io::Result<()> {
    let mut slices: Vec<_> = pieces.iter().map(|piece| IoSlice::new(piece)).collect();
    let mut rest = &mut slices[..];
    while !rest.is_empty() {
        match file.as_file().write_vectored(rest)? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            count => IoSlice::advance_slices(&mut rest, count),
        }
    }
    Ok(())
}
