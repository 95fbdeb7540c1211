//! Checks short texts that other users are shown: names, titles, reactions and reasons.

use super::typed_text::is_blank;
use crate::{
    error::{Error, Result},
    wire::{MAX_DISPLAY_NAME_CHARS, PortableUser},
};

pub(crate) fn check_length(name: &str, text: &str, max_chars: usize) -> Result<()> {
    if is_blank(text) || text.chars().count() > max_chars {
        return Err(Error::out_of_range(
            name,
            format!("must be from 1 to {max_chars} characters, and not blank"),
        )
        .with_limit(max_chars));
    }
    Ok(())
}

/// A label is shown in one line among other text, so it may not break that line or reorder what follows it.
/// Returns it trimmed.
pub(crate) fn check_label<'a>(name: &str, text: &'a str, max_chars: usize) -> Result<&'a str> {
    let text = text.trim();
    check_length(name, text, max_chars)?;
    if text
        .contains(|c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'))
    {
        return Err(Error::invalid(
            name,
            "must be one line, with no control characters or direction overrides",
        ));
    }
    Ok(text)
}

/// An empty name is none.
pub(crate) fn parse_display_name(name: &str) -> Result<Option<String>> {
    match name.trim() {
        "" => Ok(None),
        name => check_label("displayName", name, MAX_DISPLAY_NAME_CHARS).map(|name| Some(name.to_owned())),
    }
}

pub(crate) fn parse_optional_display_name(name: Option<&str>) -> Result<Option<String>> {
    name.map_or(Ok(None), parse_display_name)
}

impl PortableUser {
    /// For `postern user import`. It is no part of the API.
    #[doc(hidden)]
    pub fn is_valid_display_name(name: &str) -> bool {
        parse_display_name(name).is_ok()
    }
}
