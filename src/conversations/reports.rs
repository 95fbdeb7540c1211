//! Reports of messages, which the hub's admins resolve.

use serde_json::json;
use ulid::Ulid;

use super::{
    actor::Operation,
    limits::{Cost, limit_reached},
    pages::{PAGE_ROW_BYTES, ROWS_PER_QUERY},
    webhooks::REPORT_EVENT,
};
use crate::{
    error::{Error, Result},
    model::{ConversationId, MessageRecord},
    wire::conversation::Report,
};

/// An account may have this many hours' worth of reports unresolved.
const OPEN_REPORT_HOURS: usize = 5;

impl Operation {
    pub async fn report(self, id: ConversationId, seq: u64, reason: String) -> Result<()> {
        let reporter = self.own_member(id).await?.account;
        let message = MessageRecord { reactions: None, ..self.undeleted_message(id, seq).await? };
        let report = Report {
            id: Ulid::from_parts(self.now.millis(), rand::random()).to_string(),
            conversation: id.to_string(),
            reporter: reporter.to_string(),
            reason,
            time: self.now.millis(),
            message: message.to_wire(),
        };
        self.lock_accounts([]).await?;
        if self.store.has_reported(reporter, &report).await? {
            return Ok(());
        }
        let limit = OPEN_REPORT_HOURS * self.limits().reports_per_hour;
        if self.store.count_reports_by(reporter).await? >= limit {
            return Err(limit_reached(format!(
                "This account has {limit} reports that no admin has resolved yet."
            )));
        }
        self.pay(Cost { reports: 1, ..Cost::default() }).await?;
        self.store.insert_report(reporter, &report).await?;
        self.record_webhook(REPORT_EVENT, || json!({ "report": report })).await
    }

    /// Gives a page with its size, and says whether there are more.
    pub async fn reports(self, mut after: String, limit: usize) -> Result<(Vec<Report>, usize, bool)> {
        let (mut page, mut size) = (Vec::new(), 0);
        loop {
            let found = self.store.reports(after.clone(), ROWS_PER_QUERY).await?;
            if found.is_empty() {
                return Ok((page, size, false));
            }
            for report in found {
                let own_size = serde_json::to_string(&report).map_err(Error::internal)?.len();
                if page.len() == limit || size + own_size > PAGE_ROW_BYTES {
                    return Ok((page, size, true));
                }
                (after, size) = (report.id.clone(), size + own_size);
                page.push(report);
            }
        }
    }

    pub async fn resolve_report(self, id: Ulid) -> Result<()> {
        if self.store.remove_report(id.to_string()).await? { Ok(()) } else { Err(Error::not_found("report")) }
    }
}
