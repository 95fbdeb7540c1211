//! Bringing a client's copies up to date.

use super::actor;
use crate::{
    conversations::SyncRequest,
    error::{Error, Result},
    hub::Enrolment,
    rpc::{Call, Registry},
    wire::{
        MAX_RECENT_MESSAGES,
        conversation::{SyncConversations, SyncPage},
    },
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(sync);
}

async fn sync(call: Call, params: SyncConversations) -> Result<SyncPage> {
    let actor = actor(&call)?;
    if params.recent.is_some_and(|recent| recent > MAX_RECENT_MESSAGES) {
        return Err(Error::out_of_range("recent", format!("must be from 0 to {MAX_RECENT_MESSAGES}")));
    }
    // This comes before the snapshot, so every later commit reaches the socket, and does so after the reply.
    let enrolment = follow(&call).await?;
    let request =
        SyncRequest { epoch: params.epoch, known: params.known.unwrap_or_default(), recent: params.recent };
    actor.sync(request, enrolment).await
}

/// Has the caller's socket get the conversation events, from the reply on. Gives nothing if there is no socket.
pub(super) async fn follow(call: &Call) -> Result<Option<Enrolment>> {
    let Some(socket) = call.peer.socket() else { return Ok(None) };
    let credential = &call.caller()?.credential;
    let conversations = &call.hub.conversations;
    socket.hold_events_until_reply();
    credential.account.follow_conversations(socket, credential.session.id);
    conversations.relay.follow(credential.account.id).await;
    Ok(Some(conversations.feed.audiences.begin_sync(credential.account.id)))
}
