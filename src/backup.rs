//! The backup format: JSON Lines. A header, then records, then a trailer with the SHA-256 of all before it.
//! The rows of the conversation tables come first, each once. An account comes before what belongs to it, and a record may come twice. A record that could not be
//! decoded is there byte for byte, under `damaged`.

use std::{
    fs::File,
    io::{self, BufRead, BufReader},
    path::Path,
};

use flate2::bufread::MultiGzDecoder;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tokio::sync::mpsc;

use crate::{
    error::{Error, Result, SetupError},
    hub::Hub,
    key_file::read_key_file,
    model::AuditRecord,
    secret::Secret,
    store::{Damaged, Dumped, Effects, Record, TableRow},
};

/// Version 2 added the conversation tables.
const VERSION: u32 = 2;
/// How the first and last lines begin. Every other line is a record.
pub(crate) const HEADER_START: &str = r#"{"posternBackup":"#;
pub(crate) const TRAILER_START: &str = r#"{"sha256":"#;
const DAMAGED_START: &str = r#"{"damaged":"#;
pub(crate) const RESTORE_STATE: &str = "restore";
pub(crate) const CHUNK: usize = 1000;
const ROWS_IN_FLIGHT: usize = 256;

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
}

/// Sends a backup's lines. If it fails, there is no trailer.
pub(crate) async fn stream_backup(hub: &Hub, lines: mpsc::Sender<String>) -> Result<()> {
    hub.accounts.save_last_used().await;
    let entry = AuditRecord {
        id: hub.effects.next_audit_id(false),
        actor: "operator".into(),
        ip: None,
        action: "backup".into(),
        target: String::new(),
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
    let encoding = async {
        let mut taken = taken;
        while let Some(row) = taken.recv().await {
            send(serde_json::to_string(&row)).await?;
        }
        Ok::<_, Error>(())
    };
    let (dumped, encoded) = tokio::join!(hub.conversations.store.dump(rows), encoding);
    encoded.and(dumped.map_err(Error::from))?;
    let (records, mut taken) = mpsc::channel(CHUNK);
    let encoding = async move {
        while let Some(item) = taken.recv().await {
            if !matches!(&item, Dumped::Whole(Record::Metadata(name, _)) if name == RESTORE_STATE) {
                send(encode_line(item)).await?;
            }
        }
        Ok::<_, Error>(())
    };
    let (dumped, encoded) = tokio::join!(hub.store.dump(records), encoding);
    encoded.and(dumped.map_err(Error::from))?;
    let _ = lines.send(format!("{TRAILER_START}\"{}\"}}", hex::encode(checksum.finalize()))).await;
    Ok(())
}

/// The file's lines, unpacked if it is gzipped.
pub(crate) fn lines_of(path: &Path) -> Result<impl Iterator<Item = io::Result<String>>, SetupError> {
    let unreadable = |error| SetupError(format!("Cannot read {} ({error}); check its path.", path.display()));
    let mut file = BufReader::new(File::open(path).map_err(unreadable)?);
    let reader: Box<dyn BufRead + Send> = match packing_of(file.fill_buf().map_err(unreadable)?) {
        None => Box::new(file),
        Some("gzip") => Box::new(BufReader::new(MultiGzDecoder::new(file))),
        Some(tool) => {
            return Err(SetupError(format!("{} was packed with {tool}; unpack it first.", path.display())));
        }
    };
    Ok(reader.lines())
}

fn packing_of(start: &[u8]) -> Option<&'static str> {
    match start {
        [0x1f, 0x8b, ..] => Some("gzip"),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => Some("zstd"),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => Some("xz"),
        [b'B', b'Z', b'h', ..] => Some("bzip2"),
        [b'P', b'K', 3, 4, ..] => Some("zip"),
        _ => None,
    }
}

/// Checks the checksum, and that every record can be read. A backup is kept, or restored, only after this.
pub(crate) fn verify_backup(path: &Path) -> Result<(BackupSummary, Option<Secret>), SetupError> {
    let shown = path.display();
    let damaged =
        |fault: &str| SetupError(format!("The backup {shown} is damaged ({fault}); use another copy."));
    let mut lines = lines_of(path)?;
    let first = lines.next().and_then(Result::ok).unwrap_or_default();
    let header: Header = serde_json::from_str(&first).map_err(|_| {
        SetupError(match first.get(257..262) {
            Some("ustar") => format!("{shown} is a tar archive; unpack it first."),
            _ => format!("{shown} is not a Postern backup, or its first line is damaged."),
        })
    })?;
    if header.postern_backup > VERSION {
        return Err(SetupError(format!(
            "{shown} has backup version {}; upgrade Postern to read it.",
            header.postern_backup
        )));
    }
    let mut checksum = Sha256::new_with_prefix(format!("{first}\n"));
    let mut summary = BackupSummary { has_key: header.secret_key.is_some(), ..BackupSummary::default() };
    let mut unreadable_line = None;
    while let Some(line) = lines.next() {
        let line = line.map_err(|error| damaged(&error.to_string()))?;
        if let Some(stated) = line.strip_prefix(TRAILER_START) {
            let is_whole =
                stated == format!("\"{}\"}}", hex::encode(checksum.finalize())) && lines.next().is_none();
            return match unreadable_line {
                _ if !is_whole => Err(damaged("its checksum is wrong")),
                Some(number) => Err(damaged(&format!("line {number} is no record that this release knows"))),
                None => Ok((summary, header.secret_key)),
            };
        }
        checksum.update(format!("{line}\n"));
        summary.records += 1;
        if decode_row(&line).is_some() {
            continue;
        }
        match decode_line(&line) {
            Some(Dumped::Whole(_)) => {}
            Some(Dumped::Damaged(record)) => summary.damaged.push(record.id.to_string()),
            None => unreadable_line = unreadable_line.or(Some(summary.records + 1)),
        }
    }
    Err(damaged("it is cut short"))
}
