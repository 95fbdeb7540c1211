//! What a bot needs: events with no sync, its unread conversations, and streaming.

use super::{actor, params::parse_conversation_cursor, sync::follow};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::StreamId,
    model::ConversationId,
    rpc::{Call, Registry},
    wire::{
        Nothing,
        conversation::{GetUnread, Listen, StreamPiece, UnreadPage},
    },
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(listen).add(get_unread).add(stream);
}

pub(super) fn check_may_stream(call: &Call) -> Result<()> {
    if call.caller()?.account.is_bot {
        return Ok(());
    }
    Err(Error::new(ErrorKind::FORBIDDEN, "Only a bot can stream a message.").because("notBot"))
}

async fn listen(call: Call, _: Listen) -> Result<Nothing> {
    let actor = actor(&call)?;
    let no_socket = || Error::new(ErrorKind::INVALID_REQUEST, "Only a WebSocket can listen.");
    let enrolment = follow(&call).await?.ok_or_else(no_socket)?;
    actor.listen(enrolment).await.map(|()| Nothing {})
}

async fn get_unread(call: Call, params: GetUnread) -> Result<UnreadPage> {
    let actor = actor(&call)?;
    let after = parse_conversation_cursor(params.after.as_deref())?;
    call.peer.socket().inspect(|socket| socket.hold_events_until_reply());
    actor.unread(after).await
}

async fn stream(call: Call, mut params: StreamPiece) -> Result<Nothing> {
    let actor = actor(&call)?;
    check_may_stream(&call)?;
    let bot = call.caller()?.account.id;
    call.hub.limits.pieces.check_rate(bot).await?;
    let stream = StreamId { conversation: ConversationId::parse(&params.id)?, seq: params.seq };
    if call.has_hook::<StreamPiece>() {
        actor.stream_target(stream, bot).await?;
        params = call.ask_hooks(params).await?;
    }
    actor.stream(stream, bot, params.append).await.map(|()| Nothing {})
}
