//! Decodes an image, and makes small pictures of it. They carry none of its metadata but its colour profile.

use std::io::Cursor;

use image::{
    DynamicImage, ImageDecoder, ImageEncoder, ImageFormat, ImageReader, Limits,
    codecs::{jpeg::JpegEncoder, png::PngEncoder},
    metadata::Orientation,
};
use memchr::memmem;

const MAX_PIXELS: u64 = 100_000_000;
const THUMBNAIL_SIDE: u32 = 640;
const AVATAR_SIDE: u32 = 256;
const JPEG_QUALITY: u8 = 80;
const MAX_PROFILE_BYTES: usize = 16 << 10;
/// A JPEG spends at least one bit on each block of 64 pixels.
const MAX_PIXELS_PER_BYTE: u64 = 512;
/// Other formats can fill a screen from a few bytes. Beyond this, decoding must be paid for with bytes uploaded.
const FREE_PIXELS: u64 = 9_000_000;

pub(crate) struct Picture {
    pub media_type: &'static str,
    pub bytes: Vec<u8>,
}

pub(crate) struct Preview {
    /// The image's own width and height, as it is shown.
    pub dimensions: [u32; 2],
    pub thumbnail: Picture,
}

struct Decoded {
    pixels: DynamicImage,
    orientation: Orientation,
    profile: Option<Vec<u8>>,
}

/// `None` if the image is damaged or too large. Of an animation it takes the first frame.
pub(crate) fn make_preview(bytes: &[u8], format: ImageFormat, max_memory: u64) -> Option<Preview> {
    let Decoded { mut pixels, orientation, profile } = decode(bytes, format, max_memory)?;
    let mut dimensions = [pixels.width(), pixels.height()];
    if dimensions.iter().any(|side| *side > THUMBNAIL_SIDE) {
        pixels = pixels.thumbnail(THUMBNAIL_SIDE, THUMBNAIL_SIDE);
    }
    pixels.apply_orientation(orientation);
    // EXIF's orientations 5 to 8 turn it by a quarter.
    if orientation.to_exif() >= 5 {
        dimensions.reverse();
    }
    Some(Preview { dimensions, thumbnail: encode(&pixels, profile)? })
}

/// Cuts the middle square out of a thumbnail.
pub(crate) fn make_avatar(thumbnail: &[u8]) -> Option<Picture> {
    let Decoded { pixels, profile, .. } = decode(thumbnail, image::guess_format(thumbnail).ok()?, u64::MAX)?;
    let side = pixels.width().min(pixels.height());
    let mut square = pixels.crop_imm((pixels.width() - side) / 2, (pixels.height() - side) / 2, side, side);
    if side > AVATAR_SIDE {
        square = square.thumbnail_exact(AVATAR_SIDE, AVATAR_SIDE);
    }
    encode(&square, profile)
}

fn decode(bytes: &[u8], format: ImageFormat, max_memory: u64) -> Option<Decoded> {
    let mut limits = Limits::no_limits();
    limits.max_alloc = Some(max_memory);
    let mut reader = ImageReader::with_format(Cursor::new(bytes), format);
    reader.limits(limits);
    let mut decoder = reader.into_decoder().ok()?;
    let (width, height) = decoder.dimensions();
    let pixel_count = u64::from(width) * u64::from(height);
    let free_pixels = if format == ImageFormat::Jpeg { 0 } else { FREE_PIXELS };
    let max_pixels = MAX_PIXELS.min(free_pixels + MAX_PIXELS_PER_BYTE * bytes.len() as u64);
    if !(1..=max_pixels).contains(&pixel_count) {
        return None;
    }
    if decoder.total_bytes() * working_copies(bytes, format) > max_memory {
        return None;
    }
    if format == ImageFormat::Jpeg && is_jpeg_cut_short(bytes) {
        return None;
    }
    let orientation = decoder.orientation().unwrap_or(Orientation::NoTransforms);
    let is_small_rgb =
        |profile: &Vec<u8>| profile.len() <= MAX_PROFILE_BYTES && profile.get(16..20) == Some(b"RGB ");
    let profile = decoder.icc_profile().ok().flatten().filter(is_small_rgb);
    Some(Decoded { pixels: DynamicImage::from_decoder(decoder).ok()?, orientation, profile })
}

/// A decoder's peak memory, in multiples of its output. Its own limit counts only the output.
fn working_copies(bytes: &[u8], format: ImageFormat) -> u64 {
    const PROGRESSIVE_FRAME: u8 = 0xc2;
    match format {
        ImageFormat::Jpeg if jpeg_segments(bytes).any(|rest| rest.get(1) == Some(&PROGRESSIVE_FRAME)) => 4,
        ImageFormat::WebP => 3,
        ImageFormat::Gif => 2,
        _ => 1,
    }
}

/// The rest of the file from each segment of its head, and last from the first scan.
/// Segments are skipped whole, since the one with EXIF holds a small JPEG with markers of its own.
fn jpeg_segments(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::successors(bytes.get(2..), |rest| {
        let [0xff, 0xc0..=0xd9 | 0xdb..=0xfe, high, low, ..] = **rest else { return None };
        Some(rest.get(2 + usize::from(u16::from_be_bytes([high, low]))..).unwrap_or_default())
    })
}

/// The decoder would fill in what is missing with grey.
fn is_jpeg_cut_short(bytes: &[u8]) -> bool {
    memmem::find(jpeg_segments(bytes).last().unwrap_or_default(), &[0xff, 0xd9]).is_none()
}

fn encode(pixels: &DynamicImage, profile: Option<Vec<u8>>) -> Option<Picture> {
    fn write(mut encoder: impl ImageEncoder, pixels: DynamicImage, profile: Option<Vec<u8>>) -> Option<()> {
        if let Some(profile) = profile {
            encoder.set_icc_profile(profile).ok()?;
        }
        encoder.write_image(pixels.as_bytes(), pixels.width(), pixels.height(), pixels.color().into()).ok()
    }
    let mut bytes = Vec::new();
    let with_alpha = pixels.to_rgba8();
    if with_alpha.pixels().any(|pixel| pixel[3] < u8::MAX) {
        write(PngEncoder::new(&mut bytes), with_alpha.into(), profile)?;
        return Some(Picture { media_type: "image/png", bytes });
    }
    write(JpegEncoder::new_with_quality(&mut bytes, JPEG_QUALITY), pixels.to_rgb8().into(), profile)?;
    Some(Picture { media_type: "image/jpeg", bytes })
}
