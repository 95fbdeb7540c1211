//! Sending and saving files. The transfers themselves need the feature `files`.

#[cfg(feature = "files")]
mod download;
#[cfg(feature = "files")]
mod http;
#[cfg(feature = "files")]
mod upload;
mod urls;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

pub(super) use self::urls::UrlCache;
#[cfg(feature = "files")]
pub(super) use self::{
    http::{Http, is_transient},
    upload::UploadStep,
};

/// A file on this machine. It must stay there, unchanged, until it has been sent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct LocalFile {
    /// Where it is.
    pub path: PathBuf,
    /// The name that others are shown.
    pub name: String,
    /// It counts only where the hub cannot tell from the bytes.
    pub media_type: Option<String>,
    /// Leaves the place where a photo was taken in the file.
    pub keeps_metadata: bool,
}

impl LocalFile {
    /// Its name is the last part of the path.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        let name = path.file_name().unwrap_or_default().to_string_lossy().into();
        // A later run may have another working directory.
        Self {
            path: std::path::absolute(&path).unwrap_or(path),
            name,
            media_type: None,
            keeps_metadata: false,
        }
    }
}

/// How far a transfer has got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The bytes so far. It can fall after a lost link.
    pub done: u64,
    /// The file's size, once that is known.
    pub total: u64,
}
