//! `postern user import` and `export`.

use std::{
    collections::HashMap,
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use postern::{
    Operator,
    api::{ExportUsers, ImportResult, ImportUsers, PortableUser},
};

use crate::{
    Outcome,
    user_file::{self, COLUMNS, FORMULA_STARTS, Row},
};

const BATCH_ROWS: usize = 1000;

#[derive(Args)]
pub struct Import {
    /// CSV or JSON Lines with username, email, phone and password_hash; - for stdin
    file: PathBuf,
    /// Check every row, and create nothing
    #[arg(long)]
    pub dry_run: bool,
    /// The file's encoding, such as windows-1250, if it is not UTF-8 or UTF-16
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
}

#[derive(Default)]
struct Totals {
    created: u64,
    existed: u64,
    refused: u64,
    /// The line that first made each claim. A claim is an opaque value that no two accounts may share.
    claimed: HashMap<u64, u64>,
}

impl Totals {
    fn count(&mut self, line: u64, result: ImportResult) -> Result<(), String> {
        if let Some(first) = result.claims.iter().find_map(|claim| self.claimed.get(claim)) {
            return Err(format!("Its username or an address is the same as on line {first}, or looks it."));
        }
        if let Some(error) = result.error {
            return Err(error);
        }
        self.claimed.extend(result.claims.into_iter().map(|claim| (claim, line)));
        if result.existed {
            self.existed += 1;
        } else {
            self.created += 1;
        }
        Ok(())
    }
}

impl Import {
    pub fn read(&self) -> Outcome<String> {
        let mut bytes = Vec::new();
        let read = if self.file == Path::new("-") {
            io::stdin().read_to_end(&mut bytes)
        } else {
            std::fs::File::open(&self.file).and_then(|mut file| file.read_to_end(&mut bytes))
        };
        read.map_err(|error| format!("Cannot read {} ({error}).", self.file.display()))?;
        user_file::decode(&bytes, self.encoding.as_deref())
    }

    pub async fn run(&self, operator: &mut Operator, text: &str) -> Outcome {
        let mut rows = user_file::rows(text)?;
        let progress = ProgressBar::new(text.lines().count() as u64)
            .with_style(ProgressStyle::with_template("{bar:40} {pos}/{len} lines, {eta} left")?);
        let mut totals = Totals::default();
        loop {
            let batch: Vec<Row> = rows.by_ref().take(BATCH_ROWS).collect();
            let Some((last_line, _)) = batch.last() else { break };
            let mut params =
                ImportUsers::new(batch.iter().filter_map(|(_, user)| user.clone().ok()).collect());
            params.dry_run = self.dry_run;
            let mut results = operator.call(&params).await?.results.into_iter();
            progress.set_position(*last_line);
            for (line, user) in batch {
                // Only the rows that parsed were sent, so only they have a result.
                let counted = match user {
                    Ok(_) => match results.next() {
                        Some(result) => totals.count(line, result),
                        None => Err("The hub gave no answer for it.".into()),
                    },
                    Err(problem) => Err(problem),
                };
                if let Err(problem) = counted {
                    totals.refused += 1;
                    progress.suspend(|| drop(writeln!(io::stderr(), "line {line}: {problem}")));
                }
            }
        }
        progress.finish_and_clear();
        let verb = if self.dry_run { "would be created" } else { "created" };
        writeln!(
            io::stdout(),
            "{} {verb}, {} already there, {} refused",
            totals.created,
            totals.existed,
            totals.refused
        )?;
        if totals.refused > 0 {
            Err("Some rows were refused. Correct them and import the file again.".into())
        } else {
            Ok(())
        }
    }
}

#[derive(Args)]
pub struct Export {
    /// A new file, made private since it holds password hashes [default: stdout]
    file: Option<PathBuf>,
    /// Write JSON Lines, as a name that ends in .jsonl also does, and not CSV
    #[arg(long)]
    json: bool,
}

impl Export {
    pub async fn run(&self, operator: &mut Operator) -> Outcome {
        let Some(path) = self.file.as_ref().filter(|path| *path != Path::new("-")) else {
            return write_users(operator, self.json, io::stdout()).await;
        };
        let unwritable = |error: io::Error| format!("Cannot create {} ({error}).", path.display());
        let directory = std::path::absolute(path)?.with_file_name("");
        let mut file = tempfile::NamedTempFile::new_in(&directory).map_err(unwritable)?;
        write_users(operator, self.json || path.extension().is_some_and(|end| end == "jsonl"), &mut file)
            .await?;
        file.as_file().sync_all()?;
        file.persist_noclobber(path).map_err(|error| unwritable(error.error))?;
        Ok(std::fs::File::open(directory)?.sync_all()?)
    }
}

async fn write_users(operator: &mut Operator, is_json: bool, out: impl Write) -> Outcome {
    let mut out = io::BufWriter::new(out);
    if !is_json {
        writeln!(out, "{}", COLUMNS.join(","))?;
    }
    let mut params = ExportUsers::new();
    loop {
        let page = operator.call(&params).await?;
        crate::damaged::warn_of_accounts(&page.damaged);
        if is_json {
            for user in &page.users {
                let mut object = serde_json::Map::new();
                for (column, cell) in COLUMNS.into_iter().zip(cells(user)) {
                    object.insert(column.into(), cell.into());
                }
                writeln!(out, "{}", serde_json::Value::from(object))?;
            }
        } else {
            let mut writer = csv::Writer::from_writer(&mut out);
            for user in &page.users {
                writer.write_record(cells(user).map(csv_cell))?;
            }
            writer.flush()?;
        }
        params.after = page.next;
        if params.after.is_none() {
            return Ok(out.flush()?);
        }
    }
}

/// A cell's text, with `'` before anything that a spreadsheet would run as a formula.
fn csv_cell(cell: Option<&str>) -> String {
    match cell {
        Some(cell) if cell.starts_with(FORMULA_STARTS) => format!("'{cell}"),
        Some(cell) => cell.into(),
        None => String::new(),
    }
}

/// A user's fields, in the order of `COLUMNS`.
fn cells(user: &PortableUser) -> [Option<&str>; 4] {
    [
        user.username.as_deref(),
        user.email.as_deref(),
        user.phone.as_deref(),
        user.password_hash.as_ref().map(|hash| hash.expose()),
    ]
}
