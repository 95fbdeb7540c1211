use serde_json::{Value, json};

use super::{admin, pair};
use crate::support::*;

async fn pin(socket: &mut Socket, id: &str, seq: u64, is_on: bool) -> Value {
    socket.on(id, "pin", json!({ "seq": seq, "isOn": is_on })).await
}

async fn pinned(socket: &mut Socket, id: &str) -> Value {
    row(&socket.sync().await["changes"], "id", id)["conversation"]["pinned"].clone()
}

#[tokio::test]
async fn admins_pin_in_a_group_and_both_people_in_a_direct_chat() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob, direct) = pair(&hub).await;
    let (first, second) = (ada.say(&direct, "one").await, ada.say(&direct, "two").await);
    pin(&mut bob, &direct, second, true).await.data();
    pin(&mut ada, &direct, first, true).await.data();
    pin(&mut ada, &direct, second, true).await.data();
    let last = ada.told("changed").await.pop().unwrap();
    assert_eq!(last["conversation"]["pinned"], json!([second, first]));
    pin(&mut ada, &direct, 999, true).await.refused("NOT_FOUND");
    pin(&mut hub.user("cyd").await, &direct, first, false).await.refused("NOT_FOUND");
    ada.call("account.blockUser", json!({ "account": "bob" })).await.data();
    pin(&mut bob, &direct, first, false).await.refused("FORBIDDEN");
    pin(&mut ada, &direct, first, false).await.data();
    pin(&mut ada, &direct, first, true).await.refused("FORBIDDEN");

    let group = bob.create_group(&["cyd"]).await;
    let seq = bob.say(&group, "rules").await;
    pin(&mut hub.login("cyd").await, &group, seq, true).await.refused("FORBIDDEN");
    pin(&mut bob, &group, seq, true).await.data();
    admin(&hub)
        .await
        .call("admin.pinMessage", json!({ "id": group, "seq": seq, "isOn": false }))
        .await
        .data();
    assert_eq!(pinned(&mut bob, &group).await, Value::Null);
}

#[tokio::test]
async fn a_pin_goes_with_its_message_whoever_removes_that_and_there_are_fifty_at_most() {
    let mut hub = TestHub::with(&[("conversations.retention", "1d")]).await;
    let (mut ada, mut bob, id) = pair(&hub).await;
    let old = ada.say(&id, "old").await;
    pin(&mut ada, &id, old, true).await.data();
    hub.clock.advance(DAY / 2);
    let (deleted, erased) = (ada.say(&id, "deleted").await, bob.say(&id, "erased").await);
    let mut kept = Vec::new();
    for _ in 0..47 {
        kept.push(ada.say(&id, "kept").await);
    }
    for seq in [deleted, erased].iter().chain(&kept) {
        pin(&mut ada, &id, *seq, true).await.data();
    }
    let one_more = ada.say(&id, "one more").await;
    assert_eq!(pin(&mut ada, &id, one_more, true).await.refused("LIMIT_REACHED")["cause"], "pins");

    ada.on(&id, "deleteMessage", json!({ "seq": deleted })).await.data();
    pin(&mut ada, &id, deleted, true).await.refused("NOT_FOUND");
    hub.operate(&postern::api::DeleteUser::new("bob")).await.unwrap();
    hub.clock.advance(DAY / 2 + MINUTE);
    eventually(async || pinned(&mut ada, &id).await == json!(kept)).await;
    drop((ada, bob));
    let backup = hub.back_up().await;
    hub.restore(&backup).await;
    assert_eq!(pinned(&mut hub.login("ada").await, &id).await, json!(kept));
}
