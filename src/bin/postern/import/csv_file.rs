//! Reads CSV: finds its header and separator, and streams its rows.

use std::io::{self, BufRead, Read};

use csv::StringRecord;
use serde_json::Value;

use super::record::{Field, Record, Sink, normalize_name};
use crate::spreadsheet;

/// How many lines are searched for the header, since a title may come before it.
const HEADER_WITHIN_LINES: usize = 50;
const DELIMITERS: [u8; 4] = *b",;\t|";
/// The columns that mark a header. A row may leave out only cells that come after the last of them.
const MAIN_COLUMNS: [&str; 6] =
    ["username", "email", "phone", "passwordhash", "encryptedpassword", "localid"];

pub struct Header {
    /// The lines before the first row.
    lines: usize,
    delimiter: u8,
    names: StringRecord,
    needed_cells: usize,
}

fn reader<R: Read>(text: R, delimiter: u8) -> csv::Reader<R> {
    csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text)
}

/// Each way of splitting each of the first lines, with the line's number.
fn candidates(start: &str) -> impl Iterator<Item = (usize, u8, StringRecord)> {
    (1..).zip(start.lines().take(HEADER_WITHIN_LINES)).flat_map(|(number, line)| {
        DELIMITERS.into_iter().filter_map(move |delimiter| {
            Some((number, delimiter, reader(line.as_bytes(), delimiter).into_records().next()?.ok()?))
        })
    })
}

impl Header {
    /// Finds the first line and delimiter that give the most known column names.
    pub fn find(start: &str) -> Option<Self> {
        let is_main = |name: &str| MAIN_COLUMNS.contains(&normalize_name(name).as_str());
        let by_fewest_known = |(.., names): &(usize, u8, StringRecord)| {
            std::cmp::Reverse(names.iter().filter(|name| is_main(name)).count())
        };
        let (lines, delimiter, names) = candidates(start).min_by_key(by_fewest_known)?;
        let needed_cells = names.iter().enumerate().filter(|(_, name)| is_main(name)).last()?.0 + 1;
        Some(Self { lines, delimiter, names, needed_cells })
    }

    /// For a file that has no header, and whose first row is one that `is_row` knows.
    pub fn assume(
        start: &str,
        names: &[&str],
        needed_cells: usize,
        is_row: fn(&StringRecord) -> bool,
    ) -> Option<Self> {
        let (number, delimiter, _) = candidates(start).find(|(.., cells)| is_row(cells))?;
        let is_first = start
            .lines()
            .take(number - 1)
            .all(|line| line.bytes().filter(|byte| *byte == delimiter).count() < 2);
        is_first.then(|| Self { lines: number - 1, delimiter, names: names.into(), needed_cells })
    }

    pub fn line(&self) -> usize {
        self.lines
    }

    /// A record that has the columns, and no values.
    pub fn to_record(&self) -> Record {
        Record(self.names.iter().map(|name| Field::new(name.into(), Value::Null)).collect())
    }

    fn read_row(&self, cells: &StringRecord, mut record: Record) -> Result<Record, String> {
        let has_extra_cells = cells.iter().skip(self.names.len()).any(|cell| !cell.trim().is_empty());
        if cells.len() < self.needed_cells || has_extra_cells {
            return Err(format!(
                "It has {} cells and the header {}; quote a cell that holds the separator, as an Argon2 hash does.",
                cells.len(),
                self.names.len()
            ));
        }
        for (field, cell) in record.0.iter_mut().zip(cells) {
            field.value = spreadsheet::unescape(cell).into();
        }
        Ok(record)
    }
}

pub fn read(mut text: impl BufRead, header: &Header, sink: Sink<'_>) -> Result<(), String> {
    for _ in 0..header.lines {
        text.skip_until(b'\n').map_err(|error| error.to_string())?;
    }
    let mut rows = reader(Remembering { text, bytes: Vec::new(), offset: 0 }, header.delimiter);
    let (columns, mut cells) = (header.to_record().0, StringRecord::new());
    loop {
        let start = rows.position().clone();
        if !rows.read_record(&mut cells).map_err(|error| error.to_string())? {
            return Ok(());
        }
        let source = rows.get_mut().since(start.byte());
        if cells == header.names || cells.iter().all(|cell| cell.trim().is_empty()) {
            continue;
        }
        // The reader's position is where the record before ended, above any blank lines.
        let line = header.lines as u64
            + start.line()
            + source.iter().take_while(|byte| **byte == b'\n').count() as u64;
        if has_open_quote(source, &cells, header.delimiter) {
            sink(
                line,
                Err("A quote that opens here is not closed, and has swallowed the lines after it.".into()),
            )?;
        } else {
            sink(line, header.read_row(&cells, Record(columns.clone())))?;
        }
    }
}

/// Whether a quote in the record is never closed. The CSV reader allows that, so each multi-line cell is looked
/// for in the source as it would be if quoted properly.
fn has_open_quote(source: &[u8], cells: &StringRecord, delimiter: u8) -> bool {
    cells.iter().filter(|cell| cell.contains('\n')).any(|cell| {
        let quoted = format!("\"{}\"", cell.replace('"', "\"\""));
        let end = memchr::memmem::find(source, quoted.as_bytes()).map(|start| start + quoted.len());
        !end.is_some_and(|end| source.get(end).is_none_or(|next| [delimiter, b'\n'].contains(next)))
    })
}

/// Keeps what has been read lately, so that a record's source can be looked at.
struct Remembering<R> {
    text: R,
    bytes: Vec<u8>,
    /// Where in the text `bytes` begins.
    offset: u64,
}

impl<R> Remembering<R> {
    /// The bytes from an offset on. Those before it may be forgotten.
    fn since(&mut self, offset: u64) -> &[u8] {
        if (offset - self.offset) as usize > self.bytes.len() / 2 {
            self.bytes.drain(..(offset - self.offset) as usize);
            self.offset = offset;
        }
        &self.bytes[(offset - self.offset) as usize..]
    }
}

impl<R: Read> Read for Remembering<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.text.read(buffer)?;
        self.bytes.extend_from_slice(&buffer[..count]);
        Ok(count)
    }
}
