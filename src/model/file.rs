//! A file's stored row, and the names of the blobs that hold its bytes.

use std::{fmt, time::Duration};

use serde::{Deserialize, Serialize};
use url::Url;

use super::{ConversationId, ids::AccountId, time::Timestamp, unknown_fields::UnknownFields};
use crate::wire::files::FileInfo;

/// How long an upload waits to be used.
pub(crate) const UPLOAD_LIFETIME: Duration = Duration::from_secs(86_400);
/// What a file takes from its owner's allowance beside its bytes, so that empty ones are bounded too.
pub(crate) const FILE_OVERHEAD_BYTES: usize = 8192;

/// It is random. An avatar's is all that its URL holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct FileId(#[serde(with = "hex")] pub [u8; 16]);

impl FileId {
    pub const FIRST: Self = Self([0; 16]);

    pub fn generate() -> Self {
        Self(rand::random())
    }

    pub fn parse(text: &str) -> Option<Self> {
        hex::FromHex::from_hex(text).ok().map(Self).filter(|id: &Self| id.to_string() == text)
    }

    pub fn avatar_url(self, public_url: &Url) -> String {
        format!("{}/avatars/{self}", public_url.as_str().trim_end_matches('/'))
    }
}

impl fmt::Display for FileId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, strum::IntoStaticStr, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub(crate) enum FileState {
    Uploading,
    /// It has all its bytes, and has not been used.
    Ready,
    Attached,
    Avatar,
    /// Nothing but an open report can need it. Its bytes go, and then its row.
    Released,
}

#[derive(Clone, Debug)]
pub(crate) struct FileRecord {
    pub id: FileId,
    /// Who pays for it. It is absent for the app, and for a group's avatar.
    pub owner: Option<AccountId>,
    pub state: FileState,
    /// When the removal job is to look at it.
    pub due_time: Option<Timestamp>,
    pub conversation: Option<ConversationId>,
    pub seq: Option<u64>,
    pub details: FileDetails,
}

/// What no query searches by. It is stored as JSON.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct FileDetails {
    pub name: String,
    /// Until the upload ends, its media type is only a claim.
    pub original: Content,
    pub keeps_metadata: bool,
    /// Whether the hub has recognised an image, audio or video, which a browser may show.
    pub is_inline: bool,
    /// An image's width and height, as it is shown.
    pub dimensions: Option<[u32; 2]>,
    pub thumbnail: Option<Content>,
    pub paid_bytes: usize,
    /// A fencing token: only the latest request may add bytes. Its blobs are named after it, so an earlier request that
    /// is still running cannot overwrite them.
    pub writer: u32,
    /// What earlier requests have sent, in order.
    pub parts: Vec<Part>,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Content {
    pub media_type: String,
    pub size: u64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Part {
    pub writer: u32,
    pub size: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub(crate) enum BlobKind {
    Part,
    Original,
    Thumbnail,
    Avatar,
}

/// Some of a file's bytes. No part of its name comes from a user.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Blob {
    pub file: FileId,
    pub writer: u32,
    pub kind: BlobKind,
    pub size: u64,
}

impl Blob {
    /// Its name among its file's blobs.
    pub fn name(&self) -> String {
        format!("{}-{}", self.writer, self.kind)
    }
}

impl FileRecord {
    /// How many bytes the hub has for good.
    pub fn offset(&self) -> u64 {
        match self.state {
            FileState::Uploading => self.details.parts.iter().map(|part| part.size).sum(),
            _ => self.details.original.size,
        }
    }

    pub fn blob(&self, kind: BlobKind, size: u64) -> Blob {
        Blob { file: self.id, writer: self.details.writer, kind, size }
    }

    pub fn original(&self) -> Blob {
        let kind = if self.state == FileState::Avatar { BlobKind::Avatar } else { BlobKind::Original };
        self.blob(kind, self.details.original.size)
    }

    pub fn thumbnail(&self) -> Option<Blob> {
        Some(self.blob(BlobKind::Thumbnail, self.details.thumbnail.as_ref()?.size))
    }

    /// All that a finished file consists of.
    pub fn blobs(&self) -> Vec<Blob> {
        [self.original()].into_iter().chain(self.thumbnail()).collect()
    }

    pub fn parts(&self) -> Vec<Blob> {
        let blob = |part: &Part| Blob { writer: part.writer, ..self.blob(BlobKind::Part, part.size) };
        self.details.parts.iter().map(blob).collect()
    }

    pub fn to_wire(&self) -> FileInfo {
        let details = &self.details;
        FileInfo {
            id: self.id.to_string(),
            name: details.name.clone(),
            size: details.original.size,
            media_type: details.original.media_type.clone(),
            width: details.dimensions.map(|[width, _]| width),
            height: details.dimensions.map(|[_, height]| height),
            has_thumbnail: details.thumbnail.is_some(),
        }
    }
}
