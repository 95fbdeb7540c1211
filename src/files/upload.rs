//! Takes an upload's bytes.
//!
//! A request's bytes collect in a spool. If they are not the last, they are stored as a part, from which any node can go
//! on. The last request joins the parts, looks into the file, and stores it whole.

use axum::body::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream::BoxStream};
use tokio::sync::OwnedMutexGuard;
use tokio_util::sync::CancellationToken;

use super::{
    access::Holder,
    examine::examine,
    link::{Bearer, Link, Purpose},
};
use crate::{
    conversations::{Actor, UploadStart},
    error::{Error, ErrorKind, Result},
    hub::Hub,
    model::{Blob, BlobKind, FileDetails, FileRecord, FileState},
    rpc::Call,
    store::Spool,
    wire::files::Upload,
};

const MAX_PARTS: usize = 1000;
/// How many bytes arrive between two looks at the disk's free space.
const CHECK_DISK_EVERY: u64 = 4 << 20;

/// A request's bytes. It ends early if the link fails.
pub(crate) type Body = BoxStream<'static, Bytes>;

pub(crate) async fn begin_upload(
    call: &Call,
    actor: &Actor,
    purpose: Purpose,
    details: FileDetails,
) -> Result<Upload> {
    let hub = &call.hub;
    check_disk(hub, details.original.size)?;
    let file = actor.write(|operation| operation.begin_upload(details)).await?;
    let expiry_time = file.due_time.unwrap_or_default();
    let link = Link { purpose, file: file.id, expiry_time, bearer: Bearer::of(call) };
    // A tus client would see that no byte is missing, and send nothing.
    if file.details.original.size == 0 {
        let spool = hub.files.blobs()?.new_spool().await.map_err(|error| hub.files.failed(error))?;
        finish(hub, actor, file, spool).await?;
    }
    Ok(Upload { id: link.file.to_string(), url: link.to_url(hub)?, expires_at: expiry_time.millis() })
}

fn check_disk(hub: &Hub, bytes_to_come: u64) -> Result<()> {
    if hub.files.blobs()?.free_bytes().saturating_sub(bytes_to_come)
        < hub.settings.files.min_free_bytes.0 as u64
    {
        return Err(Error::unavailable("The hub's disk is nearly full, so it takes no uploads."));
    }
    Ok(())
}

/// A phone that has lost its link comes back while its old request still hangs. That one is made to store what it has.
async fn take_over(holder: &Holder, interrupted: CancellationToken) -> OwnedMutexGuard<()> {
    let (earlier, turn) = holder.hub.files.writers.ask(holder.link.file, interrupted);
    earlier.iter().for_each(CancellationToken::cancel);
    turn.await
}

/// Gives the upload as it stands once no request on this node is writing to it.
pub(crate) async fn find_upload(holder: &Holder) -> Result<FileRecord> {
    let _turn = take_over(holder, CancellationToken::new()).await;
    let id = holder.link.file;
    holder.actor().read(async move |operation| operation.upload(id).await).await
}

/// `length` is what the request says that it holds. The row that comes back says how far the upload has got.
pub(crate) async fn receive(
    holder: Holder,
    start: UploadStart,
    length: Option<u64>,
    body: Body,
) -> Result<FileRecord> {
    let hub = &holder.hub;
    let id = holder.link.file;
    let actor = holder.actor();
    let blobs = hub.files.blobs()?;
    let failed = |error| hub.files.failed(error);
    hub.files.check_enabled()?;
    let interrupted = CancellationToken::new();
    let _turn = take_over(&holder, interrupted.clone()).await;
    let claiming = actor.write(async move |operation| {
        check_length(&operation.upload(id).await?, start, length)?;
        operation.claim_upload(id, start).await
    });
    let (file, replaced) = claiming.await?;
    if file.state != FileState::Uploading {
        return Ok(file);
    }
    if !replaced.is_empty() {
        blobs.remove(id, &replaced).await.map_err(failed)?;
    }
    let missing = file.details.original.size - file.offset();
    let spool = spool_body(&holder, body.take_until(interrupted.cancelled_owned()).boxed(), missing).await?;
    if spool.len() == missing {
        return finish(hub, &actor, file, spool).await;
    }
    if spool.len() == 0 {
        return Ok(file);
    }
    if file.details.parts.len() >= MAX_PARTS {
        let detail = format!(
            "An upload may come in {MAX_PARTS} parts and a last one. Send all the rest in one request."
        );
        return Err(Error::new(ErrorKind::LIMIT_REACHED, detail)
            .because("uploadParts")
            .with_limit(MAX_PARTS));
    }
    let part = file.blob(BlobKind::Part, spool.len());
    blobs.put(part, spool).await.map_err(failed)?;
    remove_if_refused(hub, &[part], actor.write(move |operation| operation.add_part(part)).await).await
}

fn check_length(file: &FileRecord, start: UploadStart, length: Option<u64>) -> Result<()> {
    let size = file.details.original.size;
    match (start, length) {
        (UploadStart::At(offset), Some(length)) if offset <= size && length > size - offset => {
            Err(too_long())
        }
        (UploadStart::Afresh, Some(length)) if length > size => Err(too_long()),
        (UploadStart::Afresh, Some(length)) if length < size => {
            let detail =
                format!("The request has {length} bytes, and the upload was begun with a size of {size}.");
            Err(Error::new(ErrorKind::INVALID_REQUEST, detail))
        }
        _ => Ok(()),
    }
}

fn too_long() -> Error {
    Error::new(
        ErrorKind::REQUEST_TOO_LARGE,
        "The request has more bytes than the size that the upload was begun with.",
    )
}

async fn spool_body(holder: &Holder, mut body: Body, missing: u64) -> Result<Spool> {
    let hub = &holder.hub;
    let failed = |error| hub.files.failed(error);
    let mut spool = hub.files.blobs()?.new_spool().await.map_err(failed)?;
    let mut next_disk_check = 0;
    while let Some(bytes) = body.next().await {
        holder.check_live()?;
        if spool.len() + bytes.len() as u64 > missing {
            return Err(too_long());
        }
        if spool.len() >= next_disk_check {
            check_disk(hub, 0)?;
            next_disk_check += CHECK_DISK_EVERY;
        }
        spool.append(bytes).await.map_err(failed)?;
    }
    Ok(spool)
}

/// `last` has the bytes that the parts lack.
async fn finish(hub: &Hub, actor: &Actor, mut file: FileRecord, last: Spool) -> Result<FileRecord> {
    let blobs = hub.files.blobs()?;
    let failed = |error| hub.files.failed(error);
    let is_resumed = file.details.writer > 1;
    let mut whole = if file.details.parts.is_empty() { last } else { join(hub, &file, last).await? };
    let path = whole.flush().await.map_err(failed)?.to_owned();
    let thumbnail = examine(hub, &mut file, path).await?;
    let stored = file.blobs();
    blobs.put(file.original(), whole).await.map_err(failed)?;
    let stored_thumbnail = file.thumbnail();
    if let Some((blob, bytes)) = stored_thumbnail.zip(thumbnail) {
        blobs.put_bytes(blob, bytes).await.map_err(failed)?;
    }
    let finished = actor.write(|operation| operation.finish_upload(file)).await;
    let file = remove_if_refused(hub, &stored, finished).await?;
    if let Some(unpaid) = stored_thumbnail.filter(|_| file.thumbnail().is_none()) {
        // If this fails, it goes with the file.
        let _ = blobs.remove(file.id, &[unpaid]).await.map_err(failed);
    }
    if is_resumed {
        let own = format!("{}-", file.details.writer);
        // If this fails, the parts go with the file.
        let _ = blobs.remove_where(file.id, move |name| !name.starts_with(&own)).await.map_err(failed);
    }
    Ok(file)
}

async fn join(hub: &Hub, file: &FileRecord, mut last: Spool) -> Result<Spool> {
    let blobs = hub.files.blobs()?;
    check_disk(hub, file.details.original.size)?;
    let joining = async {
        let mut whole = blobs.new_spool().await?;
        for part in file.parts() {
            let mut chunks = blobs.read(part, 0..part.size).await?;
            while let Some(chunk) = chunks.try_next().await? {
                whole.append(chunk).await?;
            }
        }
        whole.append_spool(&mut last).await?;
        Ok(whole)
    };
    joining.await.map_err(|error| hub.files.failed(error))
}

/// The file may have been deleted while its bytes were stored. After an `UNAVAILABLE`, the commit may have happened.
async fn remove_if_refused<T>(hub: &Hub, stored: &[Blob], outcome: Result<T>) -> Result<T> {
    if let (Err(error), [first, ..]) = (&outcome, stored)
        && !error.is(ErrorKind::UNAVAILABLE)
    {
        let _ = hub.files.blobs()?.remove(first.file, stored).await;
    }
    outcome
}
