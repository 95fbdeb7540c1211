use serde_json::{Value, json};

use super::{admin, pair};
use crate::support::*;

async fn mention(socket: &mut Socket, id: &str, accounts: &[&str]) -> Value {
    socket.on(id, "send", json!({ "data": { "text": "hey" }, "mentions": accounts })).await.data()["seq"]
        .take()
}

async fn counts(socket: &mut Socket) -> [Value; 2] {
    let state = socket.sync().await["states"][0].take();
    [state["unread"].clone(), state["mentions"].clone()]
}

#[tokio::test]
async fn a_reply_names_a_message_of_its_own_conversation_and_copies_none_of_it() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob, id) = pair(&hub).await;
    let question = ada.say(&id, "Lunch?").await;
    let reply = json!({ "data": { "text": "Yes" }, "replyTo": question });
    let seq = bob.on(&id, "send", reply.clone()).await.data()["seq"].take();
    assert_eq!(ada.hear("Yes").await["messages"][0]["replyTo"], question);

    ada.on(&id, "deleteMessage", json!({ "seq": question })).await.data();
    assert!(!json!(bob.history(&id).await).to_string().contains("Lunch"));
    // It may have waited in an outbox.
    bob.on(&id, "send", reply).await.data();
    for target in [0, 1, 1000, u64::MAX] {
        bob.on(&id, "send", json!({ "data": "x", "replyTo": target })).await.refused("NOT_FOUND");
    }
    bob.on(&id, "edit", json!({ "seq": seq, "data": "No" })).await.data();
    assert_eq!(ada.history(&id).await[1]["replyTo"], question);
    bob.on(&id, "deleteMessage", json!({ "seq": seq })).await.data();
    assert_eq!(ada.history(&id).await[1].get("replyTo"), None);
}

#[tokio::test]
async fn a_message_keeps_the_mentions_of_members_once_each() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob, _) = pair(&hub).await;
    let mut cyd = hub.user("cyd").await;
    let (own, member, stranger) = (ada.own_id().await, bob.own_id().await, cyd.own_id().await);
    let id = ada.create_group(&["bob"]).await;
    let seq = mention(&mut ada, &id, &[&member, &stranger, &member]).await;
    assert_eq!(bob.hear("hey").await["messages"][0]["mentions"], json!([member]));

    for (change, expected) in
        [(json!(null), json!([member])), (json!([own]), json!([own])), (json!([]), json!(null))]
    {
        ada.on(&id, "edit", json!({ "seq": seq, "data": "x", "mentions": change })).await.data();
        assert_eq!(bob.history(&id).await[0]["mentions"], expected);
    }
    ada.on(&id, "send", json!({ "data": "x", "mentions": ["bob"] })).await.refused("INVALID_PARAMETER");
    let too_many = json!({ "data": "x", "mentions": vec![&member; 51] });
    assert_eq!(ada.on(&id, "send", too_many).await.refused("PARAMETER_OUT_OF_RANGE")["limit"], 50);

    let from_app = json!({ "id": id, "data": "x", "mentions": [member], "replyTo": seq });
    admin(&hub).await.call("admin.sendMessage", from_app).await.data();
    let sent = bob.history(&id).await.pop().unwrap();
    assert_eq!([&sent["mentions"], &sent["replyTo"]], [&json!([member]), &seq]);
}

#[tokio::test]
async fn the_count_of_mentions_follows_reads_edits_deletions_and_blocks() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob, _) = pair(&hub).await;
    let mut cyd = hub.user("cyd").await;
    let id = ada.create_group(&["bob", "cyd"]).await;
    let (own, other) = (bob.own_id().await, cyd.own_id().await);
    let mut seqs = Vec::new();
    for _ in 0..4 {
        seqs.push(mention(&mut ada, &id, &[&other, &own]).await);
    }
    mention(&mut ada, &id, &[&other]).await;
    mention(&mut cyd, &id, &[&own]).await;
    assert_eq!(counts(&mut bob).await, [6, 5]);

    bob.on(&id, "markRead", json!({ "seq": seqs[0] })).await.data();
    assert_eq!(bob.event("conversation.stateChanged").await["mentions"], 4);
    ada.on(&id, "edit", json!({ "seq": seqs[1], "data": "x", "mentions": [] })).await.data();
    ada.on(&id, "deleteMessage", json!({ "seq": seqs[2] })).await.data();
    assert_eq!(counts(&mut bob).await, [4, 2]);
    bob.call("account.blockUser", json!({ "account": "cyd" })).await.data();
    assert_eq!(counts(&mut bob).await, [3, 1]);
}

#[tokio::test]
async fn a_mute_that_152b69d_stored_stops_mentions_too() {
    let hub = TestHub::from_152b69d(true, &[]).await;
    let mut mutes = Vec::new();
    for name in ["ada", "bob", "cyd"] {
        let states = hub.login(name).await.sync().await["states"].take();
        mutes.extend(states.as_array().unwrap().iter().filter(|state| state["isMuted"] == true).cloned());
    }
    assert!(!mutes.is_empty() && mutes.iter().all(|state| state["evenMentions"] == true), "{mutes:?}");
}
