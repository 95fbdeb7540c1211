//! What counts as a secret: by the name of its field, or by its shape.

use std::sync::LazyLock;

use regex_lite::Regex;

use crate::text;

/// Words that make a field secret, wherever they are in its name.
const SECRET_SUBSTRINGS: &[&str] = &[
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
/// Words that make a field secret only as the last word of its name.
const SECRET_LAST_WORDS: &[&str] =
    &["code", "codes", "otp", "totp", "pin", "pwd", "pass", "auth", "ikm", "jwt"];

/// Patterns of secrets in free text, each with a name for its variable. The group `value` is the secret. A
/// pattern with a group `name` counts only if that is a secret field's name.
static PATTERNS: LazyLock<Vec<(&str, Regex)>> = LazyLock::new(|| {
    let patterns = [
        ("token", r#"(?P<value>[^\s"':=/&?#,;()<>\[\]]{3,}(:|%3[aA])[0-9a-f]{64})"#),
        ("token", r"(:|%3[aA])(?P<value>[0-9a-f]{64})"),
        ("token", r"(?P<value>eyJ[\w-]+\.[\w-]+\.[\w-]*)"),
        ("token", r"\b(Bearer|Basic) (?P<value>[\w.~+/=:%-]{12,})"),
        ("uri", r#"(?P<value>otpauth://[^\s"<>]+)"#),
        ("password", r"://[^\s/:@]*:(?P<value>[^\s/]+)@"),
        ("secret", r#"(?P<name>[\w-]+)=(?P<value>[^\s&;#?"']+)"#),
        ("secret", r#""(?P<name>[\w-]+)"\s*:\s*"(?P<value>([^"\\]|\\.)+)""#),
    ];
    patterns.map(|(kind, pattern)| (kind, Regex::new(pattern).expect("the shapes are valid"))).into()
});

pub struct SecretRules {
    extra_names: Vec<String>,
}

impl SecretRules {
    pub fn new(extra_names: &[String]) -> Self {
        Self { extra_names: extra_names.iter().map(|name| text::normalized(name)).collect() }
    }

    pub fn is_secret_name(&self, name: &str) -> bool {
        let normalized = text::normalized(name);
        let name = name.trim_end_matches(|last: char| !last.is_ascii_alphabetic());
        let is_last_word = |word: &&str| {
            let Some((before, end)) = name.split_at_checked(name.len().saturating_sub(word.len())) else {
                return false;
            };
            let is_camel = end.starts_with(char::is_uppercase) && !before.ends_with(char::is_uppercase);
            end.eq_ignore_ascii_case(word) && (is_camel || !before.ends_with(char::is_alphabetic))
        };
        SECRET_SUBSTRINGS.iter().any(|part| normalized.contains(part))
            || SECRET_LAST_WORDS.iter().any(is_last_word)
            // A field named just `uri` holds an `otpauth://` URI. Longer names, such as `imageUri`, are ordinary
            // links.
            || normalized == "uri"
            || self.extra_names.contains(&normalized)
    }

    /// Finds the secrets in any text, such as a URL. Returns a variable name and the value for each.
    pub fn find<'a>(&self, text: &'a str) -> Vec<(&'a str, &'a str)> {
        let mut secrets = Vec::new();
        for (kind, pattern) in PATTERNS.iter() {
            for found in pattern.captures_iter(text) {
                let name = match found.name("name") {
                    Some(name) if self.is_secret_name(name.as_str()) => name.as_str(),
                    Some(_) => continue,
                    None => *kind,
                };
                if let Some(value) = found.name("value") {
                    secrets.push((name, value.as_str()));
                }
            }
        }
        secrets
    }
}
