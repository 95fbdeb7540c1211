//! Reading messages from any place in a conversation.

use super::actor;
use crate::{
    conversations::{Actor, History, Place, UserBudget},
    error::{Error, Result},
    methods::paging::page_size,
    model::{AccountId, ConversationId, MessageRecord},
    rpc::{Call, Registry},
    wire::{
        MAX_CONVERSATION_HISTORY, MAX_MESSAGES_BY_SEQ,
        conversation::{FoundMessages, GetHistory, GetMessages, HistoryPage},
        people::PublicUser,
    },
};

const DEFAULT_MESSAGES: usize = 50;

pub(super) fn register(registry: &mut Registry) {
    registry.add(get_history).add(get_messages);
}

async fn get_history(call: Call, params: GetHistory) -> Result<HistoryPage> {
    read_history(&call, &actor(&call)?, params).await
}

pub(in crate::methods) async fn read_history(
    call: &Call,
    actor: &Actor,
    params: GetHistory,
) -> Result<HistoryPage> {
    let id = ConversationId::parse(&params.id)?;
    let place = place_of(&params)?;
    let limit = page_size(params.limit, DEFAULT_MESSAGES, MAX_CONVERSATION_HISTORY)?;
    hold_events(call);
    let (History { older, newer }, blocked) =
        actor.read_with_blocks(move |operation| operation.history(id, place, limit)).await?;
    let messages = Vec::from_iter(older.messages.into_iter().chain(newer.messages));
    let users = senders_of(call, &messages, older.size + newer.size, &blocked).await?;
    actor.check_session()?;
    Ok(HistoryPage {
        messages: messages.iter().map(MessageRecord::to_wire).collect(),
        users,
        has_more: older.has_more,
        has_newer: newer.has_more,
    })
}

async fn get_messages(call: Call, params: GetMessages) -> Result<FoundMessages> {
    let actor = actor(&call)?;
    let id = ConversationId::parse(&params.id)?;
    if params.seqs.len() > MAX_MESSAGES_BY_SEQ {
        let rule = format!("must hold at most {MAX_MESSAGES_BY_SEQ} seqs");
        return Err(Error::out_of_range("seqs", rule).with_limit(MAX_MESSAGES_BY_SEQ));
    }
    let seqs = params.seqs.into_iter().collect();
    hold_events(&call);
    let (run, blocked) = actor.read_with_blocks(move |operation| operation.messages_by_seq(id, seqs)).await?;
    let users = senders_of(&call, &run.messages, run.size, &blocked).await?;
    actor.check_session()?;
    let messages = run.messages.iter().map(MessageRecord::to_wire).collect();
    Ok(FoundMessages { messages, users, has_more: run.has_more })
}

fn place_of(params: &GetHistory) -> Result<Place> {
    match (params.before, params.after, params.around) {
        (None, None, None) => Ok(Place::Newest),
        (Some(seq), None, None) => Ok(Place::Before(seq)),
        (None, Some(seq), None) => Ok(Place::After(seq)),
        (None, None, Some(seq)) => Ok(Place::Around(seq)),
        (_, _, Some(_)) => Err(Error::invalid("around", "cannot be given with `before` or `after`")),
        (_, _, None) => Err(Error::invalid("after", "cannot be given with `before`")),
    }
}

/// An edit that overtook the reply would be dropped by a client that does not hold its row yet.
fn hold_events(call: &Call) {
    call.peer.socket().inspect(|socket| socket.hold_events_until_reply());
}

/// As many as fit beside messages of that size, beginning with the newest message's.
async fn senders_of(
    call: &Call,
    messages: &[MessageRecord],
    size: usize,
    blocked: &[AccountId],
) -> Result<Vec<PublicUser>> {
    let senders: Vec<_> = messages.iter().rev().filter_map(|message| message.sender).collect();
    let mut budget = UserBudget::look_up(&call.hub, senders.clone(), blocked).await?;
    budget.add(size, senders);
    Ok(budget.users)
}
