//! Looks into an upload that has all its bytes, before it is stored.

use std::{
    fs,
    io::{self, Read, Write},
    path::PathBuf,
};

use image::ImageFormat;

use crate::{
    error::{Error, Result},
    hub::Hub,
    media::{self, Preview},
    model::{AccountId, Content, FileRecord},
};

/// Fills in what the bytes are, and gives their thumbnail.
pub(super) async fn examine(hub: &Hub, file: &mut FileRecord, path: PathBuf) -> Result<Option<Vec<u8>>> {
    let details = &mut file.details;
    let head = read_head(path.clone()).await.map_err(|error| hub.files.failed(error))?;
    let found = media::identify(&head, &details.original.media_type);
    details.original.media_type = found.media_type;
    details.is_inline = found.is_playable;
    let max_memory = hub.settings.files.image_memory.0 as u64;
    // The file is in memory too while it is decoded, and the JPEG decoder makes a copy of it.
    let Some(format) = found.image_format.filter(|_| details.original.size <= max_memory / 4) else {
        return Ok(None);
    };
    if !details.keeps_metadata {
        clean(hub, file.owner, path.clone(), format).await?;
    }
    let decoding = hub
        .files
        .images
        .run(file.owner, move || media::make_preview(&fs::read(path).ok()?, format, max_memory));
    let Some(Preview { dimensions, thumbnail }) = decoding.await?.flatten() else { return Ok(None) };
    details.is_inline = true;
    details.dimensions = Some(dimensions);
    details.thumbnail =
        Some(Content { media_type: thumbnail.media_type.into(), size: thumbnail.bytes.len() as u64 });
    Ok(Some(thumbnail.bytes))
}

async fn read_head(path: PathBuf) -> io::Result<Vec<u8>> {
    let reading = tokio::task::spawn_blocking(move || {
        let mut head = Vec::new();
        fs::File::open(path)?.take(media::HEAD_BYTES as u64).read_to_end(&mut head).map(|_| head)
    });
    reading.await?
}

/// It is apart from decoding, so that a photo that is too large or too slow for that loses its place all the same.
async fn clean(hub: &Hub, owner: Option<AccountId>, path: PathBuf, format: ImageFormat) -> Result<()> {
    let cleaning = hub.files.images.run(owner, move || {
        let mut bytes = fs::read(&path)?;
        media::remove_location(&mut bytes, format);
        fs::File::options().write(true).open(path)?.write_all(&bytes)
    });
    let outcome =
        cleaning.await?.ok_or_else(|| Error::unavailable("The hub is too busy to look into this image."))?;
    outcome.map_err(|error| hub.files.failed(error))
}
