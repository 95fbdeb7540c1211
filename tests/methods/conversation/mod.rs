mod admin;
mod blocks;
mod bursts;
mod erasure;
mod events;
mod history;
mod large_groups;
mod limits;
mod membership;
mod mentions;
mod messages;
mod moderation;
mod pins;
mod search;
mod search_index;
mod storage;
mod switch;
mod sync;
mod wrong_clock;

use crate::support::*;

/// Ada and Bob, who both follow their conversations, and their direct one. No event is waiting.
async fn pair(hub: &TestHub) -> (Socket, Socket, String) {
    let (mut ada, mut bob) = (hub.chatter("ada").await, hub.chatter("bob").await);
    let id = ada.open_direct("bob").await;
    ada.event("conversation.changed").await;
    bob.event("conversation.changed").await;
    (ada, bob, id)
}

async fn admin(hub: &TestHub) -> Socket {
    let mut admin = hub.connect().await;
    admin.login("admin", ADMIN_PASSWORD).await.data();
    admin
}
