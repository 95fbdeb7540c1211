//! What counts as a secret: by the name of its field, or by its shape.

use std::sync::LazyLock;

use regex_lite::Regex;

use crate::text;

/// Secret anywhere in a field's name.
const PARTS: &[&str] = &[
    "password",
    "passwd",
    "passphrase",
    "passcode",
    "token",
    "secret",
    "ticket",
    "credential",
    "authorization",
    "cookie",
    "signature",
    "apikey",
    "privatekey",
    "accesskey",
    "clientid",
    "trusthash",
    "trustsalt",
];
/// Secret as the last word of a field's name.
const LAST_WORDS: &[&str] = &["code", "codes", "otp", "totp", "pin", "pwd", "pass", "auth", "ikm", "jwt"];

/// Each has a group `value`. Those with a group `name` count only if that is a secret's name.
static SHAPES: LazyLock<Vec<(&str, Regex)>> = LazyLock::new(|| {
    let shapes = [
        ("token", r#"(?P<value>[^\s"':=/&?#,;()<>\[\]]{3,}(:|%3[aA])[0-9a-f]{64})"#),
        ("token", r"(:|%3[aA])(?P<value>[0-9a-f]{64})"),
        ("token", r"(?P<value>eyJ[\w-]+\.[\w-]+\.[\w-]*)"),
        ("token", r"\b(Bearer|Basic) (?P<value>[\w.~+/=:%-]{12,})"),
        ("uri", r#"(?P<value>otpauth://[^\s"<>]+)"#),
        ("password", r"://[^\s/:@]*:(?P<value>[^\s/]+)@"),
        ("secret", r#"(?P<name>[\w-]+)=(?P<value>[^\s&;#?"']+)"#),
        ("secret", r#""(?P<name>[\w-]+)"\s*:\s*"(?P<value>([^"\\]|\\.)+)""#),
    ];
    shapes.map(|(kind, shape)| (kind, Regex::new(shape).expect("the shapes are valid"))).into()
});

pub struct Rules {
    extra_names: Vec<String>,
}

impl Rules {
    pub fn new(extra_names: &[String]) -> Self {
        Self { extra_names: extra_names.iter().map(|name| text::folded(name)).collect() }
    }

    pub fn is_secret_name(&self, name: &str) -> bool {
        let folded = text::folded(name);
        let name = name.trim_end_matches(|last: char| !last.is_ascii_alphabetic());
        let is_last_word = |word: &&str| {
            let Some((before, end)) = name.split_at_checked(name.len().saturating_sub(word.len())) else {
                return false;
            };
            let is_camel = end.starts_with(char::is_uppercase) && !before.ends_with(char::is_uppercase);
            end.eq_ignore_ascii_case(word) && (is_camel || !before.ends_with(char::is_alphabetic))
        };
        PARTS.iter().any(|part| folded.contains(part))
            || LAST_WORDS.iter().any(is_last_word)
            // An `otpauth://` URI. Longer names, such as `imageUri`, are ordinary links.
            || folded == "uri"
            || self.extra_names.contains(&folded)
    }

    /// Secrets within any text, such as a link, each with a name for its variable.
    pub fn find<'a>(&self, text: &'a str) -> Vec<(&'a str, &'a str)> {
        let matches = SHAPES
            .iter()
            .flat_map(|(kind, shape)| shape.captures_iter(text).map(move |found| (*kind, found)));
        let secrets =
            matches.filter_map(|(kind, found)| match found.name("name").map(|name| name.as_str()) {
                Some(name) if !self.is_secret_name(name) => None,
                name => Some((name.unwrap_or(kind), found.name("value")?.as_str())),
            });
        secrets.collect()
    }
}
