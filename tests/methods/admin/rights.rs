//! Rights that are lost while an admin's call waits for its password hash.

use futures_util::SinkExt;
use postern::api::{CreateApiKey, DeleteApiKey, EndUserSessions, ExportUsers, Role, SetRole};
use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::Message;

use crate::support::*;

async fn slow_hub() -> TestHub {
    let hub =
        TestHub::with(&[("passwords.argon2_memory_kib", "65536"), ("passwords.argon2_passes", "3")]).await;
    hub.add_user("ada").await;
    hub
}

fn changes() -> [Value; 2] {
    [
        json!({ "type": "admin.setPassword", "account": "ada" }),
        json!({ "type": "admin.createUser", "username": format!("user-{}", rand::random::<u32>()) }),
    ]
}

/// With their password hashes.
async fn accounts(hub: &TestHub) -> Value {
    json!(hub.operate(&ExportUsers::new()).await.unwrap().users)
}

/// Gives `false` unless `meanwhile` fell between the start of the call and the end of its hash.
async fn is_refused(hub: &TestHub, token: &str, request: Value, meanwhile: impl Future, error: &str) -> bool {
    let before = accounts(hub).await;
    let (mut socket, hashes) = (hub.connect().await, hub.stats().password_hashes);
    // The hub reads the request in the same turn as it answers the frame before it.
    socket.stream.feed(Message::text("{}")).await.unwrap();
    socket.send(merged(request, json!({ "token": token }))).await;
    socket.reply().await;
    meanwhile.await;
    let was_in_time = hub.stats().password_hashes == hashes;
    let reply = socket.reply().await;
    if was_in_time {
        reply.refused(error);
        assert_eq!(accounts(hub).await, before);
    }
    was_in_time && hub.stats().password_hashes > hashes
}

async fn support_key(hub: &TestHub, name: &str) -> String {
    let mut key = CreateApiKey::new(name);
    key.prefixes = Some(vec!["admin.setPassword".into(), "admin.createUser".into()]);
    hub.operate(&key).await.unwrap().key.expose().into()
}

#[tokio::test]
async fn an_admin_who_is_demoted_or_signed_out_changes_nothing() {
    let hub = slow_hub().await;
    hub.add_user("bob").await;
    let admin_token = async || {
        hub.operate(&SetRole::new("bob", Role::Admin)).await.unwrap();
        hub.login("bob").await.token
    };
    let demote = async || hub.operate(&SetRole::new("bob", Role::User)).await.unwrap();
    let sign_out = async || hub.operate(&EndUserSessions::new("bob")).await.unwrap();
    for n in 0..2 {
        let change = || changes()[n].take();
        eventually(async || is_refused(&hub, &admin_token().await, change(), demote(), "FORBIDDEN").await)
            .await;
        eventually(async || {
            is_refused(&hub, &admin_token().await, change(), sign_out(), "TOKEN_INVALID").await
        })
        .await;
    }
}

#[tokio::test]
async fn a_key_that_is_removed_changes_nothing() {
    let hub = slow_hub().await;
    let remove = async || hub.operate(&DeleteApiKey::new("support")).await.unwrap();
    for n in 0..2 {
        eventually(async || {
            is_refused(
                &hub,
                &support_key(&hub, "support").await,
                changes()[n].take(),
                remove(),
                "TOKEN_INVALID",
            )
            .await
        })
        .await;
    }
}

#[tokio::test]
async fn a_narrow_key_cannot_set_the_password_of_someone_who_is_being_promoted() {
    let hub = slow_hub().await;
    let key = support_key(&hub, "support").await;
    let set_role = async |role| hub.operate(&SetRole::new("ada", role)).await.unwrap();
    eventually(async || {
        set_role(Role::User).await;
        is_refused(&hub, &key, changes()[0].take(), set_role(Role::Admin), "FORBIDDEN").await
    })
    .await;
}
