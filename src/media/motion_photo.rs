//! Erases the place in the MP4 video that a phone appends to a motion photo.

use memchr::memmem;

/// A longer box is no place, but pixels that look like a box's type.
const MAX_BOX_BYTES: usize = 1024;

pub(super) fn clean_video(bytes: &mut [u8]) {
    // Android's has a length and a language before the text.
    for_each_box(bytes, b"\xa9xyz", |data| erase_iso_6709(data.get_mut(4..).unwrap_or_default()));
    // QuickTime's is a value of type 1, which is text, after a locale.
    for_each_box(bytes, b"data\0\0\0\x01", |data| erase_iso_6709(data.get_mut(4..).unwrap_or_default()));
    // 3GPP's has a name and binary coordinates, after a version and flags of zero.
    for_each_box(bytes, b"loci\0\0\0\0", |data| data.fill(0));
}

/// A box is its own length, a type and the data. `start` is the type, and what the data must begin with.
fn for_each_box(bytes: &mut [u8], start: &[u8], clean: impl Fn(&mut [u8])) {
    let mut from = 0;
    while let Some(found) = memmem::find(&bytes[from..], start) {
        let at = from + found;
        from = at + start.len();
        if let [.., 0, 0, high, low] = bytes[..at]
            && let length @ ..=MAX_BOX_BYTES = usize::from(u16::from_be_bytes([high, low]))
        {
            let end = (at - 4 + length).clamp(from, bytes.len());
            clean(&mut bytes[from..end]);
        }
    }
}

fn erase_iso_6709(text: &mut [u8]) {
    if let [b'+' | b'-', b'0'..=b'9', b'0'..=b'9', ..] = text {
        text.iter_mut().filter(|byte| byte.is_ascii_digit()).for_each(|digit| *digit = b'0');
    }
}
