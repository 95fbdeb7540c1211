//! Files, as their users see them.

use super::conversation::actor;
use crate::{
    conversations::Actor,
    error::{Error, Result},
    files::{Link, Purpose, begin_upload},
    hub::Hub,
    media::UNKNOWN_TYPE,
    model::{Content, ConversationId, FileDetails, FileId, FileRecord, check_label},
    rpc::{Call, Registry},
    wire::{
        MAX_FILE_NAME_CHARS, MAX_FILE_URLS, MAX_FILES_PER_MESSAGE, Nothing,
        files::{
            BeginUpload, CancelUpload, ExportFiles, ExportedFile, ExportedFiles, FileLimits, FileUrls,
            GetFileLimits, GetFileUrls, Upload,
        },
    },
};

const MAX_MEDIA_TYPE_BYTES: usize = 127;
const EXPORTED_PER_PAGE: usize = 100;

pub(super) fn register(registry: &mut Registry) {
    registry.add(begin).add(cancel).add(get_limits).add(get_urls).add(export);
}

/// An avatar and an export need no conversations, so this works while those are off.
pub(super) fn uploader(call: &Call) -> Result<Actor> {
    Ok(Actor::user(call.hub.clone(), call.caller()?.credential.clone()))
}

pub(super) fn describe_upload(hub: &Hub, params: &BeginUpload) -> Result<FileDetails> {
    hub.files.check_enabled()?;
    let max_bytes = hub.settings.files.max_bytes.0;
    if params.size > max_bytes as u64 {
        return Err(
            Error::out_of_range("size", format!("must be at most {max_bytes} bytes")).with_limit(max_bytes)
        );
    }
    Ok(FileDetails {
        name: check_label("name", &params.name, MAX_FILE_NAME_CHARS)?.into(),
        original: Content { media_type: parse_media_type(params.media_type.as_deref())?, size: params.size },
        keeps_metadata: params.keeps_metadata == Some(true),
        ..FileDetails::default()
    })
}

/// A browser gives an empty type for a file that it does not know, and a recorder adds parameters, which are dropped.
fn parse_media_type(claimed: Option<&str>) -> Result<String> {
    let essence = claimed.and_then(|text| text.split(';').next()).unwrap_or_default().trim();
    let is_name = |name: &str| {
        !name.is_empty() && name.bytes().all(|c| c.is_ascii_alphanumeric() || b"+-._".contains(&c))
    };
    match essence.split_once('/') {
        _ if essence.is_empty() => Ok(UNKNOWN_TYPE.into()),
        Some((kind, subtype))
            if is_name(kind) && is_name(subtype) && essence.len() <= MAX_MEDIA_TYPE_BYTES =>
        {
            Ok(essence.to_ascii_lowercase())
        }
        _ => Err(Error::invalid("mediaType", "must be a media type, such as text/csv")),
    }
}

/// Reads a message's `files`.
pub(super) fn parse_uploads(ids: Option<&[String]>) -> Result<Vec<FileId>> {
    let ids = ids.unwrap_or_default();
    check_count(ids, MAX_FILES_PER_MESSAGE)?;
    if ids.iter().enumerate().any(|(index, id)| ids[..index].contains(id)) {
        return Err(Error::invalid("files", "must name each upload once"));
    }
    ids.iter().map(|id| FileId::parse(id).ok_or_else(|| Error::not_found("upload"))).collect()
}

/// An id that is malformed is one that does not exist, and gets no URL.
pub(super) fn parse_wanted(ids: &[String]) -> Result<Vec<FileId>> {
    check_count(ids, MAX_FILE_URLS)?;
    Ok(ids.iter().filter_map(|id| FileId::parse(id)).collect())
}

fn check_count(ids: &[String], limit: usize) -> Result<()> {
    if ids.len() > limit {
        return Err(Error::out_of_range("files", format!("must be at most {limit}")).with_limit(limit));
    }
    Ok(())
}

pub(super) fn urls_of(call: &Call, purpose: Purpose, files: &[FileRecord]) -> Result<FileUrls> {
    Ok(FileUrls {
        urls: files.iter().map(|file| Link::to_download(call, purpose, file)).collect::<Result<_>>()?,
    })
}

async fn begin(call: Call, params: BeginUpload) -> Result<Upload> {
    describe_upload(&call.hub, &params)?;
    let details = describe_upload(&call.hub, &call.ask_hooks(params).await?)?;
    begin_upload(&call, &uploader(&call)?, Purpose::Upload, details).await
}

async fn cancel(call: Call, params: CancelUpload) -> Result<Nothing> {
    let id = FileId::parse(&params.id).ok_or_else(|| Error::not_found("upload"))?;
    uploader(&call)?.write(move |operation| operation.cancel_upload(id)).await?;
    call.hub.files.released.notify_one();
    Ok(Nothing {})
}

async fn get_limits(call: Call, _: GetFileLimits) -> Result<FileLimits> {
    call.hub.files.check_enabled()?;
    let bytes_left = uploader(&call)?.read(|operation| operation.file_bytes_left()).await?;
    Ok(FileLimits { max_bytes: call.hub.settings.files.max_bytes.0 as u64, bytes_left: bytes_left as u64 })
}

async fn get_urls(call: Call, params: GetFileUrls) -> Result<FileUrls> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let wanted = parse_wanted(&params.files)?;
    urls_of(&call, Purpose::Message, &actor.read(move |operation| operation.visible_files(id, wanted)).await?)
}

async fn export(call: Call, params: ExportFiles) -> Result<ExportedFiles> {
    let after = params.after.as_deref().map_or(Some(FileId::FIRST), FileId::parse);
    export_files(
        &call,
        after.ok_or_else(|| Error::invalid("after", "must be the `next` of an earlier page"))?,
    )
    .await
}

pub(super) async fn export_files(call: &Call, after: FileId) -> Result<ExportedFiles> {
    let found = uploader(call)?.read(move |operation| operation.own_files(after, EXPORTED_PER_PAGE)).await?;
    let describe = |file: &FileRecord| {
        Ok(ExportedFile { file: file.to_wire(), url: Link::to_download(call, Purpose::Export, file)?.url })
    };
    Ok(ExportedFiles {
        files: found.iter().map(describe).collect::<Result<_>>()?,
        next: found.get(EXPORTED_PER_PAGE - 1).map(|last| last.id.to_string()),
    })
}
