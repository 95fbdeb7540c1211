//! The messages that wait to be sent, or to be seen in their conversation.
//!
//! Every try of an entry has the same key, so the hub stores it once. A conversation has one try in flight at a
//! time, since a throttled call can be overtaken.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tokio::time::Instant;

use super::attachments::Attachment;
use super::changes::{Changes, Key};
use super::retry::Retry;
use crate::client::Error;
use crate::client::conversations::{Outgoing, SendOptions};
use crate::error::ErrorKind;
use crate::wire::conversation::SendMessage;

/// Leaves room in the client's queue for the app's own calls.
const MAX_IN_FLIGHT: usize = 4;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Entry {
    pub id: String,
    pub key: String,
    data: Value,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) files: Vec<Attachment>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    reply_to: Option<u64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    mentions: Vec<String>,
    /// The seq that the hub gave it. The entry stays until the copy has caught up with that.
    pub seq: Option<u64>,
    failure: Option<crate::error::Error>,
    /// It is not sent until it is in the storage.
    #[serde(skip)]
    pub is_unsaved: bool,
    #[serde(skip)]
    retry: Retry,
}

/// The entries by position, which is the order of sending.
#[derive(Default)]
pub struct Outbox(pub BTreeMap<u64, Entry>);

impl Outbox {
    pub fn views(&self) -> impl Iterator<Item = Outgoing> {
        self.0.values().map(Entry::view)
    }

    pub fn views_of(&self, id: &str) -> Vec<Outgoing> {
        self.0.values().filter(|entry| entry.id == id).map(Entry::view).collect()
    }

    /// A key that is here already adds nothing. Returns false if that is another conversation's.
    pub fn add(
        &mut self,
        id: &str,
        key: &str,
        data: Value,
        options: SendOptions,
        changes: &mut Changes,
    ) -> bool {
        if let Some((_, entry)) = self.find(key) {
            return entry.id == id;
        }
        let entry = Entry {
            id: id.into(),
            key: key.into(),
            data,
            files: options.files.into_iter().map(Attachment::new).collect(),
            reply_to: options.reply_to,
            mentions: options.mentions,
            seq: None,
            failure: None,
            is_unsaved: true,
            retry: Retry::default(),
        };
        self.push(entry, changes);
        true
    }

    /// Removes the entries that `is_done` picks, and returns whether there were any.
    pub fn remove(&mut self, changes: &mut Changes, is_done: impl Fn(&Entry) -> bool) -> bool {
        let before = self.0.len();
        for (position, entry) in self.0.extract_if(.., |_, entry| is_done(entry)) {
            entry.changed(position, changes);
        }
        self.0.len() < before
    }

    pub fn discard(&mut self, key: &str, changes: &mut Changes) -> bool {
        self.remove(changes, |entry| entry.key == key && entry.seq.is_none() && !entry.retry.is_in_flight())
    }

    pub fn retry(&mut self, key: &str, changes: &mut Changes) -> bool {
        let Some((position, entry)) = self.find(key) else { return false };
        entry.retry.stop_waiting();
        if entry.failure.take().is_some()
            && let Some(mut entry) = self.0.remove(&position)
        {
            entry.changed(position, changes);
            // The uploads may have expired while it waited.
            entry.files.iter_mut().for_each(|file| file.is_uploaded = false);
            self.push(entry, changes);
        }
        true
    }

    /// The tries to make now: for each conversation, its oldest entry that is neither stored nor failed.
    pub fn take_requests(&mut self, now: Instant) -> Vec<SendMessage> {
        let in_flight = self.0.values().filter(|entry| entry.retry.is_in_flight()).count();
        let (mut requests, mut seen) = (Vec::new(), HashSet::new());
        for entry in self.0.values_mut() {
            if in_flight + requests.len() >= MAX_IN_FLIGHT {
                break;
            }
            let is_next = entry.is_pending() && seen.insert(entry.id.clone());
            let is_ready = !entry.is_unsaved && entry.files.iter().all(|file| file.is_uploaded);
            if is_next && is_ready && entry.retry.begin(now) {
                requests.push(SendMessage {
                    key: Some(entry.key.clone()),
                    files: Some(entry.upload_ids()).filter(|ids| !ids.is_empty()),
                    reply_to: entry.reply_to,
                    mentions: Some(entry.mentions.clone()).filter(|ids| !ids.is_empty()),
                    ..SendMessage::new(&entry.id, entry.data.clone())
                });
            }
        }
        requests
    }

    /// Records a try's outcome. If the hub has stored the message, it returns the conversation's id.
    pub fn finish_try(
        &mut self,
        key: &str,
        outcome: Result<u64, Error>,
        now: Instant,
        changes: &mut Changes,
    ) -> Option<String> {
        // The entry is gone if its event came before the reply.
        let (position, entry) = self.find(key)?;
        match outcome {
            Ok(seq) => entry.seq = Some(seq),
            Err(Error::Hub(error)) if is_final(&error) => entry.failure = Some(error),
            Err(Error::InvalidCall(problem)) => {
                entry.failure = Some(crate::error::Error::new(ErrorKind::PARAMETER_OUT_OF_RANGE, problem));
            }
            Err(error) => {
                entry.retry.fail(&error, now);
                return None;
            }
        }
        entry.retry.finish();
        entry.changed(position, changes);
        entry.seq.map(|_| entry.id.clone())
    }

    /// Makes the entries that the hub had stored pending again, since a restore may have lost them.
    pub fn forget_seqs(&mut self, changes: &mut Changes) {
        for (position, entry) in &mut self.0 {
            if entry.seq.take().is_some() {
                entry.changed(*position, changes);
            }
        }
    }

    pub fn stop_waiting(&mut self) {
        self.0.values_mut().for_each(|entry| entry.retry.stop_waiting());
    }

    pub fn next_wake(&self, now: Instant) -> Option<Instant> {
        self.0.values().filter_map(|entry| entry.retry.waits_until(now)).min()
    }

    pub(super) fn find(&mut self, key: &str) -> Option<(u64, &mut Entry)> {
        self.0.iter_mut().find(|(_, entry)| entry.key == key).map(|(position, entry)| (*position, entry))
    }

    fn push(&mut self, entry: Entry, changes: &mut Changes) {
        let position = self.0.keys().next_back().map_or(0, |last| last.saturating_add(1));
        entry.changed(position, changes);
        self.0.insert(position, entry);
    }
}

impl Entry {
    fn view(&self) -> Outgoing {
        let Self { id, key, data, failure, .. } = self;
        Outgoing {
            id: id.clone(),
            key: key.clone(),
            data: data.clone(),
            failure: failure.clone(),
            files: self.files.iter().map(Attachment::view).collect(),
            reply_to: self.reply_to,
            mentions: self.mentions.clone(),
        }
    }

    pub(super) fn is_pending(&self) -> bool {
        self.seq.is_none() && self.failure.is_none()
    }

    pub(super) fn changed(&self, position: u64, changes: &mut Changes) {
        changes.record(Key::Outgoing(position));
        changes.redraw(&self.id);
    }
}

/// Whether the same request would be refused again. A 401 is about the session, which a login mends.
pub fn is_final(error: &crate::error::Error) -> bool {
    error.code() < 500 && ![401, 429].contains(&error.code())
}
