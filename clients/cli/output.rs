//! Printing. Text from the hub is escaped here, so that it cannot drive the terminal.

use std::io::{self, Write};
use std::time::{Duration, SystemTime};

use serde_json::{Value, json};
use unicode_width::UnicodeWidthStr;

use crate::args::Options;
use crate::failure::Failure;

/// Prints text that is already safe for a terminal.
pub fn print(text: &str) -> Result<(), Failure> {
    writeln!(io::stdout(), "{text}").map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Failure::PipeClosed,
        _ => Failure::Local(format!("cannot write the output: {error}")),
    })
}

/// Prints a line on standard error.
pub fn note(text: &str) {
    let _ = writeln!(io::stderr(), "{}", escape(text));
}

/// Prints a command's progress on standard error.
pub fn status(options: &Options, state: &str, detail: &str) {
    if options.json { note(&json_line(&json!({"status": state, "detail": detail}))) } else { note(detail) }
}

/// Prints `data` with `--json`, or else a table with a row for each item of its list `field`.
pub fn listing<const COLUMNS: usize>(
    options: &Options,
    data: &Value,
    field: &str,
    header: [&str; COLUMNS],
    row: impl Fn(&Value) -> [String; COLUMNS],
) -> Result<(), Failure> {
    if options.json {
        return print(&json_line(data));
    }
    let rows = data[field].as_array().into_iter().flatten().map(row);
    print(&table([header.map(String::from)].into_iter().chain(rows)))
}

/// Prints a result as JSON: on one line with `--json`, or else indented.
pub fn document(options: &Options, data: &Value) -> Result<(), Failure> {
    print(&if options.json { json_line(data) } else { json_indented(data) })
}

/// Prints a command's result: `data` with `--json`, or else the sentence.
pub fn result(options: &Options, data: &Value, message: &str) -> Result<(), Failure> {
    if options.json { print(&json_line(data)) } else { print(&escape(message)) }
}

pub fn json_line(value: &Value) -> String {
    escape(&value.to_string())
}

fn json_indented(value: &Value) -> String {
    let text = format!("{value:#}");
    text.lines().map(escape).collect::<Vec<_>>().join("\n")
}

/// Writes control and direction characters as `\uXXXX`, which also leaves JSON's meaning as it was.
pub fn escape(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        let is_direction_or_separator = matches!(
            character,
            '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
        );
        if character.is_control() || is_direction_or_separator {
            safe += &format!("\\u{:04x}", u32::from(character));
        } else {
            safe.push(character);
        }
    }
    safe
}

/// Formats rows as a table, aligning the cells by their width on screen.
pub fn table<const COLUMNS: usize>(rows: impl IntoIterator<Item = [String; COLUMNS]>) -> String {
    let rows = rows.into_iter();
    let rows: Vec<_> = rows.map(|row| row.map(|cell| escape(&cell))).collect();
    let widths: [usize; COLUMNS] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].width()).max().unwrap_or(0));
    let lines = rows.iter().map(|row| {
        let cells = row.iter().zip(widths);
        let padded = cells.map(|(cell, width)| cell.clone() + &" ".repeat(width - cell.width() + 2));
        padded.collect::<String>().trim_end().to_owned()
    });
    lines.collect::<Vec<_>>().join("\n")
}

/// A JSON value as a table shows it.
pub fn cell(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::String(text) if text.is_empty() => "-".into(),
        Value::String(text) => text.clone(),
        Value::Array(items) if items.is_empty() => "-".into(),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(", "),
        other => other.to_string(),
    }
}

/// Unix milliseconds as a time in UTC.
pub fn time(millis: &Value) -> String {
    // The formatter fails past the year 9999.
    const YEAR_10000: u64 = 253_402_300_800_000;
    match millis.as_u64() {
        Some(millis) if millis < YEAR_10000 => {
            let time = SystemTime::UNIX_EPOCH + Duration::from_millis(millis);
            humantime::format_rfc3339_seconds(time).to_string()
        }
        _ => cell(millis),
    }
}
