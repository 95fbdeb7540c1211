//! Queries on reports.

use serde::Deserialize;
use serde_json::value::RawValue;

use super::{
    Transaction,
    sql::{Columns, malformed, params},
};
use crate::{
    model::{AccountId, ERASED_ACCOUNT, FileId},
    store::StoreResult,
    wire::{app_json, conversation::Report},
};

/// The reporter is read from its column, which an erasure overwrites.
fn read(row: &mut Columns) -> StoreResult<Report> {
    let reporter = row.required::<AccountId>()?.to_string();
    let record: String = row.required()?;
    let mut report: Report = serde_json::from_str(&record).map_err(|_| malformed())?;
    let exact: ExactReport = serde_json::from_str(&record).map_err(|_| malformed())?;
    report.message.data = exact.message.data.map(|data| app_json::wrap(data.get().into()));
    Ok(Report { reporter, ..report })
}

/// The reported message's data, with its numbers unrounded.
#[derive(Deserialize)]
struct ExactReport {
    message: ExactMessage,
}

#[derive(Deserialize)]
struct ExactMessage {
    data: Option<Box<RawValue>>,
}

fn subject(report: &Report) -> String {
    let message = &report.message;
    // The edit that ends a partial message leaves no time.
    let edit = if message.is_partial {
        "partial".into()
    } else {
        message.edited_time.unwrap_or_default().to_string()
    };
    format!("{}/{}/{edit}", report.conversation, message.seq)
}

impl Transaction {
    pub async fn has_reported(&self, reporter: AccountId, report: &Report) -> StoreResult<bool> {
        let sql = "SELECT count(*) FROM conversation_reports WHERE reporter = ?1 AND subject = ?2";
        Ok(self.count(sql, params![reporter, subject(report)]).await? > 0)
    }

    pub async fn insert_report(&self, reporter: AccountId, report: &Report) -> StoreResult<()> {
        let record = serde_json::to_string(&Report { reporter: String::new(), ..report.clone() })
            .map_err(|_| malformed())?;
        let sql = "INSERT INTO conversation_reports (id, reporter, subject, record) VALUES (?1, ?2, ?3, ?4)";
        self.execute(sql, params![report.id, reporter, subject(report), record]).await?;
        for file in report.message.files.iter().filter_map(|file| FileId::parse(&file.id)) {
            self.execute(
                "INSERT INTO reported_files (file, report) VALUES (?1, ?2)",
                params![file, report.id],
            )
            .await?;
        }
        Ok(())
    }

    pub async fn report(&self, id: String) -> StoreResult<Option<Report>> {
        self.one("SELECT reporter, record FROM conversation_reports WHERE id = ?1", params![id], read).await
    }

    /// In order of id.
    pub async fn reports(&self, after: String, limit: usize) -> StoreResult<Vec<Report>> {
        let sql = "SELECT reporter, record FROM conversation_reports WHERE id > ?1 ORDER BY id LIMIT ?2";
        self.all(sql, params![after, limit], read).await
    }

    pub async fn reports_by(&self, reporter: AccountId) -> StoreResult<Vec<Report>> {
        let sql = "SELECT reporter, record FROM conversation_reports WHERE reporter = ?1 ORDER BY id";
        self.all(sql, params![reporter], read).await
    }

    pub async fn count_reports_by(&self, reporter: AccountId) -> StoreResult<usize> {
        self.count("SELECT count(*) FROM conversation_reports WHERE reporter = ?1", params![reporter]).await
    }

    pub async fn count_reports(&self) -> StoreResult<usize> {
        self.count("SELECT count(*) FROM conversation_reports", &[]).await
    }

    /// Returns whether there was one.
    pub async fn remove_report(&self, id: String) -> StoreResult<bool> {
        self.execute("DELETE FROM reported_files WHERE report = ?1", params![id]).await?;
        let sql = "DELETE FROM conversation_reports WHERE id = ?1 RETURNING id";
        Ok(self.value::<String>(sql, params![id]).await?.is_some())
    }

    pub async fn forget_reporter(&self, reporter: AccountId) -> StoreResult<()> {
        let sql = "UPDATE conversation_reports SET reporter = ?2 WHERE reporter = ?1";
        self.execute(sql, params![reporter, ERASED_ACCOUNT]).await
    }
}
