//! Lists the files whose bytes are needed, and finds those whose bytes are gone.

use futures_util::future::try_join_all;

use crate::{
    error::Result,
    hub::Hub,
    model::{FileId, FileRecord},
};

const BATCH: usize = 200;

/// Goes through the files whose bytes are needed, while uploads and deletions go on.
pub(crate) struct KeptFiles<'a> {
    hub: &'a Hub,
    after: FileId,
}

impl<'a> KeptFiles<'a> {
    pub fn new(hub: &'a Hub) -> Self {
        Self { hub, after: FileId::FIRST }
    }

    pub async fn next_page(&mut self) -> Result<Option<Vec<FileRecord>>> {
        let after = self.after;
        let page = self
            .hub
            .conversations
            .store
            .read(async move |store| Ok(store.kept_files(after, BATCH).await?))
            .await?;
        let Some(last) = page.last() else { return Ok(None) };
        self.after = last.id;
        Ok(Some(page))
    }

    /// Whether bytes that were not found are a loss, and not the result of a change just now.
    pub async fn is_lost(&self, file: &FileRecord) -> Result<bool> {
        let id = file.id;
        let current = self.hub.conversations.store.read(async move |store| Ok(store.file(id).await?)).await?;
        Ok(current.is_some_and(|current| current.state == file.state))
    }
}

pub(crate) async fn find_missing_files(hub: &Hub) -> Result<Vec<FileId>> {
    let mut missing = Vec::new();
    let mut files = KeptFiles::new(hub);
    while let Some(page) = files.next_page().await? {
        for file in page {
            if !is_whole(hub, &file).await? && files.is_lost(&file).await? {
                missing.push(file.id);
            }
        }
    }
    Ok(missing)
}

async fn is_whole(hub: &Hub, file: &FileRecord) -> Result<bool> {
    let Ok(blobs) = hub.files.blobs() else { return Ok(false) };
    let found = try_join_all(file.blobs().into_iter().map(|blob| blobs.is_whole(blob))).await;
    Ok(found.map_err(|error| hub.files.failed(error))?.into_iter().all(|is_whole| is_whole))
}
