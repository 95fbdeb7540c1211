//! `postern user export`.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
};

use clap::Args;
use postern::{
    Operator,
    api::{ExportUsers, PortableUser},
};
use serde_json::Value;

use crate::{Outcome, spreadsheet};

const COLUMNS: [&str; 12] = [
    "username",
    "email",
    "phone",
    "password_hash",
    "id",
    "suspended",
    "email_verified",
    "phone_verified",
    "created_at",
    "identities",
    "display_name",
    "is_bot",
];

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
            return write_users(operator, self.json, io::stdout()).await.map(drop);
        };
        let unwritable = |error: io::Error| format!("Cannot create {} ({error}).", path.display());
        let directory = std::path::absolute(path)?.with_file_name("");
        let mut file = tempfile::NamedTempFile::new_in(&directory).map_err(unwritable)?;
        let is_json = self.json || path.extension().is_some_and(|end| end == "jsonl");
        let count = write_users(operator, is_json, &mut file).await?;
        file.as_file().sync_all()?;
        file.persist_noclobber(path).map_err(|error| unwritable(error.error))?;
        std::fs::File::open(directory)?.sync_all()?;
        let format = if is_json { "JSON Lines" } else { "CSV" };
        crate::note(&format!("accounts written to {}, as {format}: {count}", path.display()));
        Ok(())
    }
}

/// Returns how many it wrote.
async fn write_users(operator: &mut Operator, is_json: bool, out: impl Write) -> Outcome<usize> {
    let mut out = io::BufWriter::new(out);
    if !is_json {
        writeln!(out, "{}", COLUMNS.join(","))?;
    }
    let mut params = ExportUsers::new();
    let mut count = 0;
    loop {
        let page = operator.call(&params).await?;
        crate::damaged::warn_of_accounts(&page.damaged);
        if is_json {
            for user in &page.users {
                let mut object = serde_json::Map::new();
                for (column, cell) in COLUMNS.into_iter().zip(cells(user)) {
                    object.insert(column.into(), cell);
                }
                writeln!(out, "{}", Value::from(object))?;
            }
        } else {
            let mut writer = csv::Writer::from_writer(&mut out);
            for user in &page.users {
                writer.write_record(cells(user).map(csv_cell))?;
            }
            writer.flush()?;
        }
        count += page.users.len();
        params.after = page.next;
        if params.after.is_none() {
            crate::note(
                "an export holds no roles, second factors or sessions; `postern backup` keeps everything",
            );
            out.flush()?;
            return Ok(count);
        }
    }
}

fn csv_cell(cell: Value) -> String {
    match cell {
        Value::Null => String::new(),
        Value::String(text) => spreadsheet::escape(&text),
        other => other.to_string(),
    }
}

/// A user's fields, in the order of `COLUMNS`.
fn cells(user: &PortableUser) -> [Value; 12] {
    let created = |millis| {
        humantime::format_rfc3339_millis(std::time::UNIX_EPOCH + std::time::Duration::from_millis(millis))
            .to_string()
    };
    [
        user.username.as_deref().into(),
        user.email.as_deref().into(),
        user.phone.as_deref().into(),
        user.password_hash.as_ref().map(|hash| hash.expose()).into(),
        user.id.as_deref().into(),
        user.is_suspended.into(),
        user.email_verified.into(),
        user.phone_verified.into(),
        user.created_time.map(created).into(),
        if user.identities.is_empty() { Value::Null } else { serde_json::json!(user.identities) },
        user.display_name.as_deref().into(),
        user.is_bot.then_some(true).into(),
    ]
}
