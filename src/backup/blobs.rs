//! Files' bytes in a backup: a line for each chunk of a blob, in order, so that no file is ever whole in memory.

use std::io;

use axum::body::Bytes;
use base64::{Engine, prelude::BASE64_STANDARD};
use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;

use crate::{
    error::{Error, Result},
    files::KeptFiles,
    hub::Hub,
    model::{Blob, FileId},
    store::{Blobs, Spool},
};

const MAX_CHUNK_BYTES: usize = 192 << 10;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum FileLine {
    Chunk {
        blob: Blob,
        offset: u64,
        base64: String,
    },
    /// The hub has lost its bytes.
    MissingFile(FileId),
}

impl FileLine {
    pub fn decode(line: &str) -> Option<Self> {
        let is_one = line.starts_with(r#"{"chunk":"#) || line.starts_with(r#"{"missingFile":"#);
        is_one.then(|| serde_json::from_str(line).ok())?
    }
}

/// Files that are deleted meanwhile are left out, and may be cut short. It stops when nobody takes the lines.
pub(super) async fn dump_files(hub: &Hub, lines: mpsc::Sender<FileLine>) -> Result<()> {
    let mut files = KeptFiles::new(hub);
    while let Some(page) = files.next_page().await? {
        for file in page {
            let dumping = async {
                let blobs = hub.files.blobs().map_err(|_| io::ErrorKind::NotFound)?;
                for blob in file.blobs() {
                    dump_blob(blobs, blob, &lines).await?;
                }
                Ok::<_, io::Error>(())
            };
            match dumping.await {
                Ok(()) => {}
                Err(_) if lines.is_closed() => return Ok(()),
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(hub.files.failed(error)),
                Err(_) if files.is_lost(&file).await? => _ = lines.send(FileLine::MissingFile(file.id)).await,
                Err(_) => {}
            }
        }
    }
    Ok(())
}

async fn dump_blob(blobs: &Blobs, blob: Blob, lines: &mpsc::Sender<FileLine>) -> io::Result<()> {
    let line = |offset, bytes: &[u8]| FileLine::Chunk { blob, offset, base64: BASE64_STANDARD.encode(bytes) };
    let mut chunks = blobs.read(blob, 0..blob.size).await?;
    let mut offset = 0;
    if blob.size == 0 {
        lines.send(line(0, &[])).await.map_err(|_| io::ErrorKind::BrokenPipe)?;
    }
    while let Some(chunk) = chunks.try_next().await? {
        for piece in chunk.chunks(MAX_CHUNK_BYTES) {
            lines.send(line(offset, piece)).await.map_err(|_| io::ErrorKind::BrokenPipe)?;
            offset += piece.len() as u64;
        }
    }
    Ok(())
}

/// Stores each blob once it has all of its chunks.
#[derive(Default)]
pub(crate) struct BlobRestorer(Option<Spool>);

impl BlobRestorer {
    pub async fn take(&mut self, hub: &Hub, line: FileLine) -> Result<()> {
        let FileLine::Chunk { blob, offset, base64 } = line else { return Ok(()) };
        let bytes = BASE64_STANDARD.decode(base64).map_err(Error::internal)?;
        self.append(hub.files.blobs()?, blob, offset, bytes.into())
            .await
            .map_err(|error| hub.files.failed(error))
    }

    async fn append(&mut self, blobs: &Blobs, blob: Blob, offset: u64, bytes: Bytes) -> io::Result<()> {
        let mut spool = match self.0.take().filter(|_| offset > 0) {
            Some(spool) => spool,
            None => blobs.new_spool().await?,
        };
        spool.append(bytes).await?;
        if spool.len() == blob.size {
            return blobs.put(blob, spool).await;
        }
        self.0 = Some(spool);
        Ok(())
    }
}
