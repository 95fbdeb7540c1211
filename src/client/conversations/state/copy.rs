//! The local copy of one conversation: its rows, its lower bound and its unread count.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::replace;
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::changes::{Changes, Key};
use crate::client::conversations::Summary;
use crate::wire::conversation::{
    Change, Conversation, ConversationKind, ConversationMember, ConversationState, HistoryPage, Message,
};

const MAX_UNREAD: usize = 100;
/// Past this many members, the hub sends neither the whole list nor read marks.
const MAX_LISTED_MEMBERS: usize = 32;

/// All of a copy but its members and messages.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Head {
    pub version: u64,
    pub conversation: Conversation,
    /// The copy holds every message from this seq on, and none below it.
    pub lower_bound: u64,
    pub read: u64,
    pub unread: usize,
    #[serde(default)]
    pub mentions: usize,
    pub is_muted: bool,
    #[serde(default)]
    pub even_mentions: bool,
    /// A read mark that the hub has yet to be told of.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unsent_read: Option<u64>,
    /// The time of the newest message that is not hidden, for when the copy holds only hidden ones.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shown_time: Option<u64>,
}

pub struct LocalCopy {
    id: String,
    pub head: Head,
    pub members: BTreeMap<String, ConversationMember>,
    pub messages: BTreeMap<u64, Arc<Message>>,
    /// `Some` while a page of history is awaited. It keeps the rows that change below the bound meanwhile, which
    /// may be newer than the page's.
    below_bound: Option<BTreeMap<u64, Message>>,
}

/// The account whose unread messages are counted.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub account: &'a str,
    pub blocked: &'a BTreeSet<String>,
}

impl Reader<'_> {
    /// Its own messages are never unread, and nor are those of users whom it has blocked.
    fn counts(self, message: &Message) -> bool {
        message.from.as_ref().is_none_or(|from| from != self.account && !self.blocked.contains(from))
    }

    fn is_mentioned_in(self, message: &Message) -> bool {
        self.counts(message) && message.mentions.iter().any(|account| account == self.account)
    }
}

/// Whether a copy can be sure of its unread count.
#[derive(PartialEq)]
pub enum Unread {
    Exact,
    /// It may have fallen, by messages that the copy does not hold. Only a sync can tell.
    Unknown,
}

impl LocalCopy {
    pub fn new(id: String, head: Head) -> Self {
        Self { id, head, members: BTreeMap::new(), messages: BTreeMap::new(), below_bound: None }
    }

    /// The empty copy that a reset is applied to, or `None` if the reset does not describe its conversation.
    pub fn before_reset(reset: &Change, account: &str) -> Option<Self> {
        let own = reset.members.iter().find(|member| member.account == account);
        let newest = reset.messages.last().map_or(reset.version, |message| message.seq);
        let head = Head {
            version: 0,
            conversation: reset.conversation.clone()?,
            lower_bound: reset.messages.first().map_or(reset.version.saturating_add(1), |first| first.seq),
            // An event for a large group has no read mark, but joining has just raised it.
            read: own.and_then(|member| member.read).unwrap_or(newest),
            unread: 0,
            mentions: 0,
            is_muted: false,
            even_mentions: false,
            unsent_read: None,
            shown_time: None,
        };
        Some(Self::new(reset.id.clone(), head))
    }

    /// Takes over the account's own state from the copy that a reset replaces.
    pub fn inherit(&mut self, old: &Self) {
        // The app must not sound for a muted conversation while the sync's last page is on its way.
        self.head.is_muted = old.head.is_muted;
        self.head.even_mentions = old.head.even_mentions;
        self.head.unsent_read = old.head.unsent_read;
        self.head.read = self.head.read.max(old.head.unsent_read.unwrap_or(0));
        self.head.shown_time = old.head.shown_time;
    }

    pub fn apply(&mut self, change: Change, reader: Reader, changes: &mut Changes) -> Unread {
        let held_before = self.held_mentions(reader);
        let first_seq = self.first_seq();
        let may_have_changed =
            change.messages.iter().any(|message| self.may_change_unheld_mentions(message, reader));
        let unread = self.merge(change, reader, changes);
        let held = self.held_mentions(reader);
        if self.holds_all_unread() {
            self.head.mentions = held.min(MAX_UNREAD);
            return unread;
        }
        let has_lost_some = self.head.mentions > 0 && self.first_seq() != first_seq;
        self.head.mentions = (self.head.mentions + held).saturating_sub(held_before).min(MAX_UNREAD);
        if may_have_changed || has_lost_some { Unread::Unknown } else { unread }
    }

    /// Whether it is an unread row below the bound that may have gained or lost a mention of the account.
    fn may_change_unheld_mentions(&self, message: &Message, reader: Reader) -> bool {
        let may_have_lost = self.head.mentions > 0 && (message.is_deleted || message.edited_time.is_some());
        let is_unheld = message.seq > self.head.read && message.seq < self.head.lower_bound;
        is_unheld && (may_have_lost || reader.is_mentioned_in(message))
    }

    fn held_mentions(&self, reader: Reader) -> usize {
        self.past_read_mark().filter(|message| reader.is_mentioned_in(message)).count()
    }

    fn merge(&mut self, change: Change, reader: Reader, changes: &mut Changes) -> Unread {
        let account = reader.account;
        changes.record(Key::Head(self.id.clone()));
        let previous = replace(&mut self.head.version, change.version);
        let mut added = 0;
        let mut removed = 0;
        let mut may_have_fallen = false;
        if let Some(conversation) = change.conversation {
            may_have_fallen = conversation.first_seq > self.head.conversation.first_seq;
            self.head.conversation = conversation;
            self.drop_below(self.first_seq(), changes);
        }
        for member in change.members {
            if member.account == account {
                self.head.read = self.head.read.max(member.read.unwrap_or(0));
            }
            self.put_member(member, changes);
        }
        for message in change.messages {
            let is_new = message.seq > previous;
            let is_own = message.from.as_deref() == Some(account);
            if is_own && is_new {
                self.head.read = self.head.read.max(message.seq);
            } else if message.seq > self.head.read {
                added += usize::from(is_new && !message.is_deleted && reader.counts(&message));
                if !is_new && message.is_deleted && reader.counts(&message) {
                    let held = self.messages.get(&message.seq);
                    let was_counted = held.is_some_and(|held| !held.is_deleted && reader.counts(held));
                    if was_counted && self.head.unread < MAX_UNREAD {
                        removed += 1;
                    } else {
                        may_have_fallen = true;
                    }
                }
            }
            self.put_message(message, changes);
        }
        self.head.shown_time = self.shown_time(reader);
        if let Some(count) = self.count_unread(reader) {
            self.head.unread = count;
            return Unread::Exact;
        }
        self.head.unread = self.head.unread.saturating_add(added).saturating_sub(removed).min(MAX_UNREAD);
        if may_have_fallen { Unread::Unknown } else { Unread::Exact }
    }

    /// Takes the hub's state. With none, the conversation is read to its end and not muted.
    pub fn set_state(&mut self, state: Option<&ConversationState>, reader: Reader, changes: &mut Changes) {
        let summary = |head: &Head| {
            (head.read, head.unread, head.mentions, head.is_muted, head.even_mentions, head.unsent_read)
        };
        let before = summary(&self.head);
        let read = state.map_or(self.head.read.max(self.newest_seq()), |state| state.read);
        self.head.unsent_read = self.head.unsent_read.filter(|unsent| *unsent > read);
        self.head.read = self.head.unsent_read.unwrap_or(read);
        self.head.unread = state.map_or(0, |state| state.unread);
        self.head.is_muted = state.is_some_and(|state| state.is_muted);
        self.head.mentions = state.map_or(0, |state| state.mentions);
        self.head.even_mentions = state.is_some_and(|state| state.even_mentions);
        if self.head.unsent_read.is_some() {
            self.recount(reader);
        }
        if summary(&self.head) != before {
            changes.record(Key::Head(self.id.clone()));
        }
    }

    /// Reads up to `seq` on this device, before the hub has been told.
    pub fn mark_read(&mut self, seq: u64, reader: Reader, changes: &mut Changes) {
        let seq = seq.min(self.newest_seq());
        if seq > self.head.read {
            self.head.read = seq;
            self.head.unsent_read = Some(seq);
            self.recount(reader);
            changes.record(Key::Head(self.id.clone()));
        }
    }

    pub fn finish_mark(&mut self, seq: u64, changes: &mut Changes) {
        if self.head.unsent_read.take_if(|unsent| *unsent <= seq).is_some() {
            changes.record(Key::Head(self.id.clone()));
        }
    }

    /// Lets go of all but the newest messages, unless a page is on its way to join the oldest.
    pub fn keep_newest(&mut self, count: usize, changes: &mut Changes) {
        if self.messages.len() > count
            && self.below_bound.is_none()
            && let Some(&oldest) = self.messages.keys().nth_back(count - 1)
        {
            self.head.lower_bound = oldest;
            self.drop_below(oldest, changes);
        }
    }

    /// The hub still delivers a blocked user's messages in a group.
    pub fn hides(&self, message: &Message, reader: Reader) -> bool {
        self.is_group() && message.from.as_ref().is_some_and(|from| reader.blocked.contains(from))
    }

    pub fn is_group(&self) -> bool {
        self.head.conversation.kind == ConversationKind::Group
    }

    /// The time of the newest message that is not hidden.
    pub fn shown_time(&self, reader: Reader) -> Option<u64> {
        let newest = self.messages.values().rfind(|message| !self.hides(message, reader));
        newest.map(|message| message.time).or(self.head.shown_time)
    }

    pub fn has_older(&self) -> bool {
        self.head.lower_bound > self.first_seq()
    }

    /// Notes that a page of history is being asked for, and returns its `before`.
    pub fn begin_paging(&mut self) -> u64 {
        self.below_bound = Some(BTreeMap::new());
        self.head.lower_bound
    }

    pub fn cancel_paging(&mut self) {
        self.below_bound = None;
    }

    /// Adds the page. Returns false if it was asked for by a copy that this one has replaced, so that it might
    /// leave a hole.
    pub fn finish_paging(&mut self, page: HistoryPage, changes: &mut Changes) -> bool {
        let Some(changed) = self.below_bound.take() else { return false };
        let first = page.messages.first().map_or(u64::MAX, |message| message.seq);
        self.head.lower_bound = if page.has_more { first.min(self.head.lower_bound) } else { 0 };
        for message in page.messages.into_iter().chain(changed.into_values()) {
            self.put_message(message, changes);
        }
        changes.record(Key::Head(self.id.clone()));
        true
    }

    /// Notes the removal of all of the copy's records.
    pub fn discard(self, changes: &mut Changes) {
        for account in self.members.into_keys() {
            changes.record(Key::Member(self.id.clone(), account));
        }
        for seq in self.messages.into_keys() {
            changes.record(Key::Message(self.id.clone(), seq));
        }
        changes.record(Key::Head(self.id));
    }

    pub fn summary(&self, account: &str) -> Summary {
        let Head { version, read, unread, mentions, is_muted, even_mentions, .. } = self.head;
        let members = if self.head.conversation.member_count > MAX_LISTED_MEMBERS {
            let own = self.members.get(account).cloned();
            own.map(|own| ConversationMember { read: None, ..own }).into_iter().collect()
        } else {
            self.members.values().cloned().collect()
        };
        let last_message = self.messages.values().next_back().cloned();
        let (id, conversation) = (self.id.clone(), self.head.conversation.clone());
        Summary {
            id,
            version,
            conversation,
            members,
            last_message,
            read,
            unread,
            mentions,
            is_muted,
            even_mentions,
        }
    }

    /// Counts from the rows, unless some that the copy lacks could add to the count.
    fn count_unread(&self, reader: Reader) -> Option<usize> {
        let unread = self.past_read_mark().filter(|message| !message.is_deleted && reader.counts(message));
        let count = unread.take(MAX_UNREAD).count();
        (self.holds_all_unread() || count == MAX_UNREAD).then_some(count)
    }

    fn past_read_mark(&self) -> impl Iterator<Item = &Arc<Message>> {
        self.messages.range((Excluded(self.head.read), Unbounded)).map(|(_, message)| message)
    }

    fn holds_all_unread(&self) -> bool {
        !self.has_older() || self.head.lower_bound <= self.head.read.saturating_add(1)
    }

    fn recount(&mut self, reader: Reader) {
        self.head.unread = self.count_unread(reader).unwrap_or(self.head.unread);
        if self.holds_all_unread() {
            self.head.mentions = self.held_mentions(reader).min(MAX_UNREAD);
        }
    }

    fn newest_seq(&self) -> u64 {
        self.messages.keys().next_back().copied().unwrap_or(0)
    }

    pub fn first_seq(&self) -> u64 {
        self.head.conversation.first_seq.unwrap_or(0)
    }

    fn drop_below(&mut self, seq: u64, changes: &mut Changes) {
        let kept = self.messages.split_off(&seq);
        for seq in replace(&mut self.messages, kept).into_keys() {
            changes.record(Key::Message(self.id.clone(), seq));
        }
    }

    fn put_member(&mut self, member: ConversationMember, changes: &mut Changes) {
        changes.record(Key::Member(self.id.clone(), member.account.clone()));
        if member.has_left && self.head.conversation.kind == ConversationKind::Group {
            self.members.remove(&member.account);
        } else {
            self.members.insert(member.account.clone(), member);
        }
    }

    fn put_message(&mut self, message: Message, changes: &mut Changes) {
        let seq = message.seq;
        if seq < self.head.lower_bound {
            if let Some(below_bound) = &mut self.below_bound {
                below_bound.insert(seq, message);
            }
        } else if seq >= self.first_seq()
            && self.messages.get(&seq).is_none_or(|held| held.version < message.version)
        {
            self.messages.insert(seq, Arc::new(message));
            changes.record(Key::Message(self.id.clone(), seq));
        }
    }
}
