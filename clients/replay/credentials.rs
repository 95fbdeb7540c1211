//! The credentials file: CSV, as people and spreadsheets save it. No message quotes a value.

use std::path::Path;

use csv::{ReaderBuilder, StringRecord};

use crate::{Outcome, text, users::Variables};

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// How many lines are searched for the header, since a title or a comment may come before it.
const HEADER_WITHIN_LINES: usize = 20;

struct Header {
    /// How many lines come before the header.
    index: usize,
    delimiter: u8,
    names: Vec<String>,
    /// Whether the header has spaces round its names. If so, the values are padded too; if not, a space is part
    /// of a password.
    is_padded: bool,
}

/// The `wanted` columns of the first `count` rows.
pub fn read(path: &Path, wanted: &[&str], count: usize) -> Outcome<Vec<Variables>> {
    let (source, shown) = (text::read(path)?, path.display());
    let header = find_header(&source, wanted).ok_or_else(|| {
        format!("{shown} needs a header line that names these columns: {}", wanted.join(","))
    })?;
    let mut columns = Vec::new();
    for name in wanted {
        let normalized = text::normalized(name);
        let indices: Vec<_> =
            (0..header.names.len()).filter(|&index| header.names[index] == normalized).collect();
        match indices[..] {
            [index] => columns.push((*name, index)),
            [] => return Err(format!("{shown} has no column `{name}`, which the trace needs").into()),
            _ => return Err(format!("{shown} has more than one column `{name}`").into()),
        }
    }
    let mut users = Vec::new();
    // Rows are parsed line by line, so that a stray quote cannot swallow the rows after it.
    for (number, line) in (1..).zip(source.lines()).skip(header.index + 1) {
        let row = split(line, header.delimiter);
        let is_blank = row.iter().all(|cell| cell.trim().is_empty());
        if is_blank
            || line.starts_with('#')
            || row.iter().map(text::normalized).eq(header.names.iter().cloned())
        {
            continue;
        }
        let user = read_row(&row, &header, &columns);
        users.push(user.map_err(|problem| format!("{shown}, line {number}: {problem}"))?);
        if users.len() == count {
            return Ok(users);
        }
    }
    Err(format!(
        "{shown} has credentials for {} of the {count} users; add rows or lower --users",
        users.len()
    )
    .into())
}

fn read_row(row: &StringRecord, header: &Header, columns: &[(&str, usize)]) -> Result<Variables, String> {
    if row.iter().skip(header.names.len()).any(|cell| !cell.trim().is_empty()) {
        return Err("more values than columns; put quotes round a value that holds the separator".into());
    }
    let variable = |&(name, index): &(&str, usize)| {
        let cell = row.get(index).unwrap_or_default();
        let trimmed = cell.trim();
        let value = match trimmed.strip_prefix('"').and_then(|inner| inner.strip_suffix('"')) {
            // The CSV reader takes a quote after a space for part of the value.
            Some(inner) if header.is_padded && cell.starts_with(' ') => inner.replace("\"\"", "\""),
            _ if header.is_padded || !text::normalized(name).contains("password") => trimmed.to_owned(),
            _ => cell.to_owned(),
        };
        if value.is_empty() { Err(format!("`{name}` is empty")) } else { Ok((name.to_owned(), value)) }
    };
    columns.iter().map(variable).collect()
}

/// Finds the header: the first of the lines that name the most wanted columns.
fn find_header(source: &str, wanted: &[&str]) -> Option<Header> {
    let lines = source.lines().take(HEADER_WITHIN_LINES).enumerate();
    let candidates = lines.flat_map(|(index, line)| {
        DELIMITERS.map(|delimiter| {
            let row = split(line, delimiter);
            let is_padded = row.iter().any(|cell| cell != cell.trim());
            Header { index, delimiter, names: row.iter().map(text::normalized).collect(), is_padded }
        })
    });
    let missing = |header: &Header| {
        wanted.iter().filter(|name| !header.names.contains(&text::normalized(name))).count()
    };
    candidates.min_by_key(missing).filter(|header| missing(header) < wanted.len())
}

fn split(line: &str, delimiter: u8) -> StringRecord {
    let mut reader =
        ReaderBuilder::new().has_headers(false).delimiter(delimiter).from_reader(line.as_bytes());
    reader.records().next().and_then(Result::ok).unwrap_or_default()
}
