//! Removes messages that are past `conversations.retention`, and those of deleted conversations.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use super::{
    actor::{Actor, Operation},
    changeset::Changeset,
};
use crate::{
    error::Result,
    hub::Hub,
    model::{ConversationId, MessageRecord, Timestamp},
    store::ConversationWrite,
};

/// Other writes wait behind a batch, so it is small.
const MESSAGES_PER_COMMIT: usize = 200;
const CONVERSATIONS_PER_ROUND: usize = 100;
/// A message that is dated further ahead than this was sent under a wrong clock.
const MAX_TIME_AHEAD: Duration = Duration::from_secs(3600);

pub(crate) async fn remove_old_messages(hub: Arc<Hub>) -> Result<()> {
    let age =
        |retention| Timestamp::default() + (hub.clock.now() - Timestamp::default()).saturating_sub(retention);
    let cutoff = hub.settings.conversations.retention.map(age).unwrap_or_default();
    let app = Actor::app(hub);
    if cutoff != Timestamp::default() {
        review_misdated(&app, cutoff).await?;
    }
    let mut failed = BTreeSet::new();
    loop {
        let limit = CONVERSATIONS_PER_ROUND + failed.len();
        let due =
            app.read(async move |operation| Ok(operation.store.with_messages_before(cutoff, limit).await?));
        let mut due = due.await?;
        due.retain(|id| !failed.contains(id));
        if due.is_empty() {
            return Ok(());
        }
        for id in due {
            // A damaged conversation must not keep the others' messages.
            if app.write_in(id, move |operation| operation.remove_messages_before(id, cutoff)).await.is_err()
            {
                failed.insert(id);
            }
        }
    }
}

/// A conversation whose oldest message is dated in the future would not come up until then.
async fn review_misdated(app: &Actor, cutoff: Timestamp) -> Result<()> {
    let found = app.read(async |operation| {
        let latest = operation.now + MAX_TIME_AHEAD;
        Ok(operation.store.with_messages_only_after(latest, CONVERSATIONS_PER_ROUND).await?)
    });
    for id in found.await? {
        let _ = app.write_in(id, move |operation| operation.remove_messages_before(id, cutoff)).await;
    }
    Ok(())
}

impl Operation {
    async fn remove_messages_before(self, id: ConversationId, cutoff: Timestamp) -> Result<()> {
        let Some(mut conversation) = self.store.lock_conversation(id).await? else { return Ok(()) };
        let cutoff = if conversation.is_deleted() { Timestamp::NEVER } else { cutoff };
        let oldest = self.store.oldest_messages(id, MESSAGES_PER_COMMIT + 1).await?;
        // Only a run from the start is removed, so that what is left has no hole.
        let mut count = 0;
        let mut next_time = None;
        for run in oldest.chunk_by(|one, other| self.is_misdated(one) && self.is_misdated(other)) {
            next_time = Some(self.latest_time_of(id, &run[0]).await?);
            if count >= MESSAGES_PER_COMMIT || next_time > Some(cutoff) {
                break;
            }
            count = (count + run.len()).min(MESSAGES_PER_COMMIT);
        }
        let (removed, kept) = oldest.split_at(count);

        let senders = removed.iter().filter_map(|message| Some((message.sender?, message.stored_bytes())));
        self.store.refund(senders.chain(removed.iter().flat_map(MessageRecord::reaction_charges))).await?;
        let last = removed.last().map(|message| message.seq);
        self.store.release_files_of(id, [0, last.unwrap_or_default()]).await?;
        self.store.remove_messages_up_to(id, last.unwrap_or_default()).await?;

        if conversation.is_deleted() {
            let has_more = self.store.remove_some_members(id).await? || !kept.is_empty();
            return if has_more { Ok(()) } else { Ok(self.store.remove_conversation(id).await?) };
        }
        conversation.oldest_time = kept.first().and(next_time);
        let Some(last) = last else {
            self.store.put_conversation(conversation, ConversationWrite::Times);
            return Ok(());
        };
        let mut change = Changeset::begin(&self, conversation);
        let first_seq = kept.first().map_or(last + 1, |message| message.seq);
        change.conversation_mut().first_seq = Some(first_seq);
        change.conversation_mut().pinned.retain(|seq| *seq >= first_seq);
        self.announce_trimmed(id, first_seq).await?;
        change.finish().await.map(drop)
    }

    fn is_misdated(&self, message: &MessageRecord) -> bool {
        message.time > self.now + MAX_TIME_AHEAD
    }

    /// The latest time at which a message can have been sent. A misdated one is no newer than those that follow it.
    async fn latest_time_of(&self, id: ConversationId, message: &MessageRecord) -> Result<Timestamp> {
        if !self.is_misdated(message) {
            return Ok(message.time);
        }
        Ok(self.store.next_time_up_to(id, message.seq, self.now).await?.unwrap_or(self.now))
    }
}
