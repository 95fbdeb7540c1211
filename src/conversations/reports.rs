//! Reports of messages, which the hub's admins resolve.

use std::collections::BTreeSet;

use ulid::Ulid;

use super::{
    actor::Operation,
    limits::{Cost, limit_reached},
    reply_size::{PAGE_ROW_BYTES, ROWS_PER_QUERY},
};
use crate::{
    error::{Error, Result},
    model::{ConversationId, MessageRecord},
    wire::conversation::{Conversation, Report, ReportPage, ReportedMessage},
};

/// An account may have this many hours' worth of reports unresolved.
const OPEN_REPORT_HOURS: usize = 5;

impl Operation {
    pub async fn report(self, id: ConversationId, seq: u64, reason: String) -> Result<()> {
        self.view(id).await?;
        let reporter = self.require_user()?;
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
            return Err(limit_reached(
                "openReports",
                limit,
                format!("This account has {limit} reports that no admin has resolved yet."),
            ));
        }
        self.apply_cost(Cost { reports: 1, ..Cost::default() }).await?;
        self.store.insert_report(reporter, &report).await?;
        // The rate of reports bounds their webhooks, so a full allowance keeps nobody from reporting.
        self.queue_webhook(self.report_webhook(&report)?, None).await
    }

    /// Gives a page with its size. It says nothing yet of its users.
    pub async fn reports(
        self,
        mut after: String,
        limit: usize,
        with_current: bool,
    ) -> Result<(ReportPage, usize)> {
        let mut page = ReportPage {
            reports: Vec::new(),
            users: Vec::new(),
            has_more: false,
            current: Vec::new(),
            suspended: Vec::new(),
        };
        let mut seen = BTreeSet::new();
        let mut size = 0;
        loop {
            let found = self.store.reports(after.clone(), ROWS_PER_QUERY).await?;
            if found.is_empty() {
                return Ok((page, size));
            }
            for report in found {
                let is_first = seen.insert((report.conversation.clone(), report.message.seq));
                let current =
                    if with_current && is_first { self.reported_message(&report).await? } else { None };
                let own_size = serde_json::to_string(&(&report, &current)).map_err(Error::internal)?.len();
                if page.reports.len() == limit || (size > 0 && size + own_size > PAGE_ROW_BYTES) {
                    return Ok((ReportPage { has_more: true, ..page }, size));
                }
                after = report.id.clone();
                size += own_size;
                page.reports.push(report);
                page.current.extend(current);
            }
        }
    }

    async fn reported_message(&self, report: &Report) -> Result<Option<ReportedMessage>> {
        let id = ConversationId::parse(&report.conversation)?;
        let conversation = self.store.conversation(id).await?.filter(|found| !found.is_deleted());
        let message = self.find_message(id, report.message.seq).await?;
        Ok(conversation.zip(message).map(|(conversation, message)| ReportedMessage {
            id: id.to_string(),
            conversation: Conversation { data: None, ..conversation.to_wire(self.settings.public_url()) },
            message: MessageRecord { reactions: None, ..message }.to_wire(),
        }))
    }

    pub async fn find_report(&self, id: Ulid) -> Result<Option<Report>> {
        Ok(self.store.report(id.to_string()).await?)
    }

    /// Returns whether the reported message is still there.
    pub async fn resolve_report(self, id: Ulid) -> Result<bool> {
        match self.find_report(id).await? {
            Some(report) if self.store.remove_report(id.to_string()).await? => {
                Ok(self.reported_message(&report).await?.is_some_and(|current| !current.message.is_deleted))
            }
            _ => Err(Error::not_found("report")),
        }
    }
}
