//! Keeps a CSV cell's text as text, in a spreadsheet and when it is read back.

/// A spreadsheet runs a cell that begins with one of these.
const FORMULA_STARTS: [char; 5] = ['=', '+', '-', '@', '\''];

/// How databases write an empty cell.
pub fn is_null(cell: &str) -> bool {
    matches!(cell, "NULL" | "null" | r"\N")
}

fn needs_escape(cell: &str) -> bool {
    cell.starts_with(FORMULA_STARTS) || is_null(cell)
}

pub fn escape(cell: &str) -> String {
    if needs_escape(cell) { format!("'{cell}") } else { cell.into() }
}

/// The text of a cell, or nothing if it is null.
pub fn unescape(cell: &str) -> Option<&str> {
    (!is_null(cell.trim())).then(|| cell.strip_prefix('\'').filter(|rest| needs_escape(rest)).unwrap_or(cell))
}
