//! Undoes what keyboards and copying do to codes, numbers and addresses.

use icu_properties::{
    CodePointMapData, CodePointSetData,
    props::{BidiControl, DefaultIgnorableCodePoint, GeneralCategory},
};
use unicode_normalization::UnicodeNormalization;

/// The text as a Latin keyboard would have given it: digits of any script and full-width forms become ASCII, and
/// the invisible direction marks that come with copied text are dropped.
pub(super) fn fold_keyboard(typed: &str) -> String {
    let fold = |c| match c {
        // A Turkish keyboard's capital i, and an East Asian one's full stop.
        'İ' => 'I',
        '。' => '.',
        c => ascii_digit(c).unwrap_or(c),
    };
    typed.nfkc().filter(|c| !is_direction_mark(*c)).map(fold).collect()
}

pub(super) fn is_direction_mark(c: char) -> bool {
    CodePointSetData::new::<BidiControl>().contains(c)
}

/// Whether it would show as nothing, as a zero-width space does.
pub(crate) fn is_blank(text: &str) -> bool {
    text.chars()
        .all(|c| c.is_whitespace() || CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(c))
}

/// Unicode keeps every script's decimal digits in runs from 0 to 9, so a digit's place in its run is its value.
fn ascii_digit(c: char) -> Option<char> {
    let is_digit = |code: &u32| {
        CodePointMapData::<GeneralCategory>::new().get32(*code) == GeneralCategory::DecimalNumber
    };
    let place = (0..=u32::from(c)).rev().take_while(is_digit).count().checked_sub(1)?;
    char::from_digit(place as u32 % 10, 10)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_scripts_digits_become_ascii() {
        for digits in
            ["٠١٢٣٤٥٦٧٨٩", "۰۱۲۳۴۵۶۷۸۹", "०१२३४५६७८९", "๐๑๒๓๔๕๖๗๘๙", "၀၁၂၃၄၅၆၇၈၉", "０１２３４５６７８９"]
        {
            assert_eq!(fold_keyboard(digits), "0123456789");
        }
        // These two runs touch.
        assert_eq!(fold_keyboard("\u{116d9}\u{116da}\u{116e3}"), "909");
    }
}
