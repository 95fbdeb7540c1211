//! Removes messages that are past `conversations.retention`, and those of deleted conversations.

use std::sync::Arc;

use super::{
    actor::{Actor, Operation},
    changeset::Changeset,
};
use crate::{
    error::Result,
    hub::Hub,
    model::{ConversationId, MessageRecord, Timestamp},
};

/// Other writes wait behind a batch, so it is small.
const MESSAGES_PER_COMMIT: usize = 200;
const CONVERSATIONS_PER_ROUND: usize = 100;

pub(crate) async fn remove_old_messages(hub: Arc<Hub>) -> Result<()> {
    let age =
        |retention| Timestamp::default() + (hub.clock.now() - Timestamp::default()).saturating_sub(retention);
    let cutoff = hub.settings.conversations.retention.map(age).unwrap_or_default();
    let app = Actor::app(hub);
    loop {
        let due = app.read(async move |operation| {
            Ok(operation.store.with_messages_before(cutoff, CONVERSATIONS_PER_ROUND).await?)
        });
        let due = due.await?;
        if due.is_empty() {
            return Ok(());
        }
        for id in due {
            app.write(move |operation| operation.remove_messages_before(id, cutoff)).await?;
        }
    }
}

impl Operation {
    async fn remove_messages_before(self, id: ConversationId, cutoff: Timestamp) -> Result<()> {
        let Some(conversation) = self.store.lock_conversation(id).await? else { return Ok(()) };
        let cutoff = if conversation.is_deleted() { Timestamp::NEVER } else { cutoff };
        let oldest = self.store.oldest_messages(id, MESSAGES_PER_COMMIT + 1).await?;
        // Only a run from the start is removed, so that what is left has no hole.
        let count =
            oldest.iter().take(MESSAGES_PER_COMMIT).take_while(|message| message.time <= cutoff).count();
        let (removed, kept) = oldest.split_at(count);

        let senders = removed.iter().filter_map(|message| Some((message.sender?, message.stored_bytes())));
        self.refund(senders.chain(removed.iter().flat_map(MessageRecord::reaction_charges))).await?;
        let last = removed.last().map(|message| message.seq);
        self.store.remove_messages_up_to(id, last.unwrap_or_default()).await?;

        if conversation.is_deleted() {
            return if kept.is_empty() { Ok(self.store.remove_conversation(id).await?) } else { Ok(()) };
        }
        self.store.set_oldest_time(id, kept.first().map(|message| message.time)).await?;
        let Some(last) = last else { return Ok(()) };
        let mut change = Changeset::begin(&self, conversation);
        change.describe().first_seq = Some(kept.first().map_or(last + 1, |message| message.seq));
        change.finish().await.map(drop)
    }
}
