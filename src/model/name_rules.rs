//! Which characters a username may hold, and where.
//!
//! The rules are RFC 8265's, widened where they refuse ordinary spelling: letters that have a compatibility form,
//! such as Thai `ำ`; letters newer than Unicode 6.3; and the joiners and signs that stand inside words.

use icu_properties::{
    CodePointMapData, CodePointSetData,
    props::{BidiClass, DefaultIgnorableCodePoint, GeneralCategory, HangulSyllableType, Script},
};
use unicode_normalization::{
    UnicodeNormalization,
    char::{canonical_combining_class, is_combining_mark},
};

const VIRAMA_CLASS: u8 = 9;

/// The name as it is shown: composed, and with full-width and half-width forms replaced.
pub(super) fn display_form(typed: &str) -> String {
    let mut plain = String::with_capacity(typed.len());
    for c in typed.chars() {
        match c {
            '\u{ff01}'..='\u{ffef}' => plain.extend([c].into_iter().nfkc()),
            c => plain.push(c),
        }
    }
    plain.nfc().collect()
}

/// The name as it is compared. This must not change for any name that an account may hold.
pub(super) fn canonical_form(display: &str) -> String {
    let lower = display.nfkc().filter(|c| !is_joiner(*c)).flat_map(char::to_lowercase);
    // A capital sigma has two small forms.
    lower.nfc().map(|c| if c == 'ς' { 'σ' } else { c }).collect()
}

/// Says which character breaks a rule. The text continues the sentence "`username` …".
pub(super) fn check(display: &str) -> Result<(), String> {
    let chars: Vec<char> = display.chars().collect();
    if let Some(first) = chars.first().filter(|first| is_combining_mark(**first)) {
        return Err(format!("cannot begin with {}, which belongs on a letter", describe(*first)));
    }
    for (index, c) in chars.iter().copied().enumerate() {
        let before = index.checked_sub(1).map(|before| chars[before]);
        if !is_name_character(c) && !belongs_inside_word(c, before, chars.get(index + 1).copied()) {
            return Err(format!("cannot hold {}; use letters, digits, `.`, `_` and `-`", describe(c)));
        }
    }
    check_direction(&chars)
}

fn is_name_character(c: char) -> bool {
    if c.is_ascii() {
        return c.is_ascii_alphanumeric() || matches!(c, '.' | '_' | '-');
    }
    let is_unchanged = [c].into_iter().nfkc().eq([c]);
    // Mathematical and circled letters belong to no script, and are styles of others.
    let is_plain =
        is_unchanged || script(c) != Script::Common && [c].into_iter().nfkc().all(is_letter_or_digit);
    let is_loose_jamo = matches!(
        CodePointMapData::<HangulSyllableType>::new().get(c),
        HangulSyllableType::LeadingJamo | HangulSyllableType::VowelJamo | HangulSyllableType::TrailingJamo
    );
    // Fillers and the Arabic and N'Ko letter stretchers add nothing that a reader can tell apart.
    let is_padding = CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(c)
        || matches!(c, '\u{640}' | '\u{7fa}');
    is_letter_or_digit(c) && is_plain && !is_loose_jamo && !is_padding
}

fn is_letter_or_digit(c: char) -> bool {
    use GeneralCategory as Category;
    c == '〇'
        || matches!(
            CodePointMapData::<Category>::new().get(c),
            Category::LowercaseLetter
                | Category::UppercaseLetter
                | Category::TitlecaseLetter
                | Category::OtherLetter
                | Category::ModifierLetter
                | Category::DecimalNumber
                | Category::NonspacingMark
                | Category::SpacingMark
        )
}

fn is_joiner(c: char) -> bool {
    matches!(c, '\u{200c}' | '\u{200d}')
}

fn belongs_inside_word(c: char, before: Option<char>, after: Option<char>) -> bool {
    let Some(before) = before else { return false };
    let is_virama = |c| canonical_combining_class(c) == VIRAMA_CLASS;
    match c {
        // Persian, Sinhala and the scripts of India choose a letter's shape with these.
        _ if is_joiner(c) => {
            is_virama(before) || after.is_some_and(is_virama) || script(before) == Script::Arabic
        }
        '·' => {
            before.eq_ignore_ascii_case(&'l') && after.is_some_and(|after| after.eq_ignore_ascii_case(&'l'))
        }
        '・' => {
            matches!(script(before), Script::Katakana | Script::Hiragana | Script::Han) || before == 'ー'
        }
        '׳' | '״' | '־' | '་' => before.is_alphabetic() && script(before) == script(c),
        _ => false,
    }
}

/// RFC 5893's rule, without which two different names could be drawn alike.
fn check_direction(chars: &[char]) -> Result<(), String> {
    // A mark goes the way of its letter.
    let class = |c: &char| {
        if is_combining_mark(*c) {
            BidiClass::NonspacingMark
        } else {
            CodePointMapData::<BidiClass>::new().get(*c)
        }
    };
    let is_rtl_letter = |c: &char| matches!(class(c), BidiClass::RightToLeft | BidiClass::ArabicLetter);
    let has_arabic_digit = chars.iter().any(|c| class(c) == BidiClass::ArabicNumber);
    let Some(first_rtl) = chars.iter().find(|c| is_rtl_letter(c) || class(c) == BidiClass::ArabicNumber)
    else {
        return Ok(());
    };
    let last = chars.iter().rfind(|c| class(c) != BidiClass::NonspacingMark).unwrap_or(first_rtl);
    if let Some(other) = chars.iter().find(|c| class(c) == BidiClass::LeftToRight) {
        Err(format!(
            "cannot mix the left-to-right {} with the right-to-left {}",
            describe(*other),
            describe(*first_rtl)
        ))
    } else if !is_rtl_letter(&chars[0]) {
        Err(format!("is right-to-left, and so cannot begin with {}", describe(chars[0])))
    } else if !is_rtl_letter(last) && !last.is_numeric() {
        Err(format!("is right-to-left, and so cannot end with {}", describe(*last)))
    } else if let Some(digit) =
        chars.iter().find(|c| has_arabic_digit && class(c) == BidiClass::EuropeanNumber)
    {
        Err(format!("cannot mix {} with Arabic-Indic digits", describe(*digit)))
    } else {
        Ok(())
    }
}

fn script(c: char) -> Script {
    CodePointMapData::<Script>::new().get(c)
}

/// Names a character in a way that is safe to print.
fn describe(c: char) -> String {
    match c {
        ' ' => "a space".into(),
        c if c.is_ascii_graphic() => format!("`{c}`"),
        c if c.escape_debug().len() == 1 => format!("`{c}` (U+{:04X})", u32::from(c)),
        c => format!("the character U+{:04X}", u32::from(c)),
    }
}

#[cfg(test)]
mod tests {
    use precis_profiles::{
        UsernameCaseMapped, UsernameCasePreserved, precis_core::profile::PrecisFastInvocation,
    };

    use super::*;

    /// Stored names were taken under RFC 8265, and were then limited to letters, digits and marks.
    #[test]
    fn every_name_that_the_rfc_takes_keeps_its_forms() {
        let mut checked = 0;
        // This skips most ideographs and Hangul syllables, which are all alike.
        let ranges = ['\0'..='\u{3410}', '\u{9f80}'..='\u{ac80}', '\u{d780}'..='\u{1f000}'];
        for c in ranges
            .into_iter()
            .flatten()
            .filter(|c| c.is_alphanumeric() || is_combining_mark(*c) || c.is_ascii())
        {
            for name in [format!("{c}{c}"), format!("A{c}"), format!("ب{c}")] {
                let (Ok(display), Ok(mapped)) =
                    (UsernameCasePreserved::enforce(&*name), UsernameCaseMapped::enforce(&*name))
                else {
                    continue;
                };
                let is_kept = |c: char| c.is_alphanumeric() || "._-".contains(c) || is_combining_mark(c);
                if display.chars().all(is_kept) && !display.starts_with(is_combining_mark) {
                    assert_eq!(
                        (display_form(&name), check(&display)),
                        (display.to_string(), Ok(())),
                        "{name:?}"
                    );
                    assert_eq!(canonical_form(&display), mapped.replace('ς', "σ"), "{name:?}");
                    checked += 1;
                }
            }
        }
        assert!(checked > 20_000, "{checked}");
    }
}
