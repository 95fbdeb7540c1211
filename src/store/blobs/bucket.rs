//! Blobs in an S3 bucket, as `PREFIX/SHARD/FILE/BLOB.SEGMENT`.
//!
//! A blob is cut into objects of 8 MiB. A multipart upload would make one object, but a kill would leave its parts where
//! no listing shows them, and so where no deletion reaches them.

use std::{io, ops::Range, os::unix::fs::FileExt, sync::Arc, time::Duration};

use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::{
    ClientOptions, GetOptions, ObjectStore, ObjectStoreExt, RetryConfig,
    aws::{AmazonS3, AmazonS3Builder},
    client::{HttpClient, HttpConnector},
    path::Path,
};
use tokio::sync::Semaphore;

use super::{ByteStream, Spool, blocking, shard_name};
use crate::{
    error::SetupError,
    http_client,
    model::{Blob, FileId},
    settings::{BucketUrl, Settings},
    tls,
};

/// Part of the stored format.
const SEGMENT_BYTES: u64 = 8 << 20;
/// A segment is in memory while it is sent.
const SEGMENTS_AT_ONCE: usize = 8;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const READ_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) struct Bucket {
    store: Arc<AmazonS3>,
    prefix: Path,
    sending: Semaphore,
}

/// Gives `object_store` the hub's own TLS settings.
#[derive(Debug)]
struct Connector(reqwest::Client);

impl HttpConnector for Connector {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.0.clone()))
    }
}

impl Bucket {
    pub fn new(url: &BucketUrl, settings: &Settings) -> Result<Self, SetupError> {
        let client =
            http_client::customised(tls::client_config(settings.files.ca_file.as_deref())?, |builder| {
                builder.connect_timeout(CONNECT_TIMEOUT).read_timeout(READ_TIMEOUT)
            })?;
        let mut builder = AmazonS3Builder::from_env()
            .with_bucket_name(&url.bucket)
            .with_http_connector(Connector(client))
            // A client is waiting, and repeats its request itself.
            .with_retry(RetryConfig { max_retries: 2, ..RetryConfig::default() });
        if let Some(endpoint) = &settings.files.s3_endpoint {
            builder = builder.with_endpoint(endpoint.as_str().trim_end_matches('/'));
        }
        let store = builder.build().map_err(|error| {
            SetupError(format!("Cannot use `files.url` ({error}); check the AWS_ variables."))
        })?;
        Ok(Self {
            store: store.into(),
            prefix: url.prefix.as_str().into(),
            sending: Semaphore::new(SEGMENTS_AT_ONCE),
        })
    }

    fn shard(&self, shard: u8) -> Path {
        self.prefix.clone().join(shard_name(shard))
    }

    fn directory_of(&self, file: FileId) -> Path {
        self.shard(file.0[0]).join(file.to_string())
    }

    /// The objects that hold a range, each with its own part of it. An empty blob has one empty object.
    fn segments(&self, blob: Blob, range: Range<u64>) -> Vec<(Path, Range<u64>)> {
        let first = range.start / SEGMENT_BYTES;
        let segment = |index: u64| {
            let start = index * SEGMENT_BYTES;
            let path = self.directory_of(blob.file).join(format!("{}.{index}", blob.name()));
            (path, range.start.saturating_sub(start)..(range.end - start).min(SEGMENT_BYTES))
        };
        (first..range.end.div_ceil(SEGMENT_BYTES).max(first + 1)).map(segment).collect()
    }

    pub async fn put(&self, blob: Blob, spool: Spool) -> io::Result<()> {
        let file = Arc::new(spool.into_file().await?);
        for (index, (path, range)) in self.segments(blob, 0..blob.size).into_iter().enumerate() {
            let _turn = self.sending.acquire().await;
            let file = file.clone();
            let reading = blocking(move || {
                let mut bytes = vec![0; range.end as usize];
                file.as_file().read_exact_at(&mut bytes, index as u64 * SEGMENT_BYTES).map(|()| bytes)
            });
            self.store.put(&path, reading.await?.into()).await?;
        }
        Ok(())
    }

    pub async fn read(&self, blob: Blob, range: Range<u64>) -> io::Result<ByteStream> {
        if range.is_empty() {
            return Ok(stream::empty().boxed());
        }
        let store = self.store.clone();
        let fetch = move |(path, range): (Path, Range<u64>)| {
            let store = store.clone();
            async move {
                let found = store.get_opts(&path, GetOptions::new().with_range(Some(range))).await?;
                Ok::<_, io::Error>(found.into_stream().map_err(io::Error::from))
            }
        };
        let mut segments = stream::iter(self.segments(blob, range)).then(fetch).boxed();
        // The first is awaited here, so that a download can still be refused.
        let first = segments.try_next().await?;
        Ok(stream::iter(first.map(Ok)).chain(segments).try_flatten().boxed())
    }

    pub async fn size_of(&self, blob: Blob) -> io::Result<Option<u64>> {
        let objects: Vec<_> = self.store.list(Some(&self.directory_of(blob.file))).try_collect().await?;
        let own = objects.iter().filter(|object| blob_name(&object.location) == blob.name());
        Ok(own.map(|object| object.size).reduce(|total, size| total + size))
    }

    pub async fn remove_where(
        &self,
        file: FileId,
        is_unwanted: &(dyn Fn(&str) -> bool + Sync),
    ) -> io::Result<()> {
        let objects: Vec<_> = self.store.list(Some(&self.directory_of(file))).try_collect().await?;
        for object in objects {
            if is_unwanted(blob_name(&object.location)) {
                self.store.delete(&object.location).await?;
            }
        }
        Ok(())
    }

    pub async fn list(&self, shard: u8) -> io::Result<Vec<FileId>> {
        let listing = self.store.list_with_delimiter(Some(&self.shard(shard))).await?;
        Ok(listing.common_prefixes.iter().filter_map(|path| FileId::parse(path.filename()?)).collect())
    }
}

fn blob_name(segment: &Path) -> &str {
    segment.filename().and_then(|name| name.split('.').next()).unwrap_or_default()
}
