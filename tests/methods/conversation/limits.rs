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
