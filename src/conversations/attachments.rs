//! Using a finished upload, in a message or as an avatar, and who may see a file.

use std::time::Duration;

use futures_util::future::try_join_all;

use super::{actor::Operation, uploads::no_upload};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{
        AccountId, Content, ConversationId, ConversationRecord, FILE_OVERHEAD_BYTES, FileId, FileRecord,
        FileState,
    },
};

/// No commit spans the accounts and the files. So the removal job compares an avatar with its account, this long after
/// a change has begun.
const AVATAR_SETTLES_IN: Duration = Duration::from_secs(45);

/// An upload whose square picture has been stored.
#[derive(Clone)]
pub(crate) struct NewAvatar {
    pub upload: FileId,
    pub picture: Content,
}

/// What a call does to an avatar.
#[derive(Clone)]
pub(crate) enum AvatarChange {
    Keep,
    Remove,
    Set(NewAvatar),
}

impl AvatarChange {
    pub fn applied_to(&self, current: Option<FileId>) -> Option<FileId> {
        match self {
            Self::Keep => current,
            Self::Remove => None,
            Self::Set(new) => Some(new.upload),
        }
    }
}

impl Operation {
    fn check_usable(&self, file: FileRecord) -> Result<FileRecord> {
        match file.state {
            FileState::Ready if file.owner == self.user => Ok(file),
            FileState::Uploading if file.owner == self.user => {
                let detail = format!("The upload {} is not finished.", file.id);
                Err(Error::new(ErrorKind::FORBIDDEN, detail).because("uploadUnfinished"))
            }
            _ => Err(no_upload()),
        }
    }

    /// One of the actor's own uploads that is finished, and has not been used.
    pub async fn usable_upload(&self, id: FileId) -> Result<FileRecord> {
        self.check_usable(self.upload(id).await?)
    }

    /// Gives a message's `files`, as it stores them.
    pub(super) async fn describe_uploads(&self, ids: &[FileId]) -> Result<String> {
        let mut files = Vec::new();
        for id in ids {
            files.push(self.usable_upload(*id).await?.to_wire());
        }
        serde_json::to_string(&files).map_err(Error::internal)
    }

    pub(super) async fn attach(
        &self,
        mut ids: Vec<FileId>,
        conversation: ConversationId,
        seq: u64,
    ) -> Result<()> {
        // Rows are locked in one order.
        ids.sort();
        for id in ids {
            let file = FileRecord {
                state: FileState::Attached,
                due_time: None,
                conversation: Some(conversation),
                seq: Some(seq),
                ..self.check_usable(self.lock_upload(id).await?)?
            };
            self.store.put_file(&file).await?;
        }
        Ok(())
    }

    /// The uploader gets back what the upload took, and `owner` pays for the picture. The removal job drops the rest.
    async fn turn_into_avatar(
        &self,
        new: &NewAvatar,
        owner: Option<AccountId>,
        group: Option<ConversationId>,
    ) -> Result<()> {
        let paid_bytes = new.picture.size as usize + FILE_OVERHEAD_BYTES;
        let upload = self.usable_upload(new.upload).await?;
        self.adjust_file_bytes(upload.owner, -(upload.details.paid_bytes as isize)).await?;
        self.adjust_file_bytes(owner, paid_bytes as isize).await?;
        let mut file = self.check_usable(self.lock_upload(new.upload).await?)?;
        file.state = FileState::Avatar;
        file.owner = owner;
        file.conversation = group;
        file.due_time = Some(self.now + AVATAR_SETTLES_IN);
        file.details.name = "avatar".into();
        file.details.original = new.picture.clone();
        file.details.paid_bytes = paid_bytes;
        file.details.dimensions = None;
        file.details.thumbnail = None;
        Ok(self.store.put_file(&file).await?)
    }

    pub async fn group_avatar(self, id: ConversationId) -> Result<Option<FileId>> {
        Ok(self.check_may_manage(self.view(id).await?).await?.avatar)
    }

    /// The group is locked.
    pub(super) async fn change_group_avatar(
        &self,
        group: &mut ConversationRecord,
        change: &AvatarChange,
    ) -> Result<()> {
        let old = group.avatar;
        group.avatar = change.applied_to(old);
        if let AvatarChange::Set(new) = change {
            self.turn_into_avatar(new, None, Some(group.id)).await?;
        }
        match old.filter(|old| group.avatar != Some(*old)) {
            Some(old) => Ok(self.store.release_file(old).await?),
            None => Ok(()),
        }
    }

    /// Comes before the account's own commit, so that a kill on either side of that leaves no avatar behind.
    pub async fn prepare_account_avatar(
        self,
        account: AccountId,
        old: Option<FileId>,
        change: AvatarChange,
    ) -> Result<()> {
        self.lock_allowance(account).await?;
        if let AvatarChange::Set(new) = &change {
            self.turn_into_avatar(new, Some(account), None).await?;
        }
        let Some(old) = old else { return Ok(()) };
        Ok(self.store.set_file_due_time(old, FileState::Avatar, Some(self.now + AVATAR_SETTLES_IN)).await?)
    }

    /// Those of a conversation's files that the user may see.
    pub async fn visible_files(
        self,
        conversation: ConversationId,
        ids: Vec<FileId>,
    ) -> Result<Vec<FileRecord>> {
        self.view_as_member(conversation).await?;
        let found = try_join_all(ids.into_iter().map(|id| self.store.file(id))).await?;
        let is_in_it =
            |file: &FileRecord| file.state == FileState::Attached && file.conversation == Some(conversation);
        Ok(found.into_iter().flatten().filter(is_in_it).collect())
    }

    pub async fn visible_file(self, id: FileId) -> Result<Option<FileRecord>> {
        let Some(conversation) = self.store.file(id).await?.and_then(|file| file.conversation) else {
            return Ok(None);
        };
        Ok(self.visible_files(conversation, vec![id]).await?.pop())
    }

    pub async fn own_file(self, id: FileId) -> Result<Option<FileRecord>> {
        let is_used = |file: &FileRecord| matches!(file.state, FileState::Attached | FileState::Avatar);
        Ok(self.store.file(id).await?.filter(|file| file.owner == self.user && is_used(file)))
    }

    pub async fn own_files(self, after: FileId, limit: usize) -> Result<Vec<FileRecord>> {
        Ok(self.store.used_files_of(self.require_user()?, after, limit).await?)
    }

    /// Those that the app and the admins may see.
    pub async fn files_for_app(self, ids: Vec<FileId>) -> Result<Vec<FileRecord>> {
        let mut visible = Vec::new();
        for file in try_join_all(ids.into_iter().map(|id| self.store.file(id))).await?.into_iter().flatten() {
            let is_readable =
                self.limits().app_may_read && matches!(file.state, FileState::Ready | FileState::Attached);
            if is_readable || self.store.is_file_reported(file.id).await? {
                visible.push(file);
            }
        }
        Ok(visible)
    }
}
