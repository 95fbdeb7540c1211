//! Checks a backup's checksum, and that every record can be read. A backup is kept, or restored, only after this.

use std::io;

use sha2::{Digest, Sha256};

use super::{
    BackupSummary, FileLine, Header, LOST_START, LostLine, TRAILER_START, VERSION, decode_line, decode_row,
};
use crate::{error::SetupError, model::BlobKind, secret::Secret, store::Dumped};

pub(crate) struct Verifier<'a> {
    name: &'a str,
    header: Option<Header>,
    checksum: Sha256,
    summary: BackupSummary,
    line_number: u64,
    /// It is reported only if the checksum is right, since it is then no accident.
    unknown_line: Option<u64>,
    has_ended: bool,
}

impl<'a> Verifier<'a> {
    /// `name` is for errors.
    pub fn new(name: &'a str) -> Self {
        Self {
            name,
            header: None,
            checksum: Sha256::new(),
            summary: BackupSummary::default(),
            line_number: 0,
            unknown_line: None,
            has_ended: false,
        }
    }

    pub fn take(&mut self, line: &str) -> Result<(), SetupError> {
        self.line_number += 1;
        if self.header.is_none() {
            self.header = Some(self.parse_header(line)?);
        } else if self.has_ended || line.starts_with(TRAILER_START) {
            let trailer = format!("{TRAILER_START}\"{}\"}}", hex::encode(self.checksum.clone().finalize()));
            if self.has_ended || line != trailer {
                return Err(self.damaged("its checksum is wrong"));
            }
            self.has_ended = true;
        } else if self.count(line).is_none() {
            self.unknown_line.get_or_insert(self.line_number);
        }
        self.checksum.update(line);
        self.checksum.update("\n");
        Ok(())
    }

    /// Gives what the backup holds, and its secret key.
    pub fn finish(mut self) -> Result<(BackupSummary, Option<Secret>), SetupError> {
        let key = self.header.take().ok_or_else(|| self.not_a_backup())?.secret_key;
        if !self.has_ended {
            return Err(self.damaged("it is cut short"));
        }
        if let Some(number) = self.unknown_line {
            return Err(self.damaged(&format!("line {number} is no record that this release knows")));
        }
        Ok((BackupSummary { has_key: key.is_some(), ..self.summary }, key))
    }

    /// The error for a line that could not be read.
    pub fn unreadable(&self, error: &io::Error) -> SetupError {
        if self.header.is_some() { self.damaged(&error.to_string()) } else { self.not_a_backup() }
    }

    fn parse_header(&self, line: &str) -> Result<Header, SetupError> {
        let header: Header = serde_json::from_str(line).map_err(|_| self.not_a_backup())?;
        if header.postern_backup > VERSION {
            return Err(SetupError(format!(
                "{} has backup version {}; upgrade Postern to read it.",
                self.name, header.postern_backup
            )));
        }
        Ok(header)
    }

    /// `None` if the line is of no known kind.
    fn count(&mut self, line: &str) -> Option<()> {
        if line.starts_with(LOST_START) {
            let LostLine { lost } = serde_json::from_str(line).ok()?;
            self.summary.lost.push(lost.to_string());
            return Some(());
        }
        if let Some(line) = FileLine::decode(line) {
            match line {
                FileLine::Chunk { blob, offset, .. } => {
                    self.summary.files += u64::from(offset == 0 && blob.kind != BlobKind::Thumbnail);
                }
                FileLine::MissingFile(id) => self.summary.missing_files.push(id.to_string()),
            }
            return Some(());
        }
        self.summary.records += 1;
        if decode_row(line).is_none()
            && let Dumped::Damaged(record) = decode_line(line)?
        {
            self.summary.damaged.push(record.id.to_string());
        }
        Some(())
    }

    fn not_a_backup(&self) -> SetupError {
        SetupError(format!(
            "{} is not a Postern backup, or its first line is damaged; if it was packed with anything but gzip, unpack it first.",
            self.name
        ))
    }

    fn damaged(&self, fault: &str) -> SetupError {
        SetupError(format!("The backup in {} is damaged ({fault}); use another copy.", self.name))
    }
}
