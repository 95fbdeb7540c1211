//! An account's part in conversations, for its own export.

use super::{actor::Operation, reply_size::PAGE_ROW_BYTES};
use crate::{
    error::{Error, Result},
    model::{AccountId, ConversationId, MessageRecord, Mute, Timestamp},
    wire::{
        AccountExport, MembershipInfo, OwnReport,
        conversation::{ExportedMessage, ExportedMessages},
    },
};

/// These bound the work of one page. An account may have left any number of conversations.
const CONVERSATIONS_PER_PAGE: usize = 2000;
const ROWS_PER_SEARCH: usize = 1000;

/// How far an export has got.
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
    /// Fills in an export's conversations, blocks, reports and push targets, and the first page of its messages.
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
                is_muted: member.is_muted(),
                even_mentions: member.mute == Mute::All,
            });
        }
        for report in self.store.reports_by(account).await? {
            let (conversation, seq) = (report.conversation, report.message.seq);
            export.reports.push(OwnReport { conversation, seq, reason: report.reason, time: report.time });
        }
        for target in self.store.push_targets(account).await? {
            if export.sessions.iter().any(|session| session.id == target.session.to_string()) {
                export.push_targets.push(target.to_wire());
            }
        }
        export.last_seen_time = self.store.last_seen_time(account).await?.map(Timestamp::millis);
        let ExportedMessages { messages, next } = self.export_messages(ExportCursor::START).await?;
        Ok(AccountExport { messages, next_messages: next, ..export })
    }

    pub async fn export_messages(self, mut cursor: ExportCursor) -> Result<ExportedMessages> {
        let account = self.require_user()?;
        let ids = self.store.conversations_ever_joined(account, cursor.id, CONVERSATIONS_PER_PAGE).await?;
        let (mut messages, mut size, mut rows_searched) = (Vec::new(), 0, 0);
        let page = |messages, next: Option<ExportCursor>| {
            Ok(ExportedMessages { messages, next: next.map(ExportCursor::encode) })
        };
        for &id in &ids {
            if id != cursor.id {
                cursor = ExportCursor { id, seq: 0 };
            }
            if rows_searched >= ROWS_PER_SEARCH {
                return page(messages, Some(cursor));
            }
            let search = self.search_from(cursor, account).await?;
            rows_searched += search.rows;
            for seq in search.seqs {
                let found = self.store.message(id, seq).await?;
                let Some(message) = found.filter(|message| message.data.is_some()) else { continue };
                size += message.stored_bytes();
                if size > PAGE_ROW_BYTES && !messages.is_empty() {
                    return page(messages, Some(cursor));
                }
                cursor.seq = seq;
                let message = MessageRecord { reactions: None, ..message }.to_wire();
                messages.push(ExportedMessage { id: id.to_string(), message });
            }
            if let Some(seq) = search.stopped_at {
                return page(messages, Some(ExportCursor { id, seq }));
            }
        }
        page(messages, (ids.len() == CONVERSATIONS_PER_PAGE).then_some(cursor))
    }

    /// No index has one sender's messages in order. A few are sorted, and many are picked out of everyone's.
    async fn search_from(&self, cursor: ExportCursor, account: AccountId) -> Result<Search> {
        let mut seqs = self.store.seqs_from(cursor.id, account, ROWS_PER_SEARCH).await?;
        let rows = seqs.len();
        if rows < ROWS_PER_SEARCH {
            seqs.retain(|seq| *seq > cursor.seq);
            seqs.sort_unstable();
            return Ok(Search { seqs, rows, stopped_at: None });
        }
        let all = self.store.senders_after(cursor.id, cursor.seq, ROWS_PER_SEARCH).await?;
        let own = all.iter().filter(|(_, sender)| *sender == Some(account));
        let stopped_at = all.get(ROWS_PER_SEARCH - 1).map(|(seq, _)| *seq);
        Ok(Search { seqs: own.map(|(seq, _)| *seq).collect(), rows, stopped_at })
    }
}

/// An account's next messages in one conversation.
struct Search {
    /// In order.
    seqs: Vec<u64>,
    /// How many of the account's rows were read to find them.
    rows: usize,
    /// Absent if the search reached the end.
    stopped_at: Option<u64>,
}
