//! Removes the bytes that nothing needs. Each step can be repeated, so a kill, or a second node at the same work, does
//! no harm.

use std::{sync::Arc, time::Duration};

use futures_util::{StreamExt, future::try_join_all, stream};

use crate::{
    conversations::Actor,
    error::{ErrorKind, Result},
    hub::Hub,
    model::{FileRecord, FileState, UPLOAD_LIFETIME},
};

const BATCH: usize = 200;
const AT_ONCE: usize = 16;
/// A file that cannot be removed waits this long, so that it holds up no other.
const RETRY_AFTER: Duration = Duration::from_secs(30);

pub(crate) async fn remove_due_files(hub: Arc<Hub>) -> Result<()> {
    hub.files.blobs()?;
    let store = &hub.conversations.store;
    loop {
        let now = hub.clock.now();
        let latest = now + 2 * UPLOAD_LIFETIME;
        let due = store.read(async move |store| Ok(store.due_files(now, latest, BATCH).await?)).await?;
        if due.is_empty() {
            return Ok(());
        }
        let settle_or_put_off = |file: FileRecord| async {
            let FileRecord { id, state, .. } = file;
            match settle(&hub, file).await {
                Err(error) if !error.is(ErrorKind::NOT_FOUND) => {
                    let time = Some(hub.clock.now() + RETRY_AFTER);
                    store.write(async move |store| Ok(store.set_file_due_time(id, state, time).await?)).await
                }
                _ => Ok(()),
            }
        };
        let outcomes: Vec<_> =
            stream::iter(due).map(settle_or_put_off).buffer_unordered(AT_ONCE).collect().await;
        outcomes.into_iter().collect::<Result<()>>()?;
    }
}

/// A file is released in one round and removed in the next, so that nothing can come to use it in between.
async fn settle(hub: &Arc<Hub>, file: FileRecord) -> Result<()> {
    let store = &hub.conversations.store;
    let blobs = hub.files.blobs()?;
    let id = file.id;
    match file.state {
        FileState::Released => {
            blobs.remove_all(id).await.map_err(|error| hub.files.failed(error))?;
            Actor::app(hub.clone()).write(|operation| operation.forget_file(file)).await
        }
        FileState::Uploading | FileState::Ready => {
            store.write(async move |store| Ok(store.release_file_if_unused(id).await.map(drop)?)).await
        }
        FileState::Avatar if is_replaced(hub, &file).await? => {
            store.write(async move |store| Ok(store.release_file(id).await?)).await
        }
        FileState::Avatar | FileState::Attached => {
            let kept: Vec<_> = file.blobs().iter().map(|blob| blob.name()).collect();
            let removing = blobs.remove_where(id, move |name| kept.iter().all(|kept| kept != name));
            removing.await.map_err(|error| hub.files.failed(error))?;
            store.write(async move |store| Ok(store.set_file_due_time(id, file.state, None).await?)).await
        }
    }
}

async fn is_replaced(hub: &Hub, avatar: &FileRecord) -> Result<bool> {
    let Some(owner) = avatar.owner else { return Ok(false) };
    Ok(hub.store.account(owner).await?.is_none_or(|account| account.avatar() != Some(avatar.id)))
}

/// Removes the bytes that no row names, as after a restore, or a request that outlived its upload.
pub(crate) async fn remove_orphans(hub: &Hub) -> Result<()> {
    let blobs = hub.files.blobs()?;
    for shard in 0..=u8::MAX {
        for ids in blobs.list(shard).await.map_err(|error| hub.files.failed(error))?.chunks(BATCH) {
            let wanted = ids.to_vec();
            let reading = hub.conversations.store.read(async move |store| {
                Ok(try_join_all(wanted.into_iter().map(|id| store.file(id))).await?)
            });
            for (id, row) in ids.iter().zip(reading.await?) {
                if row.is_none() {
                    blobs.remove_all(*id).await.map_err(|error| hub.files.failed(error))?;
                }
            }
        }
    }
    Ok(())
}
