//! Removes the place where a photo was taken. It overwrites bytes where they lie, so the pixels, the file's length and
//! the offsets by which a phone finds its depth or gain map all stay as they are.

use std::ops::Range;

use image::ImageFormat;
use memchr::memmem;

use super::{exif::erase_gps, motion_photo::clean_video};

const XMP_END: &[u8] = b"</x:xmpmeta>";
/// The names under which XMP, and PNG's text chunks, give a place.
const PLACE_WORDS: [&[u8]; 9] =
    [b"GPS", b"Gps", b"Latitude", b"Location", b"City", b"Sublocation", b":State", b":Country", b":CiAdr"];
/// IPTC's datasets for a place, and Photoshop's resources that hold a copy of EXIF or XMP.
const PHOTOSHOP_PLACES: [&[u8]; 10] = [
    b"\x1c\x02\x1a",
    b"\x1c\x02\x1b",
    b"\x1c\x02\x5a",
    b"\x1c\x02\x5c",
    b"\x1c\x02\x5f",
    b"\x1c\x02\x64",
    b"\x1c\x02\x65",
    b"8BIM\x04\x22",
    b"8BIM\x04\x23",
    b"8BIM\x04\x24",
];
/// A JPEG segment's marker and length.
const SEGMENT_HEADER_BYTES: usize = 4;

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
    // A byte of padding follows the signature, and some cameras do not make it zero.
    for_each_block(bytes, 0xe1, b"Exif\0", 1, |block| _ = erase_gps(block));
    for_each_block(bytes, 0xe1, b"http://ns.adobe.com/xap/1.0/\0", 0, clean_xmp);
    for_each_block(bytes, 0xe1, b"http://ns.adobe.com/xmp/extension/\0", 0, clean_xmp);
    for_each_block(bytes, 0xed, b"Photoshop 3.0\0", 0, |block| {
        if mentions(block, &PHOTOSHOP_PLACES) {
            block.fill(0);
        }
    });
    clean_video(bytes);
}

/// A block of over 64 KiB goes on in the next segment, so it is cleaned whole and written back piece by piece.
fn for_each_block(bytes: &mut [u8], marker: u8, signature: &[u8], padding: usize, clean: impl Fn(&mut [u8])) {
    let gap = SEGMENT_HEADER_BYTES + signature.len() + padding;
    let mut pieces: Vec<Range<usize>> = Vec::new();
    let mut from = 0;
    while let Some(piece) = next_segment(bytes, from, marker, signature, padding) {
        from = piece.end;
        let begins_exif = [b"MM\0*", b"II*\0"].iter().any(|start| bytes[piece.clone()].starts_with(*start));
        if begins_exif || pieces.last().is_some_and(|last| last.end + gap != piece.start) {
            clean_pieces(bytes, &std::mem::take(&mut pieces), &clean);
        }
        pieces.push(piece);
    }
    clean_pieces(bytes, &pieces, &clean);
}

fn clean_pieces(bytes: &mut [u8], pieces: &[Range<usize>], clean: impl Fn(&mut [u8])) {
    let mut block: Vec<u8> = pieces.iter().flat_map(|piece| &bytes[piece.clone()]).copied().collect();
    clean(&mut block);
    for (at, byte) in pieces.iter().cloned().flatten().zip(block) {
        bytes[at] = byte;
    }
}

/// It searches the whole file, because a phone appends further JPEGs, each with metadata of its own.
fn next_segment(
    bytes: &[u8],
    from: usize,
    marker: u8,
    signature: &[u8],
    padding: usize,
) -> Option<Range<usize>> {
    memmem::find_iter(&bytes[from..], signature).find_map(|found| {
        let start = from + found;
        let [.., 0xff, own_marker, high, low] = bytes[..start] else { return None };
        let data = (start + signature.len() + padding).min(bytes.len());
        // The length counts its own two bytes.
        let end = (start - 2 + usize::from(u16::from_be_bytes([high, low]))).clamp(data, bytes.len());
        (own_marker == marker).then_some(data..end)
    })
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
