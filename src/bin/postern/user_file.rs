//! Parses the files that `postern user import` reads: CSV or JSON Lines, in several encodings.

use std::io::Write;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use postern::api::PortableUser;
use serde_json::{Map, Value};

use crate::Outcome;

pub const COLUMNS: [&str; 4] = ["username", "email", "phone", "password_hash"];
/// How many lines are searched for the header, since a title may come before it.
const HEADER_WITHIN_LINES: usize = 50;
/// A spreadsheet runs a cell that begins with one of these, so an export puts `'` before it.
pub const FORMULA_STARTS: [char; 5] = ['=', '+', '-', '@', '\''];

/// A line's number, and its user or what is wrong with it.
pub type Row = (u64, Result<PortableUser, String>);

pub fn decode(bytes: &[u8], label: Option<&str>) -> Outcome<String> {
    let named = label.map(|label| {
        Encoding::for_label(label.as_bytes())
            .ok_or("--encoding takes a name such as windows-1252 or shift_jis.")
    });
    if bytes.starts_with(b"PK\x03\x04") {
        return Err("This is a spreadsheet or archive; save it as CSV.".into());
    }
    let encoding = named.transpose()?.unwrap_or_else(|| match bytes {
        [_, 0, _, 0, ..] => UTF_16LE,
        [0, _, 0, _, ..] => UTF_16BE,
        _ if is_western_text(bytes) => WINDOWS_1252,
        _ => UTF_8,
    });
    let (text, encoding, has_errors) = encoding.decode(bytes);
    if has_errors {
        let line =
            text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default().matches('\n').count() + 1;
        return Err(format!(
            "Line {line} is not valid {}; save the file as UTF-8, or name its encoding with --encoding.",
            encoding.name()
        )
        .into());
    }
    if encoding == WINDOWS_1252 && label.is_none() {
        note("the file is not UTF-8, so it is read as Windows-1252; --encoding names another");
    }
    Ok(text.trim_start_matches('\u{feff}').trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n"))
}

/// Prints a note on stderr. A failure to print is ignored, so that it cannot stop an import halfway.
fn note(text: &str) {
    let _ = writeln!(std::io::stderr(), "note: {text}");
}

/// Guesses whether the bytes are Windows-1252. Its accented letters come in ones and twos among ASCII, while
/// other scripts' code pages give longer runs.
fn is_western_text(bytes: &[u8]) -> bool {
    !bytes.is_ascii()
        && bytes.windows(3).all(|run| run.iter().any(u8::is_ascii))
        && bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
        && Encoding::for_bom(bytes).is_none()
}

pub fn rows(text: &str) -> Outcome<Box<dyn Iterator<Item = Row> + '_>> {
    let is_object = |line: &str| serde_json::from_str::<Map<String, Value>>(line).is_ok();
    match text.trim_start().chars().next() {
        None => Err("The file is empty.".into()),
        Some('[') if serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok() => {
            Err("The file is a JSON array; write one object per line, as `jq -c '.[]'` does.".into())
        }
        Some(first) if first == '{' || text.lines().take(HEADER_WITHIN_LINES).any(is_object) => Ok(Box::new(
            (1..)
                .zip(text.lines())
                .filter(|(_, line)| !line.trim().is_empty())
                .map(|(number, line)| (number, from_json(line))),
        )),
        Some(_) => csv_rows(text),
    }
}

/// Drops case and punctuation, so that `Password Hash`, `password-hash` and `passwordHash` are one name.
fn normalize_name(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn column_of(name: &str) -> Option<usize> {
    COLUMNS.iter().position(|column| normalize_name(column) == normalize_name(name))
}

/// The column that a name seems meant for.
fn intended_column(name: &str) -> Option<usize> {
    match &*normalize_name(name) {
        "user" | "login" | "loginname" => Some(0),
        "mail" | "emailaddress" | "mailaddress" | "primaryemail" | "useremail" => Some(1),
        "phonenumber" | "mobile" | "mobilenumber" | "mobilephone" | "telephone" | "tel" => Some(2),
        "pass" | "passwd" | "pwd" => Some(3),
        name => (name.contains("password") || name.contains("hash")).then_some(3),
    }
}

/// Refuses a repeated or misnamed column. Ignoring one would make accounts that cannot log in, and no later
/// import changes them.
fn check_names<'a>(names: impl Iterator<Item = &'a str> + Clone) -> Result<(), String> {
    let count = |column| names.clone().filter(|name| column_of(name) == Some(column)).count();
    if let Some(twice) = (0..COLUMNS.len()).find(|column| count(*column) > 1) {
        return Err(format!("`{}` is there twice.", COLUMNS[twice]));
    }
    for name in names.clone() {
        if let Some(column) = intended_column(name)
            && count(column) == 0
        {
            return Err(format!(
                "There is `{}` but no `{}`; rename it, or remove it.",
                name.escape_debug(),
                COLUMNS[column]
            ));
        }
    }
    Ok(())
}

fn user_of(cells: [&str; 4]) -> PortableUser {
    let clean = |cell: &str| {
        let cell = cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'));
        Some(cell.to_owned()).filter(|cell| !cell.is_empty())
    };
    let mut user = PortableUser::default();
    let [username, email, phone, hash] = cells.map(clean);
    user.username = username;
    user.email = email;
    user.phone = phone;
    user.password_hash = hash.map(Into::into);
    user
}

fn from_json(line: &str) -> Result<PortableUser, String> {
    let object: Map<String, Value> = serde_json::from_str(line)
        .map_err(|error| format!("It is not one JSON object (column {}).", error.column()))?;
    check_names(object.keys().map(String::as_str))?;
    let mut cells = [""; 4];
    for (name, value) in &object {
        let Some(column) = column_of(name) else { continue };
        cells[column] = match value {
            Value::String(text) => text,
            Value::Null => "",
            _ => return Err(format!("`{}` must be a string.", COLUMNS[column])),
        };
    }
    Ok(user_of(cells))
}

fn reader(text: &str, delimiter: u8) -> csv::StringRecordsIntoIter<&[u8]> {
    csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text.as_bytes())
        .into_records()
}

/// Whether a quote in the record is never closed. The CSV reader allows that, so each multi-line cell is looked
/// for in the source as it would be if quoted properly.
fn has_open_quote(from_record: &[u8], record: &csv::StringRecord, delimiter: u8) -> bool {
    record.iter().filter(|cell| cell.contains('\n')).any(|cell| {
        let quoted = format!("\"{}\"", cell.replace('"', "\"\""));
        let end = memchr::memmem::find(from_record, quoted.as_bytes()).map(|start| start + quoted.len());
        !end.is_some_and(|end| from_record.get(end).is_none_or(|next| [delimiter, b'\n'].contains(next)))
    })
}

/// A CSV file's header row, and where it is.
struct Header {
    lines_above: usize,
    /// The byte offset of its line.
    start: usize,
    delimiter: u8,
    names: csv::StringRecord,
}

/// Finds the first line and delimiter that give the most known column names.
fn find_header(text: &str) -> Option<Header> {
    let line_starts = std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1));
    let mut best = None;
    let mut most_known = 0;
    for (lines_above, start) in line_starts.take(HEADER_WITHIN_LINES).enumerate() {
        let line = text[start..].lines().next().unwrap_or_default();
        for delimiter in *b",;\t|" {
            let Some(names) = reader(line, delimiter).flatten().next() else { continue };
            let known = names.iter().filter_map(column_of).count();
            if known > most_known {
                most_known = known;
                best = Some(Header { lines_above, start, delimiter, names });
            }
        }
    }
    best
}

fn csv_rows(text: &str) -> Outcome<Box<dyn Iterator<Item = Row> + '_>> {
    let Header { lines_above, start, delimiter, names: header } = find_header(text).ok_or_else(|| {
        format!("No header row was found; it should name the columns {}.", COLUMNS.join(", "))
    })?;
    check_names(header.iter())
        .map_err(|problem| format!("Line {}, the header: {problem}", lines_above + 1))?;

    let columns: Vec<Option<usize>> = header.iter().map(column_of).collect();
    let ignored: Vec<_> =
        header.iter().filter(|name| column_of(name).is_none() && !name.trim().is_empty()).collect();
    if !ignored.is_empty() {
        note(&format!("these columns are ignored: {ignored:?}"));
    }
    let body = &text[start..];
    let records = reader(body, delimiter).flatten().skip(1);
    let records =
        records.filter(move |record| *record != header && record.iter().any(|cell| !cell.trim().is_empty()));
    Ok(Box::new(records.map(move |record| {
        // The reader's position is where the record before ended, above any blank lines.
        let blank_lines =
            |at: u64| body[at as usize..].bytes().take_while(|byte| *byte == b'\n').count() as u64;
        let line = record.position().map_or(0, |at| lines_above as u64 + at.line() + blank_lines(at.byte()));
        let record_start = record.position().map_or(0, |at| at.byte() as usize);
        if has_open_quote(&body.as_bytes()[record_start..], &record, delimiter) {
            let problem = "A quote that opens here is not closed, and has swallowed the lines after it.";
            return (line, Err(problem.into()));
        }
        (line, from_csv(&record, &columns))
    })))
}

/// Reads one CSV record. `columns` gives, for each cell of the header, its index in `COLUMNS`.
fn from_csv(record: &csv::StringRecord, columns: &[Option<usize>]) -> Result<PortableUser, String> {
    let needed = columns.iter().rposition(Option::is_some).unwrap_or_default() + 1;
    let has_extra_cells = record.iter().skip(columns.len()).any(|cell| !cell.trim().is_empty());
    if record.len() < needed || has_extra_cells {
        return Err(format!(
            "It has {} cells and the header {}; quote a cell that holds the separator, as an Argon2 hash does.",
            record.len(),
            columns.len()
        ));
    }
    let mut cells = [""; 4];
    for (column, cell) in columns.iter().zip(record) {
        let Some(column) = *column else { continue };
        // Undo the `'` that an export puts before a formula.
        cells[column] = match cell.strip_prefix('\'') {
            Some(rest) if rest.starts_with(FORMULA_STARTS) => rest,
            _ => cell,
        };
    }
    Ok(user_of(cells))
}
