//! Files: uploading them, and getting the URLs that download them. The bytes travel over HTTP.

use crate::{
    error::ErrorKind,
    wire::{Access, MAX_FILE_NAME_CHARS, MAX_FILE_URLS, Method, Nothing, Spec, apply, params, wire},
};

/// A file that has been uploaded.
#[apply(wire)]
pub struct FileInfo {
    /// The file's id.
    pub id: String,
    /// The name that its uploader gave. It is only text, so never use it as a path.
    pub name: String,
    /// Its length in bytes.
    pub size: u64,
    /// What the bytes are, where the hub can tell, and otherwise what was claimed.
    pub media_type: String,
    /// An image's width in pixels, as it is shown. An image that the hub could not decode has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub width: Option<u32>,
    /// Its height.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub height: Option<u32>,
    /// Whether it has a thumbnail, of at most 640 pixels a side.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_thumbnail: bool,
}

/// Reserves room for a file, and gives the URL that takes its bytes, in one `PUT` or by tus 1.0. An upload that is not
/// attached to a message or made an avatar goes after a day.
#[apply(params)]
pub struct BeginUpload {
    /// The name that others are shown.
    #[new(into)]
    #[schemars(length(min = 1, max = MAX_FILE_NAME_CHARS))]
    pub name: String,
    /// Its exact length in bytes.
    pub size: u64,
    /// Such as `text/csv`. It counts only where the hub cannot tell from the bytes.
    #[new(default)]
    pub media_type: Option<String>,
    /// Leaves the place where a photo was taken in the file.
    #[new(default)]
    pub keeps_metadata: Option<bool>,
}

impl Method for BeginUpload {
    const SPEC: Spec = Spec::new("account.beginUpload", Access::Session).errors(&[ErrorKind::LIMIT_REACHED]);
    type Output = Upload;
}

/// An upload that has begun.
#[apply(wire)]
pub struct Upload {
    /// The file's id.
    pub id: String,
    /// Where to send the bytes. It needs no other credential, and ends with the session.
    pub url: String,
    /// When the upload goes, unless it has been used.
    pub expires_at: u64,
}

/// Drops one of the caller's uploads that has not been used, and gives its room back.
#[apply(params)]
pub struct CancelUpload {
    /// The file's id.
    #[new(into)]
    pub id: String,
}

impl Method for CancelUpload {
    const SPEC: Spec = Spec::new("account.cancelUpload", Access::Session).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

/// Says what the caller may upload. It is `INVALID_REQUEST_TYPE` while files are off.
#[apply(params)]
pub struct GetFileLimits {}

impl Method for GetFileLimits {
    const SPEC: Spec = Spec::new("account.getFileLimits", Access::Session).read_only();
    type Output = FileLimits;
}

/// What an account may upload.
#[apply(wire)]
pub struct FileLimits {
    /// The size of the largest file.
    pub max_bytes: u64,
    /// How much more the account may store.
    pub bytes_left: u64,
}

/// Gives URLs for files of a conversation's messages. A URL needs no header, and is 404 from the moment that the session
/// ends, the caller leaves or the message is deleted.
#[apply(params)]
pub struct GetFileUrls {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The files' ids.
    #[schemars(length(max = MAX_FILE_URLS))]
    pub files: Vec<String>,
}

impl Method for GetFileUrls {
    const SPEC: Spec =
        Spec::new("conversation.getFileUrls", Access::Session).errors(&[ErrorKind::NOT_FOUND]).read_only();
    type Output = FileUrls;
}

/// Where some files can be downloaded.
#[apply(wire)]
pub struct FileUrls {
    /// A file that is gone, or that the caller may not see, is left out.
    pub urls: Vec<FileUrl>,
}

/// Where one file can be downloaded.
#[apply(wire)]
pub struct FileUrl {
    /// The file's id.
    pub id: String,
    /// The file itself. A session gets the same URL for hours.
    pub url: String,
    /// Its thumbnail, if it has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub thumbnail_url: Option<String>,
    /// When the URLs stop working, which is at least a day ahead.
    pub expires_at: u64,
}

/// Lists the files that the caller has sent, also in conversations that it has left, and its avatar.
#[apply(params)]
pub struct ExportFiles {
    /// The `next` of the page before.
    #[new(default)]
    pub after: Option<String>,
}

impl Method for ExportFiles {
    const SPEC: Spec = Spec::new("account.exportFiles", Access::Session).read_only();
    type Output = ExportedFiles;
}

/// A page of an account's files.
#[apply(wire)]
pub struct ExportedFiles {
    /// In order of id.
    pub files: Vec<ExportedFile>,
    /// If there are more, what to pass as `after`.
    pub next: Option<String>,
}

/// One of an account's own files.
#[apply(wire)]
pub struct ExportedFile {
    /// What it is.
    pub file: FileInfo,
    /// Where this session can download it, for at least a day.
    pub url: String,
}

/// As `account.beginUpload`, for `admin.sendMessage` and for the avatars that the app sets. No account pays for the file.
#[apply(params)]
pub struct BeginUploadAsApp {
    /// The name that users are shown.
    #[new(into)]
    #[schemars(length(min = 1, max = MAX_FILE_NAME_CHARS))]
    pub name: String,
    /// Its exact length in bytes.
    pub size: u64,
    /// Such as `text/csv`. It counts only where the hub cannot tell from the bytes.
    #[new(default)]
    pub media_type: Option<String>,
    /// Leaves the place where a photo was taken in the file.
    #[new(default)]
    pub keeps_metadata: Option<bool>,
}

impl Method for BeginUploadAsApp {
    const SPEC: Spec = Spec::new("admin.beginUpload", Access::Admin).errors(&[ErrorKind::LIMIT_REACHED]);
    type Output = Upload;
}

/// Gives URLs for the files of open reports. With `conversations.app_may_read`, it also gives those of any message, and
/// of any finished upload, which a hook can then look at.
#[apply(params)]
pub struct GetAnyFileUrls {
    /// The files' ids.
    #[schemars(length(max = MAX_FILE_URLS))]
    pub files: Vec<String>,
}

impl Method for GetAnyFileUrls {
    const SPEC: Spec = Spec::new("admin.getFileUrls", Access::Admin).read_only();
    type Output = FileUrls;
}
