//! The backup format: JSON Lines. A header, then records, then a trailer with the SHA-256 of all before it.
//! The rows of the conversation tables come first, each once. An account comes before what belongs to it, and a record
//! may come twice. A record that could not be decoded is there byte for byte, under `damaged`. Rows that could not be
//! read are counted under `lost`. The bytes of files come last.

mod blobs;
mod file;
mod verify;

use std::{io, path::PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tokio::sync::mpsc;

pub(crate) use self::{
    blobs::{BlobRestorer, FileLine},
    file::BackupFile,
    verify::Verifier,
};
use crate::{
    error::{Error, Result},
    hub::Hub,
    key_file::read_key_file,
    model::AuditRecord,
    secret::Secret,
    store::{Damaged, Dumped, DumpedRow, Effects, LostRows, Record, TableRow},
};

/// Version 2 added the conversation tables, and 3 the lines about lost rows, and files.
const VERSION: u32 = 3;
/// How the first and last lines begin. Every other line is a record.
pub(crate) const HEADER_START: &str = r#"{"posternBackup":"#;
pub(crate) const TRAILER_START: &str = r#"{"sha256":"#;
const DAMAGED_START: &str = r#"{"damaged":"#;
pub(crate) const LOST_START: &str = r#"{"lost":"#;
pub(crate) const RESTORE_STATE: &str = "restore";
pub(crate) const CHUNK: usize = 1000;
const ROWS_IN_FLIGHT: usize = 256;
const CHUNKS_IN_FLIGHT: usize = 4;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Header {
    postern_backup: u32,
    #[serde(default)]
    time: String,
    /// Absent if the hub's key comes from its environment.
    secret_key: Option<Secret>,
}

#[derive(Serialize, Deserialize)]
struct DamagedLine {
    damaged: Damaged,
}

#[derive(Serialize, Deserialize)]
struct LostLine {
    lost: LostRows,
}

fn encode_row(row: DumpedRow) -> serde_json::Result<String> {
    match row {
        DumpedRow::Whole(row) => serde_json::to_string(&row),
        DumpedRow::Lost(lost) => serde_json::to_string(&LostLine { lost }),
    }
}

pub(crate) fn encode_line(item: Dumped) -> serde_json::Result<String> {
    match item {
        Dumped::Whole(record) => serde_json::to_string(&record),
        Dumped::Damaged(damaged) => serde_json::to_string(&DamagedLine { damaged }),
    }
}

pub(crate) fn decode_line(line: &str) -> Option<Dumped> {
    if line.starts_with(DAMAGED_START) {
        serde_json::from_str(line).ok().map(|DamagedLine { damaged }| Dumped::Damaged(damaged))
    } else {
        serde_json::from_str(line).ok().map(Dumped::Whole)
    }
}

pub(crate) fn decode_row(line: &str) -> Option<TableRow> {
    line.starts_with(TableRow::START).then(|| serde_json::from_str(line).ok().filter(TableRow::is_known))?
}

/// What a backup holds.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BackupSummary {
    /// Its lines of records.
    pub records: u64,
    /// Whether it holds the hub's key. If not, the restored hub needs the same `POSTERN_SECRET_KEY`.
    pub has_key: bool,
    /// The names of the records that were damaged when it was made. It holds their bytes. A restore brings
    /// back the accounts among them, still damaged, and leaves out the others.
    pub damaged: Vec<String>,
    /// What it lacks, because `conversations.db` was damaged when it was made. Each is a phrase such as
    /// "12 rows of the table conversation_messages".
    pub lost: Vec<String>,
    /// Where the whole backup that had its name has been moved, if this one lacks something.
    pub earlier_backup: Option<PathBuf>,
    /// How many files it holds the bytes of.
    pub files: u64,
    /// The ids of the files whose bytes the hub had lost.
    pub missing_files: Vec<String>,
}

impl BackupSummary {
    pub(crate) fn is_whole(&self) -> bool {
        self.lost.is_empty() && self.missing_files.is_empty()
    }
}

/// Sends a backup's lines. If it fails, there is no trailer.
pub(crate) async fn stream_backup(hub: &Hub, has_files: bool, lines: mpsc::Sender<String>) -> Result<()> {
    hub.accounts.save_last_used().await;
    let entry = AuditRecord {
        id: hub.effects.next_audit_id(false),
        actor: "operator".into(),
        ip: None,
        action: "backup".into(),
        target: String::new(),
        outcome: None,
        unknown: Default::default(),
    };
    // A full disk is no reason to refuse a backup.
    let _ = hub.effects.apply(Effects { audit: vec![entry], ..Effects::default() }).await;
    let mut checksum = Sha256::new();
    let mut send = async |line: serde_json::Result<String>| {
        let line = line.map_err(Error::internal)?;
        checksum.update(format!("{line}\n"));
        lines.send(line).await.map_err(|_| Error::unavailable("The backup was given up."))
    };
    let secret_key = match hub.settings.key_file_directory().map(read_key_file) {
        None => None,
        Some(Ok(key)) => Some(key),
        Some(Err(error)) if error.kind() == io::ErrorKind::NotFound => None,
        Some(Err(_)) => return Err(Error::unavailable("The key file cannot be read.")),
    };
    send(serde_json::to_string(&Header {
        postern_backup: VERSION,
        time: hub.clock.now().to_rfc3339(),
        secret_key,
    }))
    .await?;
    // Conversations come first, so that every account that they name is in the backup, or has been deleted.
    let (rows, taken) = mpsc::channel(ROWS_IN_FLIGHT);
    // Whether the rows that lead to files' bytes can be read.
    let mut is_readable = true;
    let encoding = async {
        let mut taken = taken;
        while let Some(row) = taken.recv().await {
            if let DumpedRow::Lost(lost) = &row {
                is_readable &= lost.table.as_deref().is_some_and(|table| !table.ends_with("files"));
            }
            send(encode_row(row)).await?;
        }
        Ok::<_, Error>(())
    };
    let (dumped, encoded) = tokio::join!(hub.conversations.store.dump(rows), encoding);
    encoded.and(dumped.map_err(Error::from))?;
    let (records, taken) = mpsc::channel(CHUNK);
    let encoding = async {
        let mut taken = taken;
        while let Some(item) = taken.recv().await {
            if !matches!(&item, Dumped::Whole(Record::Metadata(name, _)) if name == RESTORE_STATE) {
                send(encode_line(item)).await?;
            }
        }
        Ok::<_, Error>(())
    };
    let (dumped, encoded) = tokio::join!(hub.store.dump(records), encoding);
    encoded.and(dumped.map_err(Error::from))?;
    if has_files && is_readable {
        let (chunks, taken) = mpsc::channel(CHUNKS_IN_FLIGHT);
        let encoding = async {
            let mut taken = taken;
            while let Some(line) = taken.recv().await {
                send(serde_json::to_string(&line)).await?;
            }
            Ok::<_, Error>(())
        };
        let (dumped, encoded) = tokio::join!(blobs::dump_files(hub, chunks), encoding);
        encoded.and(dumped)?;
    }
    let _ = lines.send(format!("{TRAILER_START}\"{}\"}}", hex::encode(checksum.finalize()))).await;
    Ok(())
}
