//! Looks into an upload's bytes: what they are, and for an image its thumbnail and the place where it was taken.

mod exif;
mod location;
mod motion_photo;
mod thumbnail;

use image::ImageFormat;
use infer::MatcherType;

pub(crate) use self::{
    location::remove_location,
    thumbnail::{Preview, make_avatar, make_preview},
};

/// How much of a file's start [`identify`] needs.
pub(crate) const HEAD_BYTES: usize = 8192;
pub(crate) const UNKNOWN_TYPE: &str = "application/octet-stream";

pub(crate) struct Identified {
    pub media_type: String,
    /// Whether it is audio or video.
    pub is_playable: bool,
    /// Set if the hub can try to decode it.
    pub image_format: Option<ImageFormat>,
}

pub(crate) fn identify(head: &[u8], claimed_type: &str) -> Identified {
    // Some signatures are two letters, with which a table such as `BMI,age` begins too.
    let is_text = claimed_type.starts_with("text/") && !head.contains(&0);
    let found = infer::get(head).filter(|found| !is_text || found.matcher_type() == MatcherType::Text);
    let Some(found) = found else {
        // A claim of a type that would have been recognised is known to be false.
        let media_type = if infer::is_mime_supported(claimed_type) { UNKNOWN_TYPE } else { claimed_type };
        return Identified { media_type: media_type.into(), is_playable: false, image_format: None };
    };
    Identified {
        media_type: found.mime_type().into(),
        is_playable: matches!(found.matcher_type(), MatcherType::Audio | MatcherType::Video),
        image_format: ImageFormat::from_mime_type(found.mime_type()).filter(ImageFormat::reading_enabled),
    }
}
