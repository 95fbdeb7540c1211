//! A bot's partial messages. `delivery/push/messages.rs` has their pushes.

use serde_json::{Value, json};

use crate::{delivery::after_retries, support::*};

const STREAMED: &str = "conversation.streamed";

/// Waits for the repeat of a stream's pieces.
async fn repeat_of(hub: &TestHub, socket: &mut Socket, append: &str) -> Value {
    let mut found = None;
    eventually(async || {
        hub.clock.advance(100 * MILLISECOND);
        found = socket.told("streamed").await.into_iter().find(|piece| piece["append"] == append);
        found.is_some()
    })
    .await;
    found.unwrap()
}

#[tokio::test]
async fn pieces_reach_members_unstored_are_repeated_for_latecomers_and_an_edit_ends_them() {
    let hub = TestHub::start().await;
    let mut ada = hub.chatter("ada").await;
    let mut bot = hub.bot("helper").await;
    // On a cluster, this socket is on the other node.
    let mut same_bot = hub.resume_session(&bot.token).await;
    let id = ada.open_direct("helper").await;
    let seq = bot.begin_answer(&id, "é ").await;
    assert_eq!(ada.hear("é ").await["messages"][0]["isPartial"], true);
    for (socket, offset, append) in [(&mut bot, 2, "😀 unstored"), (&mut same_bot, 13, "\npiece")] {
        socket.stream(&id, seq, append).await.data();
        assert_eq!(
            ada.event(STREAMED).await,
            json!({ "id": id, "seq": seq, "offset": offset, "append": append })
        );
    }
    let mut late = hub.login("ada").await;
    assert_eq!(texts(&late.sync().await["changes"][0]["messages"]), ["é "]);
    assert_eq!(repeat_of(&hub, &mut late, "😀 unstored\npiece").await["offset"], 2);
    assert!(!hub.stored_conversations().await.contains("unstored"));

    bot.on(&id, "edit", json!({ "seq": seq, "data": { "text": "Done" } })).await.data();
    let finished = ada.hear("Done").await["messages"][0].take();
    assert_eq!(json!([finished["isPartial"], finished["editedTime"]]), json!([null, null]));
    assert_eq!(bot.stream(&id, seq, "more").await.refused("FORBIDDEN")["cause"], "notPartial");
}

#[tokio::test]
async fn only_a_bot_streams_only_its_own_message_and_within_limits() {
    let hub = TestHub::with(&[("conversations.message_bytes", "64"), ("bots.streams", "1")]).await;
    let mut ada = hub.user("ada").await;
    let mut bot = hub.bot("helper").await;
    let mut other = hub.bot("other").await;
    let id = ada.create_group(&["helper", "other"]).await;
    let seq = bot.begin_answer(&id, "").await;
    ada.on(&id, "send", json!({ "data": 1, "isPartial": true })).await.refused("FORBIDDEN");
    for socket in [&mut ada, &mut other] {
        socket.stream(&id, seq, "x").await.refused("FORBIDDEN");
    }
    bot.stream(&id, seq, &"x".repeat(60)).await.data();
    bot.stream(&id, seq, "12345").await.refused("PARAMETER_OUT_OF_RANGE");
    bot.stream(&id, seq, "1234").await.data();

    let next = bot.begin_answer(&id, "").await;
    bot.stream(&id, next, "x").await.refused("LIMIT_REACHED");
    ada.on(&id, "deleteMessage", json!({ "seq": seq })).await.data();
    bot.stream(&id, seq, "").await.refused("NOT_FOUND");
    eventually(async || {
        hub.clock.advance(100 * MILLISECOND);
        bot.stream(&id, next, "x").await.outcome() == "ok"
    })
    .await;
    ada.on(&id, "setRole", json!({ "account": "helper", "role": "reader" })).await.data();
    bot.stream(&id, next, "x").await.refused("FORBIDDEN");
    ada.on(&id, "removeMember", json!({ "account": "helper" })).await.data();
    bot.stream(&id, next, "x").await.refused("NOT_FOUND");
}

#[tokio::test]
async fn no_piece_reaches_a_blocker_or_a_member_who_was_removed_in_a_group_of_any_size() {
    for size in [0, 40] {
        let hub = TestHub::start().await;
        let mut ada = hub.chatter("ada").await;
        let mut others = [hub.chatter("blocker").await, hub.chatter("removed").await];
        let mut bot = hub.bot("helper").await;
        let mut members = hub.add_crowd("member", size).await;
        members.extend(["blocker", "removed", "helper"].map(String::from));
        let id = ada.create_group(&members).await;
        let seq = bot.begin_answer(&id, "").await;
        others[0].call("account.blockUser", json!({ "account": "helper" })).await.data();
        ada.on(&id, "removeMember", json!({ "account": "removed" })).await.data();
        for piece in ["a", "b"] {
            bot.stream(&id, seq, piece).await.data();
        }
        repeat_of(&hub, &mut ada, "ab").await;
        for socket in &mut others {
            assert_eq!(socket.told("streamed").await, [] as [Value; 0]);
        }
    }
}

#[tokio::test]
async fn the_webhook_waits_for_the_edit_or_for_two_minutes_across_a_restart() {
    let backend = Backend::allowing().await;
    let events = ("backend.events", "conversation.message, conversation.edited");
    let mut hub = TestHub::with(&backend.settings(&[events])).await;
    let mut bot = hub.bot("helper").await;
    let id = hub.user("ada").await.open_direct("helper").await;
    let next_post = async |hub: &TestHub| {
        let posts = after_retries(hub, || Some(backend.take()).filter(|posts| !posts.is_empty())).await;
        let message = &posts[0]["data"]["message"];
        json!([posts.len(), posts[0]["type"], message["data"]["text"], message["isPartial"]])
    };
    let finish = |seq| json!({ "seq": seq, "data": { "text": "Done" } });
    let slow = bot.begin_answer(&id, "Slow").await;
    let deadline = hub.clock.unix_millis() + 120_000;
    let quick = bot.begin_answer(&id, "Quick").await;
    bot.on(&id, "edit", finish(quick)).await.data();
    assert_eq!(backend.wait_for(1).await[0]["data"]["message"]["data"]["text"], "Done");

    hub.restart().await;
    hub.clock.advance(110 * SECOND);
    assert_eq!(next_post(&hub).await, json!([1, "conversation.message", "Slow", true]));
    assert!(hub.clock.unix_millis() >= deadline);
    let mut bot = hub.resume_session(&bot.token).await;
    bot.stream(&id, slow, "still going").await.data();
    bot.on(&id, "edit", finish(slow)).await.data();
    assert_eq!(next_post(&hub).await, json!([1, "conversation.edited", "Done", null]));
}
