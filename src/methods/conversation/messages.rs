//! Sending messages, and what can be done with them afterwards.

use super::{
    actor,
    bots::check_may_stream,
    params::{checked_key, encode_data, parse_mentions},
};
use crate::{
    conversations::{Actor, Draft, ExportCursor, Revision},
    error::Result,
    hub::{OutgoingSignal, events},
    methods::files::parse_uploads,
    model::{self, ConversationId, check_label, check_length},
    rpc::{Call, Registry},
    wire::{
        MAX_REACTION_CHARS, MAX_REASON_CHARS, Nothing,
        conversation::{
            DeleteMessage, EditMessage, ExportMessages, ExportedMessages, MarkRead, Mute, PinMessage, React,
            ReportMessage, SendMessage, SendSignal, Sent, Signal,
        },
    },
};

pub(super) fn register(registry: &mut Registry) {
    registry.add_with_data(send, |params| Some(&mut params.data));
    registry.add_with_data(edit, |params| Some(&mut params.data));
    registry.add_with_data(signal, |params| Some(&mut params.data));
    registry.add(delete).add(react).add(pin).add(mark_read).add(mute);
    registry.add(report).add(export_messages);
}

async fn send(call: Call, params: SendMessage) -> Result<Sent> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let max_bytes = call.hub.settings.conversations.message_bytes.0;
    let mut draft = Draft {
        sender: Some(call.caller()?.account.id),
        data: encode_data(&params.data, max_bytes)?,
        key: checked_key(params.key.clone())?,
        is_partial: params.is_partial == Some(true),
        files: parse_uploads(params.files.as_deref())?,
        reply_to: params.reply_to,
        mentions: parse_mentions(params.mentions.as_deref())?.unwrap_or_default(),
    };
    if draft.is_partial {
        check_may_stream(&call)?;
    }
    if call.has_hook::<SendMessage>() {
        let key = draft.key.clone();
        if let Some(seq) = actor.read(move |operation| operation.preflight_send(id, key)).await? {
            return Ok(Sent { seq });
        }
        draft.data = encode_data(&call.ask_hooks(params).await?.data, max_bytes)?;
    }
    Ok(Sent { seq: actor.write_batched(id, move |operation| operation.send(id, draft)).await? })
}

async fn edit(call: Call, params: EditMessage) -> Result<Nothing> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let seq = params.seq;
    let max_bytes = call.hub.settings.conversations.message_bytes.0;
    let mut revision = Revision {
        data: encode_data(&params.data, max_bytes)?,
        mentions: parse_mentions(params.mentions.as_deref())?,
    };
    if call.has_hook::<EditMessage>() {
        actor.read(move |operation| operation.preflight_edit(id, seq)).await?;
        revision.data = encode_data(&call.ask_hooks(params).await?.data, max_bytes)?;
    }
    actor.write_batched(id, move |operation| operation.edit(id, seq, revision)).await.map(|()| Nothing {})
}

async fn delete(call: Call, params: DeleteMessage) -> Result<Nothing> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    actor
        .write_batched(id, move |operation| operation.delete_message(id, params.seq))
        .await
        .map(|_| Nothing {})
}

async fn react(call: Call, mut params: React) -> Result<Nothing> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let seq = params.seq;
    let check = |reaction: &str| check_label("reaction", reaction, MAX_REACTION_CHARS).map(String::from);
    params.reaction = check(&params.reaction)?;
    if call.has_hook::<React>() {
        actor.read(move |operation| operation.preflight_react(id, seq)).await?;
        params = call.ask_hooks(params).await?;
        params.reaction = check(&params.reaction)?;
    }
    actor
        .write_batched(id, move |operation| operation.react(id, seq, params.reaction, params.is_on))
        .await
        .map(|()| Nothing {})
}

async fn pin(call: Call, params: PinMessage) -> Result<Nothing> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let PinMessage { seq, is_on, .. } = params;
    if call.has_hook::<PinMessage>() {
        actor.read(move |operation| operation.preflight_pin(id, is_on)).await?;
        call.ask_hooks(params).await?;
    }
    actor.write_batched(id, move |operation| operation.pin(id, seq, is_on)).await.map(|_| Nothing {})
}

async fn mark_read(call: Call, params: MarkRead) -> Result<Nothing> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    actor.write_batched(id, move |operation| operation.mark_read(id, params.seq)).await.map(|()| Nothing {})
}

async fn mute(call: Call, params: Mute) -> Result<Nothing> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let mute = match (params.is_muted, params.even_mentions) {
        (false, _) => model::Mute::Off,
        (true, Some(true)) => model::Mute::All,
        (true, _) => model::Mute::ExceptMentions,
    };
    actor.write_batched(id, move |operation| operation.mute(id, mute)).await.map(|()| Nothing {})
}

async fn signal(call: Call, mut params: SendSignal) -> Result<Nothing> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    let hub = &call.hub;
    let account = &call.caller()?.account;
    let own = account.id;
    let max_bytes = hub.settings.conversations.signal_bytes.0;
    encode_data(&params.data, max_bytes)?;
    let limiter = if account.is_bot { &hub.limits.bot_signals } else { &hub.limits.signals };
    limiter.check_rate(own).await?;
    if call.has_hook::<SendSignal>() {
        actor.read(move |operation| operation.signal_recipients(id)).await?;
        params = call.ask_hooks(params).await?;
        encode_data(&params.data, max_bytes)?;
    }
    let (recipients, version) = actor.read(move |operation| operation.signal_recipients(id)).await?;
    let frame =
        events::frame(&Signal { id: params.id, from: own.to_string(), data: params.data }).to_string();
    let signal = OutgoingSignal { id, version, recipients, frame };
    hub.conversations.relay.signal(&hub.conversations.feed, signal).await.map(|()| Nothing {})
}

async fn report(call: Call, params: ReportMessage) -> Result<Nothing> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    check_length("reason", &params.reason, MAX_REASON_CHARS)?;
    actor.write(move |operation| operation.report(id, params.seq, params.reason)).await.map(|()| Nothing {})
}

async fn export_messages(call: Call, params: ExportMessages) -> Result<ExportedMessages> {
    // What an account has stored stays its own to take while conversations are off.
    let actor = Actor::user(call.hub.clone(), call.caller()?.credential.clone());
    let cursor = params.after.as_deref().map_or(Ok(ExportCursor::START), ExportCursor::parse)?;
    actor.read(move |operation| operation.export_messages(cursor)).await
}
