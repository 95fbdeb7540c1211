//! One row of a file, as named values. A format takes the fields that it knows, and the rest are reported.

use serde_json::{Map, Value};
use time::{OffsetDateTime, format_description::well_known::Rfc3339};

use crate::spreadsheet;

/// Also as spreadsheets write them in German, French and Spanish.
const TRUE_WORDS: [&str; 8] = ["true", "t", "1", "yes", "y", "wahr", "vrai", "verdadero"];
const FALSE_WORDS: [&str; 8] = ["false", "f", "0", "no", "n", "falsch", "faux", "falso"];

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

    pub fn flag(&mut self, key: &str) -> Result<Option<bool>, String> {
        let Some(Field { name, value, .. }) = self.remove(key).filter(|field| !is_blank(&field.value)) else {
            return Ok(None);
        };
        parse_flag(&value)
            .map(Some)
            .ok_or_else(|| format!("`{}` must be true or false.", name.escape_debug()))
    }

    /// For a field that is true, or holds a time, once something has happened. It is nothing if there is no such field.
    pub fn has_happened(&mut self, key: &str) -> Option<bool> {
        let value = self.remove(key)?.value;
        let is_time = || scalar(&value).is_some_and(|text| text.contains(|c: char| matches!(c, '1'..='9')));
        Some(parse_flag(&value).unwrap_or_else(is_time))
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

fn parse_flag(value: &Value) -> Option<bool> {
    let word = scalar(value)?.to_lowercase();
    // A column with gaps comes out of pandas as floats.
    let word = word.trim_end_matches(".0");
    (TRUE_WORDS.contains(&word) || FALSE_WORDS.contains(&word)).then(|| TRUE_WORDS.contains(&word))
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
