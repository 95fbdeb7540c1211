//! Erases the GPS directory of an EXIF block where it lies, so that every other offset in the block stays right.

const GPS_POINTER_TAG: usize = 0x8825;
const ENTRY_BYTES: usize = 12;

/// EXIF has the layout of a TIFF file.
struct Tiff<'a> {
    bytes: &'a mut [u8],
    is_big_endian: bool,
}

impl Tiff<'_> {
    fn number(&self, at: usize, width: usize) -> Option<usize> {
        let bytes = self.bytes.get(at..at.checked_add(width)?)?.iter();
        let add = |total, byte: &u8| total << 8 | usize::from(*byte);
        Some(if self.is_big_endian { bytes.fold(0, add) } else { bytes.rev().fold(0, add) })
    }

    /// Where each entry of a directory begins, as far as the block goes.
    fn entries(&self, directory: usize) -> Option<Vec<usize>> {
        let starts = (0..self.number(directory, 2)?).map(|index| directory + 2 + index * ENTRY_BYTES);
        Some(starts.take_while(|start| start + ENTRY_BYTES <= self.bytes.len()).collect())
    }

    fn erase(&mut self, start: usize, length: usize) {
        self.bytes.iter_mut().skip(start).take(length).for_each(|byte| *byte = 0);
    }
}

/// A block that is malformed is left as it is.
pub(super) fn erase_gps(block: &mut [u8]) -> Option<()> {
    let bytes = if block.starts_with(b"Exif\0\0") { &mut block[6..] } else { block };
    let is_big_endian = match bytes.get(..2)? {
        b"MM" => true,
        b"II" => false,
        _ => return None,
    };
    let mut tiff = Tiff { bytes, is_big_endian };
    let first_directory = tiff.entries(tiff.number(4, 4)?)?;
    let pointer =
        first_directory.into_iter().find(|entry| tiff.number(*entry, 2) == Some(GPS_POINTER_TAG))?;
    let directory = tiff.number(pointer + 8, 4).filter(|offset| *offset >= 8)?;
    let entries = tiff.entries(directory)?;
    // Values do not overlap, so together they fit the block. This bounds the work on one where they do.
    let mut budget = tiff.bytes.len();
    for entry in &entries {
        let length = (bytes_per_value(tiff.number(entry + 2, 2)?) * tiff.number(entry + 4, 4)?).min(budget);
        // Up to four bytes lie in the entry itself.
        if length > 4 {
            tiff.erase(tiff.number(entry + 8, 4)?, length);
            budget -= length;
        }
    }
    // What remains reads as a directory with no entries.
    tiff.erase(directory, 2 + entries.len() * ENTRY_BYTES);
    Some(())
}

fn bytes_per_value(tiff_type: usize) -> usize {
    match tiff_type {
        3 | 8 => 2,
        4 | 9 | 11 => 4,
        5 | 10 | 12 => 8,
        _ => 1,
    }
}
