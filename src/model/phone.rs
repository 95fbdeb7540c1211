//! Phone numbers: from what people type to E.164.

use icu_properties::{CodePointSetData, props::Dash};
use phonenumber::{
    Mode, Type, country,
    metadata::{DATABASE, Metadata},
};

use super::typed_text::fold_keyboard;

const MAX_E164_BYTES: usize = 16;
const LINE_TYPES: [Type; 10] = [
    Type::Mobile,
    Type::FixedLine,
    Type::TollFree,
    Type::PremiumRate,
    Type::SharedCost,
    Type::PersonalNumber,
    Type::Voip,
    Type::Pager,
    Type::Uan,
    Type::Voicemail,
];

pub(super) fn parse(typed: &str) -> Option<String> {
    let number = compact(typed)?;
    let trimmed = parse_trimming(typed)?;
    let (regions, national) = split(&number)?;
    // The crate drops whatever looks like a trunk prefix, as in +44 (0)20, though +7 812 begins with one too.
    let without_trunk = regions.iter().find_map(|region| national.strip_prefix(region.national_prefix()?));
    let code = &number[..number.len() - national.len()];
    let valid = [Some(national), without_trunk]
        .into_iter()
        .flatten()
        .find(|national| regions.iter().any(|region| is_valid_in(region, national)));
    Some(valid.map_or(trimmed, |national| format!("{code}{national}")))
        .filter(|number| number.len() <= MAX_E164_BYTES)
}

/// The number without anything that looks like a trunk prefix. Accounts of store format 1 hold this form.
pub(super) fn parse_trimming(typed: &str) -> Option<String> {
    Some(phonenumber::parse(None, compact(typed)?).ok()?.format().mode(Mode::E164).to_string())
}

/// The region of a number in E.164 form, which its calling code alone does not settle.
pub(super) fn region(number: &str) -> Option<country::Id> {
    let (regions, national) = split(number)?;
    let by_range = || regions.iter().find(|region| is_valid_in(region, national))?.id().parse().ok();
    let parsed = phonenumber::parse(None, number).ok()?;
    let is_whole = parsed.national().to_string() == national;
    parsed.country().id().filter(|_| is_whole).or_else(by_range)
}

/// The start of every number that begins as `typed` does, with or without its `+`.
pub(super) fn prefix(typed: &str) -> Option<String> {
    let compact = without_fillers(typed);
    let digits = compact.strip_prefix('+').or_else(|| compact.strip_prefix("00")).unwrap_or(&compact);
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| format!("+{digits}"))
}

fn without_fillers(typed: &str) -> String {
    let is_filler = |c: &char| {
        c.is_whitespace() || "()./\u{200b}ー".contains(*c) || CodePointSetData::new::<Dash>().contains(*c)
    };
    fold_keyboard(typed).chars().filter(|c| !is_filler(c)).collect()
}

/// `+` and digits.
fn compact(typed: &str) -> Option<String> {
    let compact = without_fillers(typed);
    let digits = compact.strip_prefix('+').or_else(|| compact.strip_prefix("00"))?;
    let is_number = (7..=16).contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| format!("+{digits}"))
}

/// The regions that share the number's calling code, and the digits after it.
fn split(number: &str) -> Option<(Vec<&'static Metadata>, &str)> {
    (2..=4).find_map(|end| {
        let code: u16 = number.get(1..end)?.parse().ok()?;
        Some((DATABASE.by_code(&code)?, &number[end..]))
    })
}

fn is_valid_in(region: &Metadata, national: &str) -> bool {
    let mut ranges = LINE_TYPES.into_iter().filter_map(|kind| region.descriptors().get(kind));
    ranges.any(|range| range.is_match(national))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_regions_example_number_loses_a_digit() {
        let mut checked = 0;
        for region in DATABASE.iter() {
            for example in LINE_TYPES.into_iter().filter_map(|kind| region.descriptors().get(kind)?.example())
            {
                let number = format!("+{}{example}", region.country_code());
                if compact(&number).is_some() && number.len() <= MAX_E164_BYTES {
                    assert_eq!(parse(&number), Some(number));
                    checked += 1;
                }
            }
        }
        assert!(checked > 1000, "{checked}");
    }

    #[test]
    fn only_a_real_trunk_prefix_is_dropped() {
        for (typed, number, country) in [
            ("+7 812 555-01-23", "+78125550123", country::RU),
            ("+7 8 812 555-01-23", "+78125550123", country::RU),
            ("+44 (0)20 7946 0958", "+442079460958", country::GB),
            ("+39 02 1234 5678", "+390212345678", country::IT),
            ("\u{2066}+١ ٢٠٢\u{2212}٥٥٥ ٠١٥٠\u{2069}", "+12025550150", country::US),
        ] {
            assert_eq!((parse(typed).as_deref(), region(number)), (Some(number), Some(country)));
        }
    }
}
