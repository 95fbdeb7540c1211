//! Removes the place where a photo was taken. It overwrites bytes where they lie, so the pixels, the file's length and
//! the offsets by which a phone finds its depth or gain map all stay as they are.

use image::ImageFormat;
use memchr::memmem;

use super::exif::erase_gps;

const XMP_END: &[u8] = b"</x:xmpmeta>";
/// The names under which XMP, and PNG's text chunks, give a place.
const PLACE_WORDS: [&[u8]; 6] = [b"GPS", b"Gps", b"Latitude", b"Location", b"City", b"Sublocation"];
/// IPTC's datasets for a city and for a place within one.
const IPTC_PLACES: [&[u8]; 2] = [b"\x1c\x02\x5a", b"\x1c\x02\x5c"];

pub(crate) fn remove_location(bytes: &mut [u8], format: ImageFormat) {
    match format {
        ImageFormat::Jpeg => clean_jpeg(bytes),
        ImageFormat::Png => clean_png(bytes.get_mut(8..).unwrap_or_default()),
        ImageFormat::WebP => clean_webp(bytes.get_mut(12..).unwrap_or_default()),
        _ => clean_gif(bytes),
    }
}

fn mentions(bytes: &[u8], words: &[&[u8]]) -> bool {
    words.iter().any(|word| memmem::find(bytes, word).is_some())
}

/// A packet that names no place stays, since it may say how to show a panorama or an HDR photo.
fn clean_xmp(packet: &mut [u8]) {
    if mentions(packet, &PLACE_WORDS) {
        packet.fill(b' ');
    }
}

fn clean_jpeg(bytes: &mut [u8]) {
    for_each_segment(bytes, 0xe1, b"Exif\0\0", |block| _ = erase_gps(block));
    for_each_segment(bytes, 0xe1, b"http://ns.adobe.com/xap/1.0/\0", clean_xmp);
    for_each_segment(bytes, 0xe1, b"http://ns.adobe.com/xmp/extension/\0", clean_xmp);
    for_each_segment(bytes, 0xed, b"Photoshop 3.0\0", |block| {
        if mentions(block, &IPTC_PLACES) {
            block.fill(0);
        }
    });
    // A motion photo ends with a video, whose place is ISO 6709 text after a length and a language.
    let mut from = 0;
    while let Some(found) = memmem::find(&bytes[from..], b"\xa9xyz") {
        from += found + 4;
        if let [0, length, _, _, b'+' | b'-', b'0'..=b'9', b'0'..=b'9', ..] = bytes[from..] {
            let text = bytes[from + 4..].iter_mut().take(length.into());
            text.filter(|byte| byte.is_ascii_digit()).for_each(|digit| *digit = b'0');
        }
    }
}

/// It searches the whole file, because a phone appends further JPEGs, each with metadata of its own.
fn for_each_segment(bytes: &mut [u8], marker: u8, signature: &[u8], clean: impl Fn(&mut [u8])) {
    let mut from = 0;
    while let Some(found) = memmem::find(&bytes[from..], signature) {
        let start = from + found;
        from = start + signature.len();
        if let [.., 0xff, own_marker, high, low] = bytes[..start]
            && own_marker == marker
        {
            // The length counts its own two bytes.
            let end = (start - 2 + usize::from(u16::from_be_bytes([high, low]))).clamp(from, bytes.len());
            clean(&mut bytes[from..end]);
            from = end;
        }
    }
}

/// A chunk is a length, a type, the data, and a CRC of the last two.
fn clean_png(mut rest: &mut [u8]) {
    while let Some((length, after)) = rest.split_first_chunk_mut()
        && let Some((chunk, after)) = after.split_at_mut_checked(4 + u32::from_be_bytes(*length) as usize)
        && let Some((stored_crc, after)) = after.split_first_chunk_mut()
    {
        rest = after;
        let (kind, data) = chunk.split_at_mut(4);
        // These may be compressed, so their keywords alone decide.
        let is_metadata = data.starts_with(b"XML:com.adobe.xmp") || data.starts_with(b"Raw profile type");
        match &*kind {
            b"eXIf" => _ = erase_gps(data),
            b"tEXt" | b"zTXt" | b"iTXt" if is_metadata || mentions(data, &PLACE_WORDS) => {
                // A private type, which decoders pass over.
                kind.copy_from_slice(b"voId");
                data.fill(0);
            }
            _ => continue,
        }
        let mut crc = flate2::Crc::new();
        crc.update(chunk);
        *stored_crc = crc.sum().to_be_bytes();
    }
}

/// A chunk is a type, a length, and the data, padded to an even length.
fn clean_webp(mut rest: &mut [u8]) {
    while let Some((kind, after)) = rest.split_first_chunk_mut::<4>()
        && let Some((length, after)) = after.split_first_chunk_mut()
    {
        let padded = (u32::from_le_bytes(*length) as usize).next_multiple_of(2);
        let (data, after) = after.split_at_mut(padded.min(after.len()));
        rest = after;
        match &*kind {
            b"EXIF" => _ = erase_gps(data),
            b"XMP " => clean_xmp(data),
            _ => {}
        }
    }
}

fn clean_gif(bytes: &mut [u8]) {
    if let Some(start) = memmem::find(bytes, b"<x:xmpmeta")
        && let Some(length) = memmem::find(&bytes[start..], XMP_END)
    {
        clean_xmp(&mut bytes[start..start + length + XMP_END.len()]);
    }
}
