//! What the hub holds for files. The rules are in the top-level `files` module.

use std::{io, sync::OnceLock};

use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use super::{Capacity, Env, Share, Shares, image_pool::ImagePool, turns::Turns};
use crate::{
    clock::Clock,
    error::{Error, ErrorKind, Result, SetupError},
    model::{FileId, LogThrottle, Payer},
    store::Blobs,
};

/// A transfer holds a connection and a file. Of the open files that sockets leave, transfers may take half.
const OPEN_FILES_PER_TRANSFER: usize = 4;

pub(crate) struct Files {
    blobs: Option<Blobs>,
    pub images: ImagePool,
    /// One request at a time writes to an upload. Each leaves a token by which the next one interrupts it.
    pub writers: Turns<FileId, CancellationToken>,
    /// Wakes the job that removes bytes.
    pub released: Notify,
    transfers: Shares,
    is_enabled: OnceLock<bool>,
    failures: LogThrottle,
    clock: Clock,
}

impl Files {
    pub(super) fn new(env: &Env, capacity: Capacity) -> Result<Self, SetupError> {
        let room = ((capacity.connections - capacity.sockets) / OPEN_FILES_PER_TRANSFER).max(1);
        Ok(Self {
            blobs: Blobs::new(&env.settings)?,
            images: ImagePool::new(env),
            writers: Turns::default(),
            released: Notify::new(),
            transfers: Shares::new(env.settings.files.transfers.min(room)),
            is_enabled: OnceLock::new(),
            failures: LogThrottle::default(),
            clock: env.clock.clone(),
        })
    }

    /// Start-up calls this once, when it has read the store.
    pub fn set_enabled(&self, is_enabled: bool) {
        let _ = self.is_enabled.set(is_enabled);
    }

    /// While files are off nothing can be uploaded, and what is there can still be downloaded and deleted.
    pub fn check_enabled(&self) -> Result<()> {
        if self.is_enabled.get() == Some(&true) { Ok(()) } else { Err(files_are_off()) }
    }

    pub fn blobs(&self) -> Result<&Blobs> {
        self.blobs.as_ref().ok_or_else(files_are_off)
    }

    pub fn begin_transfer(&self, payer: Payer) -> Result<Share> {
        self.transfers
            .take(payer)
            .map_err(|_| Error::unavailable("Too many uploads and downloads are in progress."))
    }

    /// Logs the cause, since a client is told only that the store is unavailable.
    pub fn failed(&self, error: io::Error) -> Error {
        if let Some(held_back) = self.failures.admit(&error.kind().to_string(), self.clock.now()) {
            tracing::error!(%error, held_back, "cannot use the store of files");
        }
        Error::unavailable("The hub cannot use its store of files just now. Try again later.")
    }
}

/// The error is the one that a release without files gives.
fn files_are_off() -> Error {
    Error::new(ErrorKind::INVALID_REQUEST_TYPE, "Files are off on this hub. Its start-up log says why.")
}
