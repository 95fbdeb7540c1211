//! A bot's partial messages: passing their pieces on, repeating them, and releasing what waits for their end.

use std::{sync::Arc, time::Duration};

use futures_util::{StreamExt, future::try_join3, stream};

use super::{
    actor::{Actor, Operation, forbidden},
    limits::limit_reached,
    messages::check_may_write,
    webhooks::Topic,
};
use crate::{
    delivery::push::CLOCK_TOLERANCE,
    error::{Error, ErrorKind, Result},
    hub::{Hub, OutgoingSignal, StreamId, events},
    model::{AccountId, ConversationId, MessageRecord, Recipients},
    store::ConversationWrite,
    wire::conversation::Streamed,
};

/// How long a partial message's push and webhook wait for its end.
pub(super) const MAX_HOLD: Duration = Duration::from_secs(120);
const RELEASED_PER_ROUND: usize = 100;
const REPEATED_AT_ONCE: usize = 16;

/// Where a partial message's pieces go.
pub(crate) struct StreamTarget {
    recipients: Recipients,
    /// Since which those have been the members.
    version: u64,
    /// The length of the stored text, in UTF-16 code units.
    start: usize,
}

impl StreamTarget {
    /// `offset` counts from the end of the stored text.
    async fn send(self, hub: &Hub, stream: StreamId, offset: usize, append: String) -> Result<()> {
        let id = stream.conversation;
        let piece = Streamed { id: id.to_string(), seq: stream.seq, offset: self.start + offset, append };
        let frame = events::frame(&piece).to_string();
        let signal = OutgoingSignal { id, version: self.version, recipients: self.recipients, frame };
        hub.conversations.relay.signal(&hub.conversations.feed, signal).await
    }
}

impl Actor {
    pub async fn stream_target(&self, stream: StreamId, bot: AccountId) -> Result<StreamTarget> {
        self.read(move |operation| operation.stream_target(stream, bot)).await
    }

    pub async fn stream(&self, stream: StreamId, bot: AccountId, piece: String) -> Result<()> {
        let hub = &self.hub;
        let target = self.stream_target(stream, bot).await?;
        let streams = &hub.conversations.streams;
        let limit = hub.settings.bots.streams;
        if !streams.keep_open(stream, bot, limit) {
            return Err(limit_reached(
                "streams",
                limit,
                format!("A bot may stream {limit} messages at once."),
            ));
        }
        let max_bytes = hub.settings.conversations.message_bytes.0;
        let Some(offset) = hub.conversations.relay.add_piece(streams, stream, &piece, max_bytes).await?
        else {
            let rule = format!("would make the message's pieces more than {max_bytes} bytes in all");
            return Err(Error::out_of_range("append", rule).with_limit(max_bytes));
        };
        target.send(hub, stream, offset, piece).await
    }
}

/// Sends each open stream's text again, for those who have missed a piece or have just come online.
pub(crate) async fn repeat_streams(hub: Arc<Hub>) {
    let open = hub.conversations.streams.list_open();
    let app = &Actor::app(hub);
    let repeating = |(stream, bot)| async move {
        let _ = repeat(app, stream, bot).await;
    };
    stream::iter(open).for_each_concurrent(REPEATED_AT_ONCE, repeating).await;
}

async fn repeat(app: &Actor, stream: StreamId, bot: AccountId) -> Result<()> {
    let conversations = &app.hub.conversations;
    let target = match app.stream_target(stream, bot).await {
        Err(error) if error.is(ErrorKind::NOT_FOUND) || error.is(ErrorKind::FORBIDDEN) => {
            conversations.streams.close(stream);
            return conversations.relay.forget_pieces(stream).await;
        }
        found => found?,
    };
    match conversations.relay.pieces(&conversations.streams, stream).await? {
        text if text.is_empty() => Ok(()),
        text => target.send(&app.hub, stream, 0, text).await,
    }
}

/// Sends the push and the webhook of each partial message whose bot has taken too long.
pub(crate) async fn release_held_messages(hub: Arc<Hub>) -> Result<()> {
    let app = Actor::app(hub);
    loop {
        let finding = app.read(async |operation| {
            let latest = operation.now + MAX_HOLD + CLOCK_TOLERANCE;
            Ok(operation.store.held_too_long(operation.now, latest, RELEASED_PER_ROUND).await?)
        });
        let mut released = 0;
        for (id, seq) in finding.await? {
            // One that fails holds up no other.
            released +=
                usize::from(app.write_in(id, move |operation| operation.release(id, seq)).await.is_ok());
        }
        if released < RELEASED_PER_ROUND {
            return Ok(());
        }
    }
}

impl Operation {
    async fn stream_target(self, stream: StreamId, bot: AccountId) -> Result<StreamTarget> {
        let id = stream.conversation;
        let (conversation, member, message) =
            try_join3(self.existing(id), self.current_member(id, bot), self.find_message(id, stream.seq))
                .await?;
        let member = member.ok_or_else(|| Error::not_found("conversation"))?;
        let message = message.filter(|message| message.data.is_some());
        let message = message.ok_or_else(|| Error::not_found("message"))?;
        if message.sender != Some(bot) || !message.is_partial {
            return Err(forbidden(
                "notPartial",
                "A bot can stream only its own partial message, until an edit ends it.",
            ));
        }
        check_may_write(&member)?;
        let (recipients, version) = self.recipients_from(bot, conversation).await?;
        let start = message.text().map_or(0, |text| text.encode_utf16().count());
        Ok(StreamTarget { recipients, version, start })
    }

    /// The message stays partial, so clients see no change and it takes no version.
    async fn release(self, id: ConversationId, seq: u64) -> Result<()> {
        let mut conversation = self.lock(id).await?;
        let held = self.store.message(id, seq).await?.filter(|message| message.held_until.is_some());
        let Some(message) = held else { return Ok(()) };
        self.queue_webhook(self.message_webhook(Topic::Message, id, &message)?, None).await?;
        self.store.update_message(id, MessageRecord { held_until: None, ..message });
        self.schedule_push(&mut conversation, seq - 1, None);
        self.store.put_conversation(conversation, ConversationWrite::Times);
        Ok(())
    }
}
