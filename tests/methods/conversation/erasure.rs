use postern::api::DeleteUser;
use serde_json::json;

use super::pair;
use crate::support::*;

#[tokio::test]
async fn a_deleted_account_leaves_no_text_reaction_membership_or_block() {
    let hub = TestHub::with(&[("sessions.min_age", "0s")]).await;
    let (mut ada, mut bob, direct) = pair(&hub).await;
    let (group, left) = (ada.create_group(&["bob"]).await, bob.create_group(&["ada"]).await);
    for id in [&direct, &group, &left] {
        let seq = bob.say(id, "his").await;
        ada.on(id, "react", json!({ "seq": seq, "reaction": "x", "isOn": true })).await.data();
        for _ in 0..if *id == group { 130 } else { 1 } {
            ada.say(id, "hers").await;
        }
    }
    ada.on(&left, "leave", json!({})).await.data();
    bob.call("account.blockUser", json!({ "account": "ada" })).await.data();
    let (hers, cached) = (ada.own_id().await, bob.sync().await);
    ada.call("account.delete", json!({ "password": PASSWORD })).await.data();

    for id in [&direct, &group, &left] {
        eventually(async || !json!(bob.history(id).await).to_string().contains(&hers)).await;
        let history = bob.history(id).await;
        assert!(
            history[0]["data"]["text"] == "his"
                && history[1..].iter().all(|message| message["isDeleted"] == true)
        );
    }
    let changes = bob.sync_after(&cached).await["changes"].take();
    let members = &row(&changes, "id", &group)["members"];
    assert_eq!(row(members, "account", &hers)["hasLeft"], true);
    assert_eq!(row(members, "account", &bob.own_id().await)["role"], "admin");
    assert_eq!(bob.ask("account.export").await.data()["blockedUsers"], json!([]));
    bob.try_say(&direct, "anyone?").await.refused("FORBIDDEN");
    bob.on(&group, "addMembers", json!({ "accounts": [hers] })).await.refused("NOT_FOUND");
}

#[tokio::test]
async fn a_direct_conversation_that_nobody_can_open_again_is_deleted() {
    for leaves_first in [true, false] {
        let hub = TestHub::with(&[("sessions.min_age", "0s")]).await;
        let (mut ada, mut bob, id) = pair(&hub).await;
        bob.say(&id, "his").await;
        if leaves_first {
            bob.on(&id, "leave", json!({})).await.data();
        }
        ada.call("account.delete", json!({ "password": PASSWORD })).await.data();
        if !leaves_first {
            eventually(async || bob.sync().await["changes"][0]["conversation"]["memberCount"] == 1).await;
            bob.on(&id, "leave", json!({})).await.data();
        }
        eventually(async || bob.ask("account.export").await.data()["messages"] == json!([])).await;
    }
}

#[tokio::test]
async fn an_erasure_that_was_only_recorded_is_done_after_the_next_start() {
    let mut hub = TestHub::start().await;
    let (mut ada, bob, id) = pair(&hub).await;
    ada.say(&id, "hers").await;
    drop((ada, bob));
    hub.stop().await;
    hub.operate(&DeleteUser::new("ada")).await.unwrap();
    hub.resume().await;
    let mut bob = hub.login("bob").await;
    eventually(async || bob.history(&id).await[0]["isDeleted"] == true).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn on_sled_deleted_and_replaced_text_leaves_the_files_within_a_minute() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob) = (hub.user("ada").await, hub.user("bob").await);
    let (id, mut seqs) = (ada.open_direct("bob").await, Vec::new());
    for n in 0..300 {
        seqs.push(ada.say(&id, &"a secret. ".repeat(1 + n * n % if n % 9 == 0 { 1500 } else { 40 })).await);
    }
    // Rows that grow and shrink are moved between pages, which could leave copies behind.
    for step in [7, 11] {
        for seq in (0..300).map(|n| seqs[n * step % 300]) {
            bob.on(&id, "react", json!({ "seq": seq, "reaction": format!("{step:032}"), "isOn": true }))
                .await
                .data();
        }
    }
    assert!(hub.stored_conversations().await.contains("a secret"));
    for (n, seq) in (0..300).map(|n| (n, seqs[n * 13 % 300])) {
        ada.on(
            &id,
            if n % 2 == 0 { "deleteMessage" } else { "edit" },
            json!({ "seq": seq, "data": "harmless" }),
        )
        .await
        .data();
    }
    eventually(async || {
        hub.clock.advance(MINUTE);
        !hub.stored_conversations().await.contains("secret")
    })
    .await;
}

#[tokio::test]
async fn retention_raises_first_seq_as_a_change_and_frees_the_keys() {
    let hub = TestHub::with(&[("conversations.retention", "1d")]).await;
    let (mut ada, mut bob, id) = pair(&hub).await;
    let keyed = json!({ "data": 1, "key": "k" });
    let first = ada.on(&id, "send", keyed.clone()).await.data();
    for _ in 0..210 {
        ada.say(&id, "old").await;
    }
    hub.clock.advance(12 * HOUR);
    let (kept, cached) = (ada.say(&id, "kept").await, bob.sync().await);
    let mut until_first_seq = async |seq| {
        let has_moved = async || {
            hub.clock.advance(MINUTE);
            bob.told("changed").await.iter().any(|change| change["conversation"]["firstSeq"] == seq)
        };
        eventually(has_moved).await;
        bob.sync_after(&cached).await
    };
    hub.clock.advance(12 * HOUR);
    let synced = until_first_seq(kept).await;
    assert_eq!(
        (&synced["changes"][0]["conversation"]["firstSeq"], column(&synced["states"], "unread")),
        (&json!(kept), vec![json!(1)])
    );
    assert_eq!(texts(&json!(ada.history(&id).await)), ["kept"]);
    hub.clock.advance(12 * HOUR);
    assert_eq!(until_first_seq(kept + 1).await["states"], json!([]));
    assert_ne!(ada.on(&id, "send", keyed).await.data(), first);
}
