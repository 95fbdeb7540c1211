//! The files of the outbox's messages. A message waits until all of its files have been uploaded.

use serde::{Deserialize, Serialize};

use super::changes::Changes;
use super::outbox::{Entry, Outbox};
use crate::client::conversations::OutgoingFile;
use crate::client::{LocalFile, Progress};
use crate::wire::files::Upload;

#[derive(Clone, Serialize, Deserialize)]
pub struct Attachment {
    pub file: LocalFile,
    pub upload: Option<Upload>,
    /// It is not saved, since the hub may have dropped the upload by the next run.
    #[serde(skip)]
    pub is_uploaded: bool,
    #[serde(skip)]
    pub progress: Progress,
}

impl Attachment {
    pub fn new(file: LocalFile) -> Self {
        Self { file, upload: None, is_uploaded: false, progress: Progress::default() }
    }

    pub fn view(&self) -> OutgoingFile {
        OutgoingFile { file: self.file.clone(), progress: self.progress }
    }
}

/// Names one file in the outbox.
#[derive(Clone, PartialEq)]
pub struct Slot {
    pub key: String,
    index: usize,
}

impl Entry {
    pub(super) fn upload_ids(&self) -> Vec<String> {
        self.files.iter().filter_map(|file| Some(file.upload.as_ref()?.id.clone())).collect()
    }
}

impl Outbox {
    /// The first file that a pending message lacks.
    pub fn next_upload(&self) -> Option<(Slot, Attachment)> {
        self.0.values().filter(|entry| entry.is_pending() && !entry.is_unsaved).find_map(|entry| {
            let index = entry.files.iter().position(|file| !file.is_uploaded)?;
            Some((Slot { key: entry.key.clone(), index }, entry.files[index].clone()))
        })
    }

    /// `change` says whether it has changed what is saved.
    pub fn change_attachment(
        &mut self,
        slot: &Slot,
        changes: &mut Changes,
        change: impl FnOnce(&mut Attachment) -> bool,
    ) {
        let Some((position, entry)) = self.find(&slot.key) else { return };
        if entry.files.get_mut(slot.index).is_some_and(change) {
            entry.changed(position, changes);
        }
        changes.redraw(&entry.id);
    }

    /// The uploads of a message, for cancelling them when it is discarded.
    pub fn uploads_of(&self, key: &str) -> Vec<String> {
        self.0.values().filter(|entry| entry.key == key).flat_map(Entry::upload_ids).collect()
    }
}
