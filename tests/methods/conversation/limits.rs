use serde_json::json;

use super::{admin, pair};
use crate::support::*;

#[tokio::test]
async fn each_size_limit_is_exact_and_names_its_parameter() {
    let hub = TestHub::start().await;
    let (mut ada, _bob, _) = pair(&hub).await;
    let id = ada.create_group(&["bob"]).await;
    let seq = ada.say(&id, "hi").await;
    // Two quotes make a string JSON.
    for (method, name, most) in [
        ("send", "data", 16 * 1024 - 2),
        ("edit", "data", 16 * 1024 - 2),
        ("update", "data", 4 * 1024 - 2),
        ("signal", "data", 1024 - 2),
        ("send", "key", 128),
        ("update", "title", 128),
        ("react", "reaction", 32),
        ("report", "reason", 1000),
    ] {
        let mut params = json!({ "seq": seq, "data": 1, "isOn": true });
        params[name] = "x".repeat(most + 1).into();
        assert_eq!(
            ada.on(&id, method, params.clone()).await.refused("PARAMETER_OUT_OF_RANGE")["paramName"],
            name
        );
        params[name] = "x".repeat(most).into();
        ada.on(&id, method, params).await.data();
    }
    ada.on(&id, "send", json!({ "data": null })).await.refused("INVALID_PARAMETER");
    ada.on(&id, "send", json!({ "data": 1, "key": "" })).await.refused("INVALID_PARAMETER");
    ada.on(&id, "update", json!({ "title": "\u{200b} \u{3164}" })).await.refused("PARAMETER_OUT_OF_RANGE");
}

#[tokio::test]
async fn hourly_limits_are_per_account_outlast_a_restart_and_never_trap_anyone() {
    let limits = [
        ("conversations.changes_per_hour", "3"),
        ("conversations.new_per_hour", "2"),
        ("conversations.signals_per_minute", "1"),
    ];
    let mut hub = TestHub::with(&limits).await;
    let (mut ada, bob, id) = pair(&hub).await;
    let seqs = [ada.say(&id, "1").await, ada.say(&id, "2").await, ada.say(&id, "3").await];
    let group = ada.create_group(&["bob"]).await;
    drop((ada, bob));
    hub.restart().await;

    let (mut ada, mut bob) = (hub.login("ada").await, hub.login("bob").await);
    assert_eq!(ada.try_say(&id, "4").await.refused("TOO_MANY_REQUESTS")["retryAfterMs"], 20 * 60_000);
    ada.call("conversation.createGroup", json!({ "title": "t" })).await.refused("TOO_MANY_REQUESTS");
    ada.on(&id, "signal", json!({ "data": 1 })).await.data();
    ada.on(&id, "signal", json!({ "data": 1 })).await.refused("TOO_MANY_REQUESTS");
    let seq = bob.say(&id, "mine are my own").await;
    ada.on(&id, "markRead", json!({ "seq": seq })).await.data();
    ada.on(&id, "deleteMessage", json!({ "seq": seqs[0] })).await.data();
    ada.on(&group, "leave", json!({})).await.data();
    hub.clock.advance(20 * MINUTE);
    ada.say(&id, "4").await;
}

#[tokio::test]
async fn stored_bytes_are_limited_and_given_back_by_deleting() {
    let hub = TestHub::with(&[
        ("conversations.stored_bytes_per_account", "10KiB"),
        ("conversations.bytes_per_hour", "20KiB"),
    ])
    .await;
    let (mut ada, mut bob, id) = pair(&hub).await;
    let (large, group) = ("x".repeat(6000), ada.create_group(&[""; 0]).await);
    let (first, small) = (ada.say(&id, &large).await, ada.say(&id, "small").await);
    ada.try_say(&id, &large).await.refused("LIMIT_REACHED");
    ada.on(&id, "edit", json!({ "seq": small, "data": large })).await.refused("LIMIT_REACHED");
    bob.say(&id, &large).await;
    ada.on(&id, "deleteMessage", json!({ "seq": first })).await.data();
    ada.say(&group, &large).await;
    admin(&hub).await.call("admin.deleteConversation", json!({ "id": group })).await.data();
    eventually(async || ada.try_say(&id, &large).await.outcome() == "ok").await;
    ada.on(&id, "edit", json!({ "seq": small, "data": "x".repeat(3000) })).await.refused("TOO_MANY_REQUESTS");
}

#[tokio::test]
async fn a_reaction_counts_against_its_giver_until_it_or_its_message_goes() {
    let hub = TestHub::with(&[("conversations.stored_bytes_per_account", "1KiB")]).await;
    let (mut ada, mut bob, id) = pair(&hub).await;
    let react = |seq: u64, n: u8, is_on: bool| json!({ "seq": seq, "reaction": format!("{n}{}", "🙂".repeat(31)), "isOn": is_on });
    let mut app = admin(&hub).await;
    let seq = ada.say(&id, "hi").await;
    let other =
        app.call("admin.sendMessage", json!({ "id": id, "data": 1 })).await.data()["seq"].as_u64().unwrap();
    for n in 0..6 {
        bob.on(&id, "react", react(seq, n, true)).await.data();
    }
    bob.on(&id, "react", react(other, 0, true)).await.refused("LIMIT_REACHED");
    bob.on(&id, "react", react(seq, 0, false)).await.data();
    bob.on(&id, "react", react(other, 0, true)).await.data();
    bob.on(&id, "react", react(other, 1, true)).await.refused("LIMIT_REACHED");
    ada.on(&id, "deleteMessage", json!({ "seq": seq })).await.data();
    bob.on(&id, "react", react(other, 1, true)).await.data();
    bob.on(&id, "react", react(other, 2, true)).await.data();
}

#[tokio::test]
async fn whoever_adds_a_member_pays_for_the_messages_that_they_are_sent() {
    let hub = TestHub::with(&[("conversations.bytes_per_hour", "25KiB")]).await;
    let (mut ada, _bob, _) = pair(&hub).await;
    let (id, bob) = (ada.create_group(&[""; 0]).await, json!({ "account": "bob", "accounts": ["bob"] }));
    ada.say(&id, &"x".repeat(10_000)).await;
    ada.on(&id, "addMembers", bob.clone()).await.data();
    ada.on(&id, "removeMember", bob.clone()).await.data();
    ada.on(&id, "addMembers", bob).await.refused("TOO_MANY_REQUESTS");
}

#[tokio::test]
async fn one_user_can_fill_only_a_tenth_of_anothers_conversations() {
    let hub = TestHub::with(&[("conversations.per_account", "20")]).await;
    let (mut ada, mut bob, direct) = pair(&hub).await;
    ada.create_group(&["bob"]).await;
    let (own, invite) =
        (ada.create_group(&[""; 0]).await, json!({ "title": "t", "members": ["bob"], "accounts": ["bob"] }));
    ada.call("conversation.createGroup", invite.clone()).await.refused("LIMIT_REACHED");
    ada.on(&own, "addMembers", invite.clone()).await.refused("LIMIT_REACHED");
    assert_eq!(column(&ada.sync().await["changes"], "id").len(), 3);
    hub.user("cyd").await.open_direct("bob").await;
    bob.say(&direct, "an answer").await;
    ada.on(&own, "addMembers", invite).await.data();
}

#[tokio::test]
async fn on_sled_messages_stop_before_the_disk_is_full_and_the_rest_goes_on() {
    let mut hub = TestHub::start().await;
    let (mut ada, bob, id) = pair(&hub).await;
    let sent = ada.on(&id, "send", json!({ "data": 1, "key": "k" })).await.data();
    drop((ada, bob));
    hub.settings.set("conversations.min_free_bytes", "1000000GiB").unwrap();
    hub.restart().await;

    let (mut ada, mut bob) = (hub.login("ada").await, hub.login("bob").await);
    assert!(text(&ada.try_say(&id, "no").await.refused("UNAVAILABLE")["detail"]).contains("disk"));
    ada.call("conversation.createGroup", json!({ "title": "t" })).await.refused("UNAVAILABLE");
    assert_eq!(ada.on(&id, "send", json!({ "data": 1, "key": "k" })).await.data(), sent);
    bob.on(&id, "markRead", sent.clone()).await.data();
    ada.on(&id, "deleteMessage", sent).await.data();
    bob.call("account.blockUser", json!({ "account": "ada" })).await.data();
    assert_eq!(column(&bob.sync().await["changes"], "id"), [id]);
    ada.ask("account.logout").await.data();
}
