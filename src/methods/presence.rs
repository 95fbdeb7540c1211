//! Who is online.

use super::conversation::{actor, params::parse_account_ids};
use crate::{
    conversations::Actor,
    error::{Error, ErrorKind, Result},
    hub::Status,
    rpc::{Call, Registry},
    wire::{
        MAX_WATCHED_ACCOUNTS, Nothing,
        presence::{PresenceList, SetAway, WatchPresence},
    },
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(watch_presence).add(set_away);
}

/// Over HTTP there is no socket to tell, so it only answers.
async fn watch_presence(call: Call, params: WatchPresence) -> Result<PresenceList> {
    let presence = &call.hub.presence;
    presence.check_enabled()?;
    let actor = actor(&call)?;
    let caller = call.caller()?;
    let own = caller.account.id;
    let accounts = parse_account_ids("accounts", &params.accounts, MAX_WATCHED_ACCOUNTS)?;
    call.hub.limits.presence_watches.check_rate(own).await?;
    let socket = call.peer.socket();
    if let Some(socket) = socket {
        socket.hold_events_until_reply();
        presence.watches.lock().begin(socket, own, caller.credential.session.id, &accounts);
    }
    let found = actor.presence_of(own, accounts.iter().copied().collect()).await;
    match (socket, &found) {
        (Some(socket), Ok(statuses)) => {
            let status_of = |account| statuses.get(&account).copied().unwrap_or(Status::Unseen);
            presence.watches.lock().note_reply(socket.id, status_of);
        }
        (Some(socket), Err(_)) => presence.watches.lock().remove(socket.id),
        (None, _) => {}
    }
    let statuses = found?;
    let seen = accounts.iter().filter_map(|account| Some(statuses.get(account)?.to_wire(*account)));
    Ok(PresenceList { presence: seen.collect() })
}

async fn set_away(call: Call, params: SetAway) -> Result<Nothing> {
    call.hub.presence.check_enabled()?;
    let no_socket = || Error::new(ErrorKind::INVALID_REQUEST, "Only a WebSocket can be away.");
    call.peer.socket().ok_or_else(no_socket)?.set_away(params.is_away);
    Ok(Nothing {})
}

/// Both stores hold the flag, and either one hides the account. So a failure in between shows nothing.
pub(super) async fn set_hidden(call: &Call, is_hidden: bool) -> Result<()> {
    let caller = call.caller()?;
    let actor = Actor::user(call.hub.clone(), caller.credential.clone());
    let in_account = call.edit(|edit| {
        edit.account.profile.get_or_insert_default().hides_presence = is_hidden;
        Ok(())
    });
    let in_conversations = actor.write(move |operation| operation.hide_presence(is_hidden));
    if is_hidden {
        in_conversations.await?;
        in_account.await?;
    } else {
        in_account.await?;
        in_conversations.await?;
    }
    call.hub.presence.note_rights_changed(&[caller.account.id]);
    Ok(())
}
