//! `postern backup` and `postern restore`.

use std::{
    io::{self, IsTerminal, Write},
    path::Path,
};

use postern::{BackupSummary, Operator, Settings};

use crate::Outcome;

/// Stands for standard output or input.
const STREAM: &str = "-";

pub async fn back_up(settings: Settings, file: &Path, has_files: bool) -> Outcome {
    let open = async || {
        let opening = Operator::open(settings).await;
        opening.map(|operator| if has_files { operator } else { operator.without_files() })
    };
    if file != STREAM {
        let summary = open().await?.back_up(file).await?;
        return report("wrote", &summary, &mut io::stdout());
    }
    if io::stdout().is_terminal() {
        return Err("A backup holds the hub's secrets, so it is not written to a terminal; redirect it, or name a file.".into());
    }
    let summary = open().await?.back_up_to(&mut io::stdout()).await?;
    report("wrote", &summary, &mut io::stderr())
}

pub async fn restore(settings: Settings, file: &Path) -> Outcome {
    let summary = if file != STREAM {
        Operator::restore(settings, file).await?
    } else if io::stdin().is_terminal() {
        return Err("Standard input is a terminal; redirect a backup to it, or name a file.".into());
    } else {
        Operator::restore_from(settings, &mut io::stdin()).await?
    };
    report("restored", &summary, &mut io::stdout())
}

fn report(verb: &str, summary: &BackupSummary, out: &mut dyn Write) -> Outcome {
    for name in &summary.damaged {
        let fate = if name.starts_with("account/") { "keeps it damaged" } else { "leaves it out" };
        writeln!(
            io::stderr(),
            "warning: the record {name} is damaged; the backup holds its bytes, and a restore {fate}"
        )?;
    }
    for lost in &summary.lost {
        writeln!(io::stderr(), "warning: conversations.db was damaged, so the backup lacks {lost}")?;
    }
    for id in &summary.missing_files {
        writeln!(io::stderr(), "warning: the bytes of file/{id} were gone, so the backup lacks them")?;
    }
    if let Some(path) = &summary.earlier_backup {
        crate::note(&format!("the earlier backup is whole, and has been kept as {}", path.display()));
    }
    let key = if summary.has_key {
        "with the hub's secret key: keep the file private"
    } else {
        "with no key file: if the hub ran with POSTERN_SECRET_KEY, it needs the same one"
    };
    let files = if summary.files > 0 { format!(" and {} files", summary.files) } else { String::new() };
    Ok(writeln!(out, "{verb} {} records{files}, {key}", summary.records)?)
}
