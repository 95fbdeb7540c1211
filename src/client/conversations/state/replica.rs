//! One account's copies, users and outbox, and how sync pages and events change them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::mem::{replace, take};
use std::sync::Arc;

use serde_json::Value;
use tokio::time::Instant;

use super::changes::{Changes, Key};
use super::copy::{LocalCopy, Reader, Unread};
use super::outbox::Outbox;
use super::users::Users;
use super::window::Window;
use crate::client::Error;
use crate::client::conversations::{SendOptions, Summary, Timeline, Update};
use crate::wire::Event;
use crate::wire::conversation::{
    Change, ConversationChanged, ConversationGone, ConversationState, HistoryPage, Message,
    SyncConversations, SyncPage,
};
use crate::wire::people::ProfileChanged;

/// Whether the copies are still right after something was applied.
#[derive(PartialEq)]
#[must_use]
pub enum Applied {
    InStep,
    NeedsSync,
}

#[derive(Default)]
pub struct Replica {
    pub account: String,
    pub epoch: Option<String>,
    pub copies: BTreeMap<String, LocalCopy>,
    pub users: Users,
    pub blocked: BTreeSet<String>,
    pub outbox: Outbox,
    pub changes: Changes,
    /// By their handles.
    pub windows: BTreeMap<u64, Window>,
    pub max_messages: Option<usize>,
    /// Whether a sync is filling an empty replica, so that its messages are history and not news.
    pub is_filling: bool,
}

impl Replica {
    pub fn summaries(&self) -> Vec<Summary> {
        let reader = Reader { account: &self.account, blocked: &self.blocked };
        let mut copies: Vec<_> = self.copies.values().collect();
        copies.sort_by_cached_key(|copy| {
            Reverse(copy.shown_time(reader).unwrap_or(copy.head.conversation.created_time))
        });
        copies.into_iter().map(|copy| copy.summary(&self.account)).collect()
    }

    pub fn summary(&self, id: &str) -> Option<Summary> {
        Some(self.copies.get(id)?.summary(&self.account))
    }

    pub fn timeline(&self, id: &str) -> Timeline {
        let messages = self.copies.get(id).into_iter().flat_map(|copy| copy.messages.values().cloned());
        Timeline {
            has_older: self.has_older(id),
            messages: messages.collect(),
            outgoing: self.outbox.views_of(id),
            ..Timeline::default()
        }
    }

    pub fn has_older(&self, id: &str) -> bool {
        self.copies.get(id).is_some_and(LocalCopy::has_older)
    }

    pub fn sync_request(&self, recent: Option<usize>) -> SyncConversations {
        let known = self.copies.iter().map(|(id, copy)| (id.clone(), copy.head.version));
        SyncConversations { epoch: self.epoch.clone(), known: Some(known.collect()), recent }
    }

    pub fn apply_page(&mut self, page: SyncPage) -> Applied {
        if self.epoch.as_ref() != Some(&page.epoch) {
            if self.epoch.is_some() {
                self.changes.announce(Update::NewEpoch);
            }
            self.is_filling = true;
            self.drop_copies();
            self.outbox.forget_seqs(&mut self.changes);
            self.epoch = Some(page.epoch);
        }
        self.users.learn(page.users, &mut self.changes);
        if let Some(blocked) = page.blocked {
            self.replace_blocked(BTreeSet::from_iter(blocked));
        }
        page.gone.iter().for_each(|id| self.drop_copy(id));
        let mut is_behind = page.has_more;
        for change in page.changes {
            // The states on the last page settle every unread count, so only a change that did not fit matters.
            is_behind |= self.apply_change(change).is_none();
        }
        self.is_filling &= page.has_more;
        if let Some(states) = page.states {
            let reader = Reader { account: &self.account, blocked: &self.blocked };
            let listed: BTreeSet<_> = states.iter().map(|state| &state.id).collect();
            for (_, copy) in self.copies.iter_mut().filter(|(id, _)| !listed.contains(id)) {
                copy.set_state(None, reader, &mut self.changes);
            }
            for state in &states {
                is_behind |= self.apply_state(state) == Applied::NeedsSync;
            }
            // No row will come for a message in a conversation that the account has left since.
            let copies = &self.copies;
            self.outbox
                .remove(&mut self.changes, |entry| entry.seq.is_some() && !copies.contains_key(&entry.id));
        }
        if is_behind { Applied::NeedsSync } else { Applied::InStep }
    }

    /// Applies an event. One that is older than the copy is ignored.
    pub fn apply_event(&mut self, event: &Event) -> Applied {
        if let Some(ConversationChanged { change, users }) = event.decode() {
            let held = self.copies.get(&change.id).map(|copy| copy.head.version);
            if !change.is_reset && held.is_none_or(|held| change.version > held.saturating_add(1)) {
                return Applied::NeedsSync;
            }
            self.users.learn(users, &mut self.changes);
            if self.apply_change(change) != Some(Unread::Exact) {
                return Applied::NeedsSync;
            }
        } else if let Some(ConversationGone { id, version }) = event.decode() {
            if self.copies.get(&id).is_some_and(|copy| copy.head.version < version) {
                self.drop_copy(&id);
            }
        } else if let Some(state) = event.decode() {
            return self.apply_state(&state);
        } else if let Some(ProfileChanged { user }) = event.decode() {
            self.users.learn(vec![user], &mut self.changes);
        } else if let Some(piece) = event.decode() {
            self.apply_piece(&piece);
        } else if let Some(signal) = event.decode() {
            self.changes.announce(Update::Signal(signal));
        } else {
            // This is `syncNeeded`, `blockChanged`, or an event that this client cannot read, which a sync makes up for.
            return Applied::NeedsSync;
        }
        Applied::InStep
    }

    /// Adds a page of history. Returns false if the copy that asked for it has been replaced or dropped.
    pub fn apply_history(&mut self, id: &str, mut page: HistoryPage) -> bool {
        self.users.learn(take(&mut page.users), &mut self.changes);
        self.note_messages(id, &page.messages);
        self.copies.get_mut(id).is_some_and(|copy| copy.finish_paging(page, &mut self.changes))
    }

    pub fn enqueue(&mut self, id: &str, key: &str, data: Value, options: SendOptions) -> bool {
        self.outbox.add(id, key, data, options, &mut self.changes)
    }

    pub fn mark_read(&mut self, id: &str, seq: u64) {
        if let Some(copy) = self.copies.get_mut(id) {
            copy.mark_read(seq, Reader { account: &self.account, blocked: &self.blocked }, &mut self.changes);
        }
    }

    pub fn set_blocked(&mut self, id: &str, is_blocked: bool) {
        let others = self.blocked.iter().filter(|other| *other != id).cloned();
        self.replace_blocked(others.chain(is_blocked.then(|| id.into())).collect());
    }

    fn replace_blocked(&mut self, blocked: BTreeSet<String>) {
        let before = replace(&mut self.blocked, blocked);
        if before == self.blocked {
            return;
        }
        // What the hub shows of a user depends on the block.
        before.symmetric_difference(&self.blocked).for_each(|id| self.users.refresh(id));
        self.changes.record(Key::Blocked);
        self.changes.announce(Update::Blocked);
        self.reload_group_windows();
    }

    pub fn retry(&mut self, key: &str) -> bool {
        self.outbox.retry(key, &mut self.changes)
    }

    pub fn discard(&mut self, key: &str) -> bool {
        self.outbox.discard(key, &mut self.changes)
    }

    pub fn withdraw_unsaved(&mut self, key: &str) -> bool {
        self.outbox.remove(&mut self.changes, |entry| entry.key == key && entry.is_unsaved)
    }

    pub fn finish_try(&mut self, key: &str, outcome: Result<u64, Error>, now: Instant) -> Applied {
        let Some(id) = self.outbox.finish_try(key, outcome, now, &mut self.changes) else {
            return Applied::InStep;
        };
        self.drop_sent(&id);
        // With no copy, only a sync can tell whether the conversation is new or has been left.
        if self.copies.contains_key(&id) { Applied::InStep } else { Applied::NeedsSync }
    }

    /// Removes the entries whose seq the copy has passed. Their rows may lie below its bound, and so never be seen.
    fn drop_sent(&mut self, id: &str) {
        let version = self.copies.get(id).map(|copy| copy.head.version);
        self.outbox
            .remove(&mut self.changes, |entry| entry.id == id && entry.seq.is_some() && entry.seq <= version);
    }

    pub fn clear(&mut self) {
        self.blocked.clear();
        self.drop_copies();
        self.outbox.remove(&mut self.changes, |_| true);
    }

    /// Drops all that came from the hub.
    pub fn drop_copies(&mut self) {
        take(&mut self.copies).into_values().for_each(|copy| copy.discard(&mut self.changes));
        self.users.clear(&mut self.changes);
        self.epoch = None;
        self.changes.record(Key::Epoch);
        self.reload_windows(None);
    }

    /// Returns `None` if there is no copy for the change to build on.
    fn apply_change(&mut self, change: Change) -> Option<Unread> {
        let id = change.id.clone();
        let held_version = self.copies.get(&id).map(|copy| copy.head.version);
        if held_version.is_some_and(|held| change.version <= held) {
            return Some(Unread::Exact);
        }
        if change.is_reset {
            let mut fresh = LocalCopy::before_reset(&change, &self.account)?;
            if let Some(old) = self.copies.remove(&id) {
                fresh.inherit(&old);
                old.discard(&mut self.changes);
            }
            self.copies.insert(id.clone(), fresh);
            self.reload_windows(Some(&id));
        }
        for member in &change.members {
            self.users.want(&member.account);
        }
        self.note_messages(&id, &change.messages);
        let reader = Reader { account: &self.account, blocked: &self.blocked };
        let messages = change.messages.clone();
        let copy = self.copies.get_mut(&id)?;
        let unread = copy.apply(change, reader, &mut self.changes);
        if let Some(count) = self.max_messages {
            copy.keep_newest(count, &mut self.changes);
        }
        let known_up_to = held_version.unwrap_or(if self.is_filling { u64::MAX } else { copy.head.read });
        for message in messages.iter().filter(|message| message.seq > known_up_to && !message.is_deleted) {
            if message.from.as_ref().is_none_or(|from| !self.blocked.contains(from)) {
                self.changes.announce(Update::Message(id.clone(), Arc::new(message.clone())));
            }
        }
        self.apply_to_windows(&id, &messages);
        self.drop_sent(&id);
        Some(unread)
    }

    fn apply_state(&mut self, state: &ConversationState) -> Applied {
        match self.copies.get_mut(&state.id) {
            Some(copy) if state.version < copy.head.version => {}
            Some(copy) if state.version == copy.head.version => {
                let reader = Reader { account: &self.account, blocked: &self.blocked };
                copy.set_state(Some(state), reader, &mut self.changes);
            }
            _ => return Applied::NeedsSync,
        }
        Applied::InStep
    }

    /// Looks up unknown senders, and takes the account's own messages out of the outbox.
    pub(super) fn note_messages(&mut self, id: &str, messages: &[Message]) {
        for Message { from, key, .. } in messages {
            let Some(from) = from else { continue };
            self.users.want(from);
            // Other members see keys, and could send the same one.
            if let Some(key) = key.as_ref().filter(|_| *from == self.account) {
                self.outbox.remove(&mut self.changes, |entry| entry.id == id && entry.key == *key);
            }
        }
    }

    fn drop_copy(&mut self, id: &str) {
        if let Some(copy) = self.copies.remove(id) {
            copy.discard(&mut self.changes);
            self.reload_windows(Some(id));
        }
        self.outbox.remove(&mut self.changes, |entry| entry.id == id && entry.seq.is_some());
    }
}
