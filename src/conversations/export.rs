//! An account's part in conversations, for its own export.

use super::{
    actor::Operation,
    pages::{PAGE_ROW_BYTES, ROWS_PER_QUERY},
};
use crate::{
    error::{Error, Result},
    model::{ConversationId, MessageRecord},
    wire::{
        AccountExport, MembershipInfo, OwnReport,
        conversation::{ExportedMessage, ExportedMessages},
    },
};

/// Bounds the work of one page. An account may have left any number of conversations.
const CONVERSATIONS_PER_PAGE: usize = 2000;

/// The last message that has been exported.
#[derive(Clone, Copy)]
pub(crate) struct ExportCursor {
    id: ConversationId,
    seq: u64,
}

impl ExportCursor {
    pub const START: Self = Self { id: ConversationId(0), seq: 0 };

    pub fn parse(text: &str) -> Result<Self> {
        let parse = || {
            let (id, seq) = text.split_once('/')?;
            Some(Self { id: ConversationId::parse(id).ok()?, seq: seq.parse().ok()? })
        };
        parse().ok_or_else(|| Error::invalid("after", "must be the `next` of an earlier page"))
    }

    fn encode(self) -> String {
        format!("{}/{}", self.id, self.seq)
    }
}

impl Operation {
    /// Fills in an export's conversations, blocks and reports, and the first page of its messages.
    pub async fn export(self, mut export: AccountExport) -> Result<AccountExport> {
        let account = self.require_user()?;
        export.blocked_users =
            self.store.blocked_by(account).await?.iter().map(ToString::to_string).collect();
        for membership in self.store.memberships(account).await? {
            let (id, member) = (membership.id.to_string(), membership.member);
            export.conversations.push(MembershipInfo {
                id,
                role: member.role,
                read: member.read,
                is_muted: member.is_muted,
            });
        }
        for report in self.store.reports_by(account).await? {
            let (conversation, seq) = (report.conversation, report.message.seq);
            export.reports.push(OwnReport { conversation, seq, reason: report.reason, time: report.time });
        }
        let ExportedMessages { messages, next } = self.export_messages(ExportCursor::START).await?;
        Ok(AccountExport { messages, next_messages: next, ..export })
    }

    pub async fn export_messages(self, mut cursor: ExportCursor) -> Result<ExportedMessages> {
        let account = self.require_user()?;
        let ids = self.store.conversations_ever_joined(account, cursor.id, CONVERSATIONS_PER_PAGE).await?;
        let (mut messages, mut size) = (Vec::new(), 0);
        for &id in &ids {
            if id != cursor.id {
                cursor = ExportCursor { id, seq: 0 };
            }
            let mut has_more = true;
            while has_more {
                let found =
                    self.store.messages_from_after(id, account, cursor.seq, 10 * ROWS_PER_QUERY).await?;
                has_more = found.len() == 10 * ROWS_PER_QUERY;
                for message in found {
                    size += message.stored_bytes();
                    if size > PAGE_ROW_BYTES {
                        return Ok(ExportedMessages { messages, next: Some(cursor.encode()) });
                    }
                    cursor.seq = message.seq;
                    let message = MessageRecord { reactions: None, ..message }.to_wire();
                    messages.push(ExportedMessage { id: id.to_string(), message });
                }
            }
        }
        Ok(ExportedMessages {
            messages,
            next: (ids.len() == CONVERSATIONS_PER_PAGE).then(|| cursor.encode()),
        })
    }
}
