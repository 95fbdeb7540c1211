//! Who is online.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::conversation::{actor, params::parse_account_ids};
use crate::{
    conversations::Actor,
    error::{Error, ErrorKind, Result},
    hub::{Credential, Socket, Status},
    model::AccountId,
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
    call.hub.presence.check_enabled()?;
    let actor = actor(&call)?;
    let caller = call.caller()?;
    let own = caller.account.id;
    let accounts = parse_account_ids("accounts", &params.accounts, MAX_WATCHED_ACCOUNTS)?;
    call.hub.limits.presence_watches.check_rate(own).await?;
    let wanted = BTreeSet::from_iter(accounts.iter().copied());
    let statuses = match call.peer.socket() {
        Some(socket) => watch(&actor, socket, &caller.credential, wanted).await?,
        None => actor.presence_of(own, wanted).await?,
    };
    let status_of = |account| statuses.get(account).filter(|status| **status != Status::Unseen);
    let seen = accounts.iter().filter_map(|account| Some(status_of(account)?.to_wire(*account)));
    Ok(PresenceList { presence: seen.collect() })
}

async fn watch(
    actor: &Actor,
    socket: &Arc<Socket>,
    credential: &Credential,
    accounts: BTreeSet<AccountId>,
) -> Result<BTreeMap<AccountId, Status>> {
    let watches = &actor.hub.presence.watches;
    let own = credential.account.id;
    let session = credential.session.id;
    socket.hold_events_until_reply();
    if let Some(statuses) = watches.lock().take_over(socket, own, session, &accounts) {
        return Ok(statuses);
    }
    watches.lock().begin(socket, own, session, &accounts);
    let statuses =
        actor.presence_of(own, accounts).await.inspect_err(|_| watches.lock().remove(socket.id))?;
    watches.lock().note_reply(socket.id, |account| statuses.get(&account).copied().unwrap_or(Status::Unseen));
    Ok(statuses)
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
