//! The rows that a transaction has read or changed. The rules work on these in memory, and `save.rs` writes the changes
//! of many operations with one statement for each kind.

use std::collections::{BTreeMap, HashMap};

use super::unread::UnreadCounts;
use crate::model::{
    AccountId, Allowance, ConversationId, ConversationRecord, MemberRecord, MessageRecord, QueuedMessage,
    SessionId, Timestamp,
};

/// SQLite's writer keeps what it knows from one commit to the next, up to this many rows.
const MAX_KNOWN_ROWS: usize = 8192;

pub(super) type MemberKey = (ConversationId, AccountId);
pub(super) type MessageKey = (ConversationId, u64);

/// How much of a conversation's row has changed. Each includes those before it. A wider write costs more, since it
/// touches indexes or long text.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ConversationWrite {
    Counter,
    /// When its oldest message was sent, and when it is to be pushed.
    Times,
    Description,
}

/// How much of a member's row has changed. Each includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum MemberWrite {
    /// The read mark, its version and the mute, which are in no index, and a bot's `may_have_unread`.
    State,
    Row,
    /// It may have joined or left.
    Membership,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum MessageWrite {
    Update,
    Insert,
}

/// One table's changed rows in order of key, each with the widest write that it needs.
pub(super) struct ChangedRows<K, V, W>(BTreeMap<K, (V, W)>);

impl<K, V, W> Default for ChangedRows<K, V, W> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<K: Ord, V, W: Copy + Ord> ChangedRows<K, V, W> {
    pub fn get(&self, key: &K) -> Option<&V> {
        self.0.get(key).map(|(row, _)| row)
    }

    pub fn put(&mut self, key: K, row: V, write: W) {
        let write = self.0.get(&key).map_or(write, |(_, earlier)| write.max(*earlier));
        self.0.insert(key, (row, write));
    }

    pub fn needing(&self, wanted: impl Fn(W) -> bool) -> impl Iterator<Item = (&K, &V)> {
        self.0.iter().filter(move |(_, (_, write))| wanted(*write)).map(|(key, (row, _))| (key, row))
    }

    fn absorb(&mut self, later: Self) {
        for (key, (row, write)) in later.0 {
            self.put(key, row, write);
        }
    }

    fn into_rows(self) -> impl Iterator<Item = (K, Option<V>)> {
        self.0.into_iter().map(|(key, (row, _))| (key, Some(row)))
    }
}

pub(super) struct NewWebhook {
    pub queued: QueuedMessage,
    pub cause: Option<AccountId>,
    pub payer: Option<AccountId>,
}

/// Changes that the database does not have yet.
#[derive(Default)]
pub(super) struct Changes {
    pub conversations: ChangedRows<ConversationId, ConversationRecord, ConversationWrite>,
    pub members: ChangedRows<MemberKey, MemberRecord, MemberWrite>,
    pub messages: ChangedRows<MessageKey, MessageRecord, MessageWrite>,
    pub allowances: BTreeMap<AccountId, Allowance>,
    /// By session: now, the due time and the expiry time.
    pub badges: BTreeMap<[u8; 32], [Timestamp; 3]>,
    pub webhooks: Vec<NewWebhook>,
}

impl Changes {
    pub fn absorb(&mut self, later: Self) {
        self.conversations.absorb(later.conversations);
        self.members.absorb(later.members);
        self.messages.absorb(later.messages);
        self.allowances.extend(later.allowances);
        self.badges.extend(later.badges);
        self.webhooks.extend(later.webhooks);
    }

    pub fn messages_in(&self, id: ConversationId) -> impl Iterator<Item = &MessageRecord> {
        self.messages.0.range((id, 0)..=(id, u64::MAX)).map(|(_, (message, _))| message)
    }

    #[cfg(feature = "cluster")]
    pub fn has_messages(&self) -> bool {
        !self.messages.0.is_empty()
    }

    pub fn has_members_in(&self, id: ConversationId) -> bool {
        self.member_writes_in(id).next().is_some()
    }

    pub fn has_memberships_in(&self, id: ConversationId) -> bool {
        self.member_writes_in(id).any(|write| write == MemberWrite::Membership)
    }

    fn member_writes_in(&self, id: ConversationId) -> impl Iterator<Item = MemberWrite> {
        let keys = (id, AccountId([0; 16]))..=(id, AccountId([u8::MAX; 16]));
        self.members.0.range(keys).map(|(_, (_, write))| *write)
    }
}

/// What the database has answered, for as long as that holds.
#[derive(Default)]
pub(super) struct Known {
    pub conversations: HashMap<ConversationId, Option<ConversationRecord>>,
    pub members: HashMap<MemberKey, Option<MemberRecord>>,
    pub allowances: HashMap<AccountId, Option<Allowance>>,
    pub has_block_between: HashMap<[AccountId; 2], bool>,
    /// These last only until the next save.
    pub brief: BrieflyKnown,
}

#[derive(Default)]
pub(super) struct BrieflyKnown {
    pub messages: HashMap<MessageKey, Option<MessageRecord>>,
    /// A seq, by its message's conversation, sender and key.
    pub sent: HashMap<(ConversationId, Option<AccountId>, String), Option<u64>>,
    /// A count, by its conversation, read mark and reader.
    pub unread: HashMap<(ConversationId, u64, AccountId), UnreadCounts>,
    pub rosters: HashMap<ConversationId, Vec<AccountId>>,
    pub blocks_by_members: HashMap<(ConversationId, Vec<AccountId>), Vec<Block>>,
    pub sessions_with_badges: HashMap<AccountId, Vec<SessionId>>,
}

/// The blocker, and the blocked.
pub(super) type Block = (AccountId, AccountId);

impl Known {
    /// Takes in changes that have just been saved.
    pub fn learn(&mut self, saved: Changes) {
        self.brief = BrieflyKnown::default();
        self.conversations.extend(saved.conversations.into_rows());
        self.members.extend(saved.members.into_rows());
        self.allowances.extend(saved.allowances.into_iter().map(|(account, row)| (account, Some(row))));
        let rows = self.conversations.len()
            + self.members.len()
            + self.allowances.len()
            + self.has_block_between.len();
        if rows > MAX_KNOWN_ROWS {
            *self = Self::default();
        }
    }
}
