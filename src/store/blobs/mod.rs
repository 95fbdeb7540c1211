//! Files' bytes, on the local disk or in an S3 bucket. A blob is written once and whole, and is durable when `put` returns.

mod bucket;
mod disk;
mod spool;

use std::{io, ops::Range, path::PathBuf};

use axum::body::Bytes;
use futures_util::{TryStreamExt, stream::BoxStream};

pub(crate) use self::spool::Spool;
use self::{bucket::Bucket, disk::Disk};
use crate::{
    durable,
    error::SetupError,
    model::{Blob, FileId},
    settings::Settings,
};

pub(crate) type ByteStream = BoxStream<'static, io::Result<Bytes>>;

pub(crate) struct Blobs {
    place: Place,
    /// Bytes wait here until they are whole. It is on the disk's own file system, so that storing them is a rename.
    spools: PathBuf,
}

enum Place {
    Disk(Disk),
    Bucket(Bucket),
}

impl Blobs {
    /// It contacts nothing. A cluster without `files.url` has no place that all its nodes reach.
    pub fn new(settings: &Settings) -> Result<Option<Self>, SetupError> {
        let directory = settings.server.data.join("files");
        let place = match &settings.files.url {
            Some(url) => Place::Bucket(Bucket::new(url, settings)?),
            None if settings.is_cluster() => return Ok(None),
            None => Place::Disk(Disk::new(directory.clone())),
        };
        Ok(Some(Self { place, spools: directory.join("spool") }))
    }

    pub async fn new_spool(&self) -> io::Result<Spool> {
        Spool::create(self.spools.clone()).await
    }

    /// Removes what a killed hub has left. Call it before the first upload.
    pub fn clear_spools(&self) {
        let _ = std::fs::remove_dir_all(&self.spools);
    }

    /// What is free on the disk that uploads pass through.
    pub fn free_bytes(&self) -> u64 {
        self.spools.ancestors().find(|path| path.exists()).map_or(u64::MAX, durable::free_bytes)
    }

    pub async fn put(&self, blob: Blob, spool: Spool) -> io::Result<()> {
        match &self.place {
            Place::Disk(disk) => disk.put(blob, spool).await,
            Place::Bucket(bucket) => bucket.put(blob, spool).await,
        }
    }

    pub async fn put_bytes(&self, blob: Blob, bytes: Vec<u8>) -> io::Result<()> {
        let mut spool = self.new_spool().await?;
        spool.append(bytes.into()).await?;
        self.put(blob, spool).await
    }

    /// A blob that is missing gives `NotFound`, here or from the stream.
    pub async fn read(&self, blob: Blob, range: Range<u64>) -> io::Result<ByteStream> {
        match &self.place {
            Place::Disk(disk) => disk.read(blob, range).await,
            Place::Bucket(bucket) => bucket.read(blob, range).await,
        }
    }

    /// For a small one.
    pub async fn read_whole(&self, blob: Blob) -> io::Result<Vec<u8>> {
        let chunks: Vec<_> = self.read(blob, 0..blob.size).await?.try_collect().await?;
        Ok(chunks.concat())
    }

    pub async fn is_whole(&self, blob: Blob) -> io::Result<bool> {
        let size = match &self.place {
            Place::Disk(disk) => disk.size_of(blob).await?,
            Place::Bucket(bucket) => bucket.size_of(blob).await?,
        };
        Ok(size == Some(blob.size))
    }

    /// Removes those of a file's blobs whose names `is_unwanted`, also ones that no row has ever named.
    pub async fn remove_where(
        &self,
        file: FileId,
        is_unwanted: impl Fn(&str) -> bool + Send + Sync + 'static,
    ) -> io::Result<()> {
        match &self.place {
            Place::Disk(disk) => disk.remove_where(file, Box::new(is_unwanted)).await,
            Place::Bucket(bucket) => bucket.remove_where(file, &is_unwanted).await,
        }
    }

    pub async fn remove(&self, file: FileId, blobs: &[Blob]) -> io::Result<()> {
        let names: Vec<_> = blobs.iter().map(Blob::name).collect();
        self.remove_where(file, move |name| names.iter().any(|unwanted| unwanted == name)).await
    }

    pub async fn remove_all(&self, file: FileId) -> io::Result<()> {
        match &self.place {
            Place::Disk(disk) => disk.remove_all(file).await,
            Place::Bucket(bucket) => bucket.remove_where(file, &|_| true).await,
        }
    }

    /// The files that have any blob, among those whose ids begin with this byte.
    pub async fn list(&self, shard: u8) -> io::Result<Vec<FileId>> {
        match &self.place {
            Place::Disk(disk) => disk.list(shard).await,
            Place::Bucket(bucket) => bucket.list(shard).await,
        }
    }
}

/// Files are spread over 256 directories, so that none grows large.
fn shard_name(shard: u8) -> String {
    format!("{shard:02x}")
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> io::Result<T> + Send + 'static) -> io::Result<T> {
    tokio::task::spawn_blocking(work).await?
}
