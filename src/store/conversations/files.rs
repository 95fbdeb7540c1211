//! Queries on files' rows. A write locks them last, after the conversation and the allowances.

use super::{
    Transaction,
    messages::sender_param,
    sql::{Columns, Param, ToParam, malformed, params},
};
use crate::{
    model::{AccountId, ConversationId, FileId, FileRecord, FileState, Timestamp},
    store::StoreResult,
};

macro_rules! select {
    ($condition:literal) => {
        concat!("SELECT id, owner, state, due_time, conversation, seq, details FROM files WHERE ", $condition)
    };
}

macro_rules! release {
    ($condition:literal) => {
        concat!(
            "UPDATE files SET state = 'released', due_time = 0, conversation = NULL, seq = NULL WHERE ",
            $condition
        )
    };
}

fn read(row: &mut Columns) -> StoreResult<FileRecord> {
    Ok(FileRecord {
        id: row.required()?,
        owner: row.optional()?,
        state: row.required::<String>()?.parse().map_err(|_| malformed())?,
        due_time: row.optional()?,
        conversation: row.optional()?,
        seq: row.optional()?,
        details: serde_json::from_str(&row.required::<String>()?).map_err(|_| malformed())?,
    })
}

impl Transaction {
    pub async fn file(&self, id: FileId) -> StoreResult<Option<FileRecord>> {
        self.one(select!("id = ?1"), params![id], read).await
    }

    pub async fn lock_file(&self, id: FileId) -> StoreResult<Option<FileRecord>> {
        self.one(&self.locking(select!("id = ?1"), true), params![id], read).await
    }

    /// The row is new, or locked.
    pub async fn put_file(&self, file: &FileRecord) -> StoreResult<()> {
        let sql = "INSERT INTO files (id, owner, state, due_time, conversation, seq, details) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)
                   ON CONFLICT (id) DO UPDATE
                   SET owner = excluded.owner, state = excluded.state, due_time = excluded.due_time,
                       conversation = excluded.conversation, seq = excluded.seq, details = excluded.details";
        let details = serde_json::to_string(&file.details).map_err(|_| malformed())?;
        let params = [
            file.id.to_param(),
            sender_param(&file.owner),
            Param::Text(Some(file.state.into())),
            file.due_time.to_param(),
            file.conversation.to_param(),
            file.seq.to_param(),
            details.to_param(),
        ];
        self.execute(sql, &params).await
    }

    /// Returns whether it was there.
    pub async fn remove_file(&self, id: FileId) -> StoreResult<bool> {
        Ok(self.value::<FileId>("DELETE FROM files WHERE id = ?1 RETURNING id", params![id]).await?.is_some())
    }

    pub async fn count_unfinished_uploads(&self, owner: Option<AccountId>) -> StoreResult<usize> {
        self.count(
            "SELECT count(*) FROM files WHERE owner = ?1 AND state = 'uploading'",
            &[sender_param(&owner)],
        )
        .await
    }

    pub async fn is_file_reported(&self, id: FileId) -> StoreResult<bool> {
        let sql = "SELECT report FROM reported_files WHERE file = ?1 LIMIT 1";
        Ok(self.value::<String>(sql, params![id]).await?.is_some())
    }

    /// The files that an account has sent, and its avatar, in order of id.
    pub async fn used_files_of(
        &self,
        owner: AccountId,
        after: FileId,
        limit: usize,
    ) -> StoreResult<Vec<FileRecord>> {
        let sql = select!("owner = ?1 AND id > ?2 AND state IN ('attached', 'avatar') ORDER BY id LIMIT ?3");
        self.all(sql, params![owner, after, limit], read).await
    }

    /// The files whose bytes are needed, in order of id.
    pub async fn kept_files(&self, after: FileId, limit: usize) -> StoreResult<Vec<FileRecord>> {
        let sql = select!(
            "id > ?1 AND (state NOT IN ('uploading', 'released') OR EXISTS (SELECT 1 FROM reported_files WHERE file = id))
             ORDER BY id LIMIT ?2"
        );
        self.all(sql, params![after, limit], read).await
    }

    /// Those that are due, or that a wrong clock has put off past `latest`. A reported one waits.
    pub async fn due_files(
        &self,
        now: Timestamp,
        latest: Timestamp,
        limit: usize,
    ) -> StoreResult<Vec<FileRecord>> {
        let sql = concat!(
            select!(
                "due_time <= ?1 AND NOT EXISTS (SELECT 1 FROM reported_files WHERE file = id) UNION ALL "
            ),
            select!("due_time > ?2 LIMIT ?3")
        );
        self.all(sql, params![now, latest, limit], read).await
    }

    pub async fn set_file_due_time(
        &self,
        id: FileId,
        state: FileState,
        time: Option<Timestamp>,
    ) -> StoreResult<()> {
        let sql = "UPDATE files SET due_time = ?3 WHERE id = ?1 AND state = ?2";
        self.execute(sql, &[id.to_param(), Param::Text(Some(state.into())), time.to_param()]).await
    }

    pub async fn release_file(&self, id: FileId) -> StoreResult<()> {
        self.execute(release!("id = ?1"), params![id]).await
    }

    pub async fn release_file_if_unused(&self, id: FileId) -> StoreResult<bool> {
        let sql = release!("id = ?1 AND state IN ('uploading', 'ready') RETURNING id");
        Ok(self.value::<FileId>(sql, params![id]).await?.is_some())
    }

    /// Those of the messages in a range of seqs.
    pub async fn release_files_of(&self, id: ConversationId, [first, last]: [u64; 2]) -> StoreResult<()> {
        self.execute(release!("conversation = ?1 AND seq >= ?2 AND seq <= ?3"), params![id, first, last])
            .await
    }

    pub(super) async fn release_files_in(&self, id: ConversationId) -> StoreResult<()> {
        self.execute(release!("conversation = ?1"), params![id]).await
    }

    pub async fn release_files_owned_by(&self, owner: AccountId) -> StoreResult<()> {
        self.execute(release!("owner = ?1"), params![owner]).await
    }

    /// For after a restore, since a backup lacks their bytes.
    pub async fn release_unfinished_uploads(&self) -> StoreResult<()> {
        self.execute(release!("state = 'uploading'"), &[]).await
    }
}
