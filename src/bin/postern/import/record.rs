//! One row of a file, as named values. A format takes the fields that it knows, and the rest are reported.

use std::ops::Range;

use serde_json::{Map, Value};
use time::{OffsetDateTime, format_description::well_known::Rfc3339};

use crate::spreadsheet;

/// Also as spreadsheets write them in German, French and Spanish.
const YES_WORDS: [&str; 13] =
    ["true", "t", "yes", "y", "on", "x", "wahr", "ja", "vrai", "oui", "verdadero", "sí", "si"];
const NO_WORDS: [&str; 13] =
    ["false", "f", "no", "n", "off", "-", "none", "never", "falsch", "nein", "faux", "non", "falso"];
/// Databases stand for "never" with the first day of 1970 or anything before it, or with the year 9999.
const REAL_TIMES: Range<u64> = 2 * 86_400_000..253_370_764_800_000;

/// What a field says that is true, or holds a time, once something has happened.
#[derive(Clone, Copy, PartialEq)]
pub enum Answer {
    Yes,
    No,
    Blank,
    Unclear,
}

/// How the rows of a file are laid out.
#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    Csv,
    JsonLines,
    JsonDocument,
}

/// Takes a row's line number, and its record or what is wrong with it. An error stops the reading.
pub type Sink<'a> = &'a mut dyn FnMut(u64, Result<Record, String>) -> Result<(), String>;

#[derive(Clone)]
pub struct Field {
    pub name: String,
    /// The name, normalized.
    pub key: String,
    pub value: Value,
}

impl Field {
    pub fn new(name: String, value: Value) -> Self {
        Self { key: normalize_name(&name), name, value }
    }
}

/// Drops case and punctuation, so that `Password Hash`, `password-hash` and `passwordHash` are one name.
pub fn normalize_name(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Its methods take normalized names, and their errors are a row's refusal.
pub struct Record(pub Vec<Field>);

impl From<Map<String, Value>> for Record {
    fn from(object: Map<String, Value>) -> Self {
        Self(object.into_iter().map(|(name, value)| Field::new(name, value)).collect())
    }
}

impl Record {
    pub fn get(&self, key: &str) -> Option<&Value> {
        self.0.iter().find(|field| field.key == key).map(|field| &field.value)
    }

    pub fn has(&self, key: &str) -> bool {
        self.get(key).is_some()
    }

    fn remove(&mut self, key: &str) -> Option<Field> {
        Some(self.0.remove(self.0.iter().position(|field| field.key == key)?))
    }

    pub fn take(&mut self, key: &str) -> Option<Value> {
        self.remove(key).map(|field| field.value).filter(|value| !is_blank(value))
    }

    /// Text that may be the word `null`, as a username may.
    pub fn name(&mut self, key: &str) -> Result<Option<String>, String> {
        match self.remove(key) {
            Some(Field { value: Value::String(text), .. }) => {
                Ok(Some(trim(&text).to_owned()).filter(|text| !text.is_empty()))
            }
            None | Some(Field { value: Value::Null, .. }) => Ok(None),
            Some(Field { name, .. }) => Err(format!("`{}` must be a string.", name.escape_debug())),
        }
    }

    pub fn text(&mut self, key: &str) -> Result<Option<String>, String> {
        Ok(self.name(key)?.filter(|text| !spreadsheet::is_null(text)))
    }

    /// Text, a number, or MongoDB's wrapping of either.
    pub fn scalar(&mut self, key: &str) -> Option<String> {
        self.take(key).as_ref().and_then(scalar)
    }

    /// Nothing if there is no such field.
    pub fn answer(&mut self, key: &str) -> Option<Answer> {
        let value = self.remove(key)?.value;
        let word = scalar(&value).unwrap_or_default().to_lowercase();
        let yes_if = |is_yes| if is_yes { Answer::Yes } else { Answer::No };
        Some(if is_blank(&value) {
            Answer::Blank
        } else if YES_WORDS.contains(&&*word) || NO_WORDS.contains(&&*word) {
            yes_if(YES_WORDS.contains(&&*word))
        } else if let Some(number) = word.parse::<f64>().ok().filter(|number| number.is_finite()) {
            yes_if(number != 0.0)
        } else if let Some(time) = parse_time(&word.to_uppercase()).or(word.starts_with("0000-").then_some(0))
        {
            yes_if(REAL_TIMES.contains(&time))
        } else if word.starts_with(|c: char| c.is_ascii_digit()) && word.contains(['/', '.', '-']) {
            // A date as a spreadsheet writes it.
            Answer::Yes
        } else {
            Answer::Unclear
        })
    }

    pub fn is_yes(&mut self, key: &str) -> bool {
        self.answer(key) == Some(Answer::Yes)
    }

    /// Unix milliseconds. A value that is no time stays, to be reported.
    pub fn time(&mut self, key: &str) -> Option<u64> {
        let millis = parse_time(&scalar(self.get(key)?)?)?;
        self.remove(key).map(|_| millis)
    }

    /// The names of the fields that hold something and were not taken.
    pub fn into_ignored(self) -> Vec<String> {
        self.0.into_iter().filter(|field| !is_blank(&field.value)).map(|field| field.name).collect()
    }
}

fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'))
}

fn is_blank(value: &Value) -> bool {
    match value {
        Value::Null => true,
        Value::String(text) => matches!(trim(text), "" | "[]" | "{}") || spreadsheet::is_null(trim(text)),
        Value::Array(items) => items.is_empty(),
        Value::Object(fields) => fields.is_empty(),
        Value::Bool(_) | Value::Number(_) => false,
    }
}

fn scalar(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(trim(text).into()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        Value::Object(fields) => {
            fields.iter().find(|(name, _)| name.starts_with('$')).and_then(|(_, inner)| scalar(inner))
        }
        Value::Null | Value::Array(_) => None,
    }
}

/// Unix seconds or milliseconds, or ISO 8601 as JSON and PostgreSQL write it. With no zone it is UTC.
fn parse_time(text: &str) -> Option<u64> {
    if let Ok(number) = text.parse::<u64>() {
        // Anything smaller is a spreadsheet's count of days, or a flag.
        return match number {
            100_000_000_000.. => Some(number),
            100_000_000.. => Some(number * 1000),
            _ => None,
        };
    }
    let text = text.replacen(' ', "T", 1);
    let mut completed = ["", ":00", "Z", ":00Z", "T00:00:00Z"].into_iter().map(|end| format!("{text}{end}"));
    let time = completed.find_map(|text| OffsetDateTime::parse(&text, &Rfc3339).ok())?;
    Some((time.unix_timestamp_nanos() / 1_000_000).try_into().unwrap_or(0))
}
