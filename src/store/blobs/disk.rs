//! Blobs on the local disk, as `files/SHARD/FILE/BLOB`. `object_store`'s own local store would copy each upload, read
//! in pieces of 8 KiB, and leave a deletion unsynced.

use std::{
    fs::{self, File},
    io,
    ops::Range,
    path::{Path, PathBuf},
};

use futures_util::{StreamExt, stream};
use rustix::buffer::spare_capacity;

use super::{ByteStream, Spool, blocking, shard_name};
use crate::{
    durable,
    model::{Blob, FileId},
};

const CHUNK_BYTES: u64 = 256 << 10;

pub(super) struct Disk {
    root: PathBuf,
}

impl Disk {
    pub fn new(root: PathBuf) -> Self {
        Self { root }
    }

    fn directory_of(&self, file: FileId) -> PathBuf {
        self.root.join(shard_name(file.0[0])).join(file.to_string())
    }

    fn path_of(&self, blob: Blob) -> PathBuf {
        self.directory_of(blob.file).join(blob.name())
    }

    pub async fn put(&self, blob: Blob, spool: Spool) -> io::Result<()> {
        let file = spool.into_file().await?;
        let path = self.path_of(blob);
        blocking(move || {
            durable::create_private_directory(durable::parent_of(&path))?;
            durable::persist(file, &path)?;
            // Another upload may have made these directories, and not synced them yet.
            path.ancestors().skip(2).take(2).try_for_each(durable::sync)
        })
        .await
    }

    pub async fn read(&self, blob: Blob, range: Range<u64>) -> io::Result<ByteStream> {
        let path = self.path_of(blob);
        let file = blocking(move || File::open(path)).await?;
        let chunks = stream::try_unfold((file, range), |(file, range)| async move {
            if range.is_empty() {
                return Ok(None);
            }
            let (file, chunk) = read_chunk(file, range.clone()).await?;
            let rest = range.start + chunk.len() as u64..range.end;
            Ok(Some((chunk.into(), (file, rest))))
        });
        Ok(chunks.boxed())
    }

    pub async fn size_of(&self, blob: Blob) -> io::Result<Option<u64>> {
        Ok(if_found(tokio::fs::metadata(self.path_of(blob)).await)?.map(|found| found.len()))
    }

    pub async fn remove_where(
        &self,
        file: FileId,
        is_unwanted: Box<dyn Fn(&str) -> bool + Send>,
    ) -> io::Result<()> {
        let directory = self.directory_of(file);
        blocking(move || {
            let names = names_in(&directory)?;
            let unwanted: Vec<_> = names.iter().filter(|name| is_unwanted(name)).collect();
            for name in &unwanted {
                if_found(fs::remove_file(directory.join(name)))?;
            }
            if unwanted.is_empty() { Ok(()) } else { if_found(durable::sync(&directory)).map(drop) }
        })
        .await
    }

    pub async fn remove_all(&self, file: FileId) -> io::Result<()> {
        let directory = self.directory_of(file);
        blocking(move || match if_found(fs::remove_dir_all(&directory))? {
            Some(()) => durable::sync(durable::parent_of(&directory)),
            None => Ok(()),
        })
        .await
    }

    pub async fn list(&self, shard: u8) -> io::Result<Vec<FileId>> {
        let directory = self.root.join(shard_name(shard));
        let names = blocking(move || names_in(&directory)).await?;
        Ok(names.iter().filter_map(|name| FileId::parse(name)).collect())
    }
}

/// Reads from the start of a range, which is not empty.
async fn read_chunk(file: File, range: Range<u64>) -> io::Result<(File, Vec<u8>)> {
    let mut chunk = Vec::with_capacity((range.end - range.start).min(CHUNK_BYTES) as usize);
    blocking(move || match rustix::io::pread(&file, spare_capacity(&mut chunk), range.start)? {
        0 => Err(io::Error::new(io::ErrorKind::NotFound, "a blob is cut short")),
        _ => Ok((file, chunk)),
    })
    .await
}

fn names_in(directory: &Path) -> io::Result<Vec<String>> {
    let entries = if_found(fs::read_dir(directory))?.into_iter().flatten();
    entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into())).collect()
}

fn if_found<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}
