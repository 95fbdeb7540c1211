//! An upload's row, from its reservation until it is finished. The top-level `files` module moves the bytes.

use super::{actor::Operation, limits::limit_reached};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{
        AccountId, Allowance, Blob, FILE_OVERHEAD_BYTES, FileDetails, FileId, FileRecord, FileState, Part,
        UPLOAD_LIFETIME,
    },
};

/// Unfinished uploads of the app.
const APP_UPLOADS: usize = 1000;

/// Where a request's bytes begin.
#[derive(Clone, Copy)]
pub(crate) enum UploadStart {
    /// It replaces whatever has been sent.
    Afresh,
    At(u64),
}

pub(super) fn no_upload() -> Error {
    Error::not_found("upload")
}

impl Operation {
    pub async fn begin_upload(self, mut details: FileDetails) -> Result<FileRecord> {
        let limits = &self.settings.files;
        self.store.check_room_to_grow()?;
        details.paid_bytes = details.original.size as usize + FILE_OVERHEAD_BYTES;
        if let Some(user) = self.user {
            self.reserve(user, details.paid_bytes).await?;
        }
        let limit = self.user.map_or(APP_UPLOADS, |_| limits.unfinished_per_account);
        if self.store.count_unfinished_uploads(self.user).await? >= limit {
            let detail = format!("There may be {limit} unfinished uploads. Finish one, or cancel it.");
            return Err(limit_reached("unfinishedUploads", limit, detail));
        }
        let file = FileRecord {
            id: FileId::generate(),
            owner: self.user,
            state: FileState::Uploading,
            due_time: Some(self.now + UPLOAD_LIFETIME),
            conversation: None,
            seq: None,
            details,
        };
        self.store.put_file(&file).await?;
        Ok(file)
    }

    async fn reserve(&self, user: AccountId, bytes: usize) -> Result<()> {
        let limits = &self.settings.files;
        let mut allowance = self.lock_allowance(user).await?;
        allowance.follow_clock(self.now);
        allowance.file_bytes += bytes;
        let limit = limits.bytes_per_account.0;
        if allowance.file_bytes > limit {
            let detail = format!(
                "This account's files may take {limit} bytes. Deleting a message gives its files' back."
            );
            return Err(limit_reached("fileBytes", limit, detail));
        }
        self.spend_and_store(user, allowance, bytes)
    }

    fn spend_and_store(&self, user: AccountId, mut allowance: Allowance, bytes: usize) -> Result<()> {
        let spending = allowance.uploads.spend(bytes, self.settings.files.bytes_per_hour.0, self.now);
        spending.map_err(|wait| Error::too_many(wait, "This account has uploaded too many bytes."))?;
        self.store.put_allowance(user, allowance);
        Ok(())
    }

    /// The reservation paid for each byte once.
    async fn pay_for_resending(&self, file: &FileRecord) -> Result<()> {
        let Some(owner) = file.owner.filter(|_| file.state == FileState::Uploading && file.offset() > 0)
        else {
            return Ok(());
        };
        let mut allowance = self.lock_allowance(owner).await?;
        allowance.follow_clock(self.now);
        self.spend_and_store(owner, allowance, file.offset() as usize)
    }

    /// Changes what an account has paid for its files, under no limit.
    pub(super) async fn adjust_file_bytes(&self, owner: Option<AccountId>, bytes: isize) -> Result<()> {
        let Some(owner) = owner else { return Ok(()) };
        let mut allowance = self.store.lock_allowance(owner).await?;
        allowance.file_bytes = allowance.file_bytes.saturating_add_signed(bytes);
        self.store.put_allowance(owner, allowance);
        Ok(())
    }

    pub async fn file_bytes_left(self) -> Result<usize> {
        let used = self.store.file_bytes_of(self.require_user()?).await? + FILE_OVERHEAD_BYTES;
        Ok(self.settings.files.bytes_per_account.0.saturating_sub(used))
    }

    /// A file whose upload has neither expired nor been dropped. It may have been used.
    pub async fn upload(&self, id: FileId) -> Result<FileRecord> {
        self.unless_gone(self.store.file(id).await?)
    }

    pub(super) async fn lock_upload(&self, id: FileId) -> Result<FileRecord> {
        self.unless_gone(self.store.lock_file(id).await?)
    }

    fn unless_gone(&self, found: Option<FileRecord>) -> Result<FileRecord> {
        let is_there = |file: &FileRecord| match file.state {
            FileState::Uploading | FileState::Ready => file.due_time > Some(self.now),
            FileState::Attached | FileState::Avatar => true,
            FileState::Released => false,
        };
        found.filter(is_there).ok_or_else(no_upload)
    }

    /// Makes a request the upload's only writer, unless the upload is finished. Also gives the parts that it replaces.
    pub async fn claim_upload(self, id: FileId, start: UploadStart) -> Result<(FileRecord, Vec<Blob>)> {
        if let UploadStart::Afresh = start {
            self.pay_for_resending(&self.upload(id).await?).await?;
        }
        let mut file = self.lock_upload(id).await?;
        let mut replaced = Vec::new();
        match start {
            UploadStart::At(offset) if offset != file.offset() => return Err(conflict()),
            _ if file.state != FileState::Uploading => return Ok((file, replaced)),
            UploadStart::At(_) => {}
            UploadStart::Afresh => {
                replaced = file.parts();
                file.details.parts.clear();
            }
        }
        file.details.writer += 1;
        self.store.put_file(&file).await?;
        Ok((file, replaced))
    }

    async fn lock_claimed(&self, id: FileId, writer: u32) -> Result<FileRecord> {
        let file = self.lock_upload(id).await?;
        if file.state == FileState::Uploading && file.details.writer == writer {
            Ok(file)
        } else {
            Err(conflict())
        }
    }

    pub async fn add_part(self, part: Blob) -> Result<FileRecord> {
        let mut file = self.lock_claimed(part.file, part.writer).await?;
        file.details.parts.push(Part { writer: part.writer, size: part.size });
        self.store.put_file(&file).await?;
        Ok(file)
    }

    /// `finished` is the claimed row, with what its bytes have turned out to be. It loses its thumbnail if the account
    /// has no room for that.
    pub async fn finish_upload(self, mut finished: FileRecord) -> Result<FileRecord> {
        if let Some((owner, thumbnail)) = finished.owner.zip(finished.thumbnail()) {
            match self.reserve(owner, thumbnail.size as usize).await {
                Ok(()) => finished.details.paid_bytes += thumbnail.size as usize,
                Err(error)
                    if error.is(ErrorKind::LIMIT_REACHED) || error.is(ErrorKind::TOO_MANY_REQUESTS) =>
                {
                    finished.details.thumbnail = None;
                }
                Err(error) => return Err(error),
            }
        }
        self.lock_claimed(finished.id, finished.details.writer).await?;
        finished.state = FileState::Ready;
        finished.details.parts.clear();
        self.store.put_file(&finished).await?;
        Ok(finished)
    }

    pub async fn cancel_upload(self, id: FileId) -> Result<()> {
        let is_own = self.upload(id).await?.owner == self.user;
        if is_own && self.store.release_file_if_unused(id).await? { Ok(()) } else { Err(no_upload()) }
    }

    /// The last step of a removal, once the bytes are gone.
    pub async fn forget_file(self, file: FileRecord) -> Result<()> {
        self.adjust_file_bytes(file.owner, -(file.details.paid_bytes as isize)).await?;
        // If another node was quicker, the error undoes this refund.
        if self.store.remove_file(file.id).await? { Ok(()) } else { Err(no_upload()) }
    }
}

fn conflict() -> Error {
    let kind = ErrorKind::new(409, "UPLOAD_CONFLICT", "Another request has written to this upload.");
    Error::new(
        kind,
        "The upload is at another offset, or a later request has taken it over. Ask with HEAD, and go on from there.",
    )
}
