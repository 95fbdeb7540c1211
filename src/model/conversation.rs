//! A conversation's stored rows, and how clients see them.

use std::fmt;

use url::Url;

use super::{account::Account, file::FileId, ids::AccountId, time::Timestamp};
use crate::{
    error::{Error, Result},
    wire::{
        app_json,
        conversation::{Conversation, ConversationKind, ConversationMember, MemberRole},
    },
};

/// Up to this many members, a read mark is a change that everyone sees, and a reset lists them all.
pub(crate) const MAX_SMALL_GROUP: usize = 32;
/// A conversation's unread count stops here.
pub(crate) const MAX_UNREAD: usize = 100;
/// Stands in for a deleted account, in the rows that outlast it.
pub(crate) const ERASED_ACCOUNT: AccountId = AccountId([0; 16]);
/// About what a row takes beside its text, on disk and in a reply.
pub(crate) const ROW_BYTES: usize = 160;

/// It is random, so a deleted conversation's id never comes back with a new counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct ConversationId(pub u64);

impl ConversationId {
    /// It has 63 bits, to fit a signed column.
    pub fn generate() -> Self {
        Self(rand::random_range(1..=i64::MAX as u64))
    }

    /// An id that is malformed is one that does not exist.
    pub fn parse(text: &str) -> Result<Self> {
        let is_canonical =
            text.len() == 16 && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
        let id = u64::from_str_radix(text, 16).ok().filter(|id| is_canonical && *id <= i64::MAX as u64);
        id.map(Self).ok_or_else(|| Error::not_found("conversation"))
    }
}

impl fmt::Display for ConversationId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// An account that is to be in a conversation. The conversation store cannot look accounts up, so it is told of bots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Participant {
    pub id: AccountId,
    pub is_bot: bool,
}

impl Participant {
    pub fn of(account: &Account) -> Self {
        Self { id: account.id, is_bot: account.is_bot }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct ConversationRecord {
    pub id: ConversationId,
    /// A direct conversation's two people, the lower id first.
    pub pair: Option<[AccountId; 2]>,
    /// The counter: the number of the latest change.
    pub version: u64,
    /// The number of the latest change to what [`to_wire`](Self::to_wire) gives.
    pub description_version: u64,
    /// The newest message's, or 0.
    pub last_seq: u64,
    pub first_seq: Option<u64>,
    /// When the oldest message that is kept was sent. Retention searches by it.
    pub oldest_time: Option<Timestamp>,
    pub member_count: usize,
    pub created_time: Timestamp,
    /// The title and the data are JSON text, since PostgreSQL cannot store a raw NUL.
    pub title: Option<String>,
    pub data: Option<String>,
    /// When its members who have not read its newest messages are to be notified.
    pub push_time: Option<Timestamp>,
    /// The messages after this seq wait for that.
    pub push_seq: Option<u64>,
    /// The user who last set the title or the data, and how many bytes of those their allowance counts.
    pub payer: Option<AccountId>,
    pub paid_bytes: usize,
    /// The members that are bots. A direct conversation keeps one that has left, since it can come back.
    pub bots: Vec<AccountId>,
    pub avatar: Option<FileId>,
    /// Seqs, the latest pin last.
    pub pinned: Vec<u64>,
}

impl ConversationRecord {
    pub fn new(pair: Option<[AccountId; 2]>, now: Timestamp) -> Self {
        Self {
            id: ConversationId::generate(),
            pair,
            version: 0,
            description_version: 0,
            last_seq: 0,
            first_seq: None,
            oldest_time: None,
            member_count: 0,
            created_time: now,
            title: None,
            data: None,
            push_time: None,
            push_seq: None,
            payer: None,
            paid_bytes: 0,
            bots: Vec::new(),
            avatar: None,
            pinned: Vec::new(),
        }
    }

    /// Whether it has been deleted, and waits only for its messages to be removed.
    pub fn is_deleted(&self) -> bool {
        self.oldest_time == Some(Timestamp::default())
    }

    pub fn is_small(&self) -> bool {
        self.member_count <= MAX_SMALL_GROUP
    }

    /// In a direct conversation, the person who is not `own`.
    pub fn other_than(&self, own: AccountId) -> Option<AccountId> {
        self.pair?.into_iter().find(|account| *account != own)
    }

    /// For a member, or one of a direct conversation's people.
    pub fn participant(&self, id: AccountId) -> Participant {
        Participant { id, is_bot: self.bots.contains(&id) }
    }

    pub fn size(&self) -> usize {
        ROW_BYTES + self.description_bytes() + size_of_val(&self.pinned[..])
    }

    fn description_bytes(&self) -> usize {
        text_bytes(&self.title) + text_bytes(&self.data)
    }

    /// Puts the title and the data on a user's allowance, or with `None` on nobody's. Returns the charge that this ends.
    pub fn set_payer(&mut self, payer: Option<AccountId>) -> Option<(AccountId, usize)> {
        let ended = self.payer.map(|earlier| (earlier, self.paid_bytes));
        self.paid_bytes = payer.map_or(0, |_| self.description_bytes());
        self.payer = payer.filter(|_| self.paid_bytes > 0);
        ended
    }

    pub fn title_text(&self) -> Option<String> {
        parse_json(&self.title)
    }

    pub fn to_wire(&self, public_url: &Url) -> Conversation {
        Conversation {
            kind: if self.pair.is_some() { ConversationKind::Direct } else { ConversationKind::Group },
            title: self.title_text(),
            data: self.data.clone().map(app_json::wrap),
            member_count: self.member_count,
            created_time: self.created_time.millis(),
            first_seq: self.first_seq,
            avatar_url: self.avatar.map(|avatar| avatar.avatar_url(public_url)),
            pinned: self.pinned.clone(),
        }
    }
}

/// Which of a conversation's pushes a member has stopped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Mute {
    #[default]
    Off,
    /// Messages that mention or answer the member are still pushed.
    ExceptMentions,
    All,
}

/// A member who leaves keeps their row, so that a sync can tell the others.
#[derive(Clone, Debug)]
pub(crate) struct MemberRecord {
    pub account: AccountId,
    pub role: MemberRole,
    pub read: u64,
    pub version: u64,
    /// The change in which it last joined.
    pub joined_version: u64,
    /// Orders those who joined in one change.
    pub joined_index: usize,
    /// The user who added it, until it writes something itself.
    pub invited_by: Option<AccountId>,
    pub mute: Mute,
    pub has_left: bool,
    /// Kept only for a bot, so that it finds its unread conversations in an index. It may be true when none is left.
    pub may_have_unread: bool,
}

impl MemberRecord {
    pub const SIZE: usize = 100;

    pub fn is_muted(&self) -> bool {
        self.mute != Mute::Off
    }

    /// `viewer` is absent for a row that goes to everyone.
    pub fn to_wire(
        &self,
        conversation: &ConversationRecord,
        viewer: Option<AccountId>,
    ) -> ConversationMember {
        // The mark of one who has left a group may be from when that was large.
        let is_public = conversation.pair.is_some() || (conversation.is_small() && !self.has_left);
        ConversationMember {
            account: self.account.to_string(),
            role: self.role,
            read: (is_public || viewer == Some(self.account)).then_some(self.read),
            version: self.version,
            has_left: self.has_left,
        }
    }
}

pub(super) fn text_bytes(text: &Option<String>) -> usize {
    text.as_ref().map_or(0, String::len)
}

pub(super) fn parse_json<T: serde::de::DeserializeOwned>(text: &Option<String>) -> Option<T> {
    serde_json::from_str(text.as_ref()?).ok()
}
