//! A bot listens, and its read mark is its cursor.

use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn only_a_mark_raises_its_cursor_and_its_own_messages_are_never_unread() {
    let mut hub = TestHub::start().await;
    let mut ada = hub.user("ada").await;
    let mut bot = hub.bot("helper").await;
    let id = ada.open_direct("helper").await;
    bot.say(&id, "Welcome").await;
    assert_eq!(bot.unread().await, []);
    assert_eq!(ada.unread().await, [(id.clone(), 1)]);
    let first = ada.say(&id, "one").await;
    let second = ada.say(&id, "two").await;
    assert_eq!(ada.unread().await, []);
    bot.say(&id, "About the first").await;
    hub.app("backend")
        .await
        .call("sendMessage", json!({ "id": id, "from": "helper", "data": 1 }))
        .await
        .data();
    assert_eq!(bot.unread().await, [(id.clone(), 2)]);
    bot.on(&id, "markRead", json!({ "seq": first })).await.data();

    let backup = hub.back_up().await;
    hub.restore(&backup).await;
    let mut bot = hub.resume_session(&bot.token).await;
    assert_eq!(bot.unread().await, [(id.clone(), 1)]);
    assert_eq!(bot.sync().await["states"][0]["unread"], 1);
    bot.on(&id, "markRead", json!({ "seq": second })).await.data();
    assert_eq!(bot.unread().await, []);

    // A direct conversation that it has left comes back with the next message.
    bot.on(&id, "leave", json!({})).await.data();
    hub.login("ada").await.say(&id, "three").await;
    bot.say(&id, "Back").await;
    assert_eq!(bot.unread().await, [(id, 1)]);
}

#[tokio::test]
async fn pages_hold_each_unread_conversation_once_and_none_whose_messages_have_gone() {
    let hub = TestHub::with(&[("conversations.new_per_hour", "1000")]).await;
    let mut ada = hub.user("ada").await;
    let mut bot = hub.bot("helper").await;
    let mut sent = Vec::new();
    for _ in 0..210 {
        let id = ada.create_group(&["helper"]).await;
        sent.push((id.clone(), ada.say(&id, "Hello").await));
    }
    sent.sort();
    // The whole first page is deleted messages.
    for (id, seq) in sent.drain(..101) {
        ada.on(&id, "deleteMessage", json!({ "seq": seq })).await.data();
    }
    ada.on(&sent.remove(0).0, "removeMember", json!({ "account": "helper" })).await.data();
    hub.app("backend").await.call("deleteConversation", json!({ "id": sent.remove(0).0 })).await.data();
    for _ in 0..2 {
        let first = bot.ask("conversation.getUnread").await.data();
        let mut ids = column(&first["states"], "id");
        let second = bot.call("conversation.getUnread", json!({ "after": ids.last() })).await.data();
        ids.extend(column(&second["states"], "id"));
        assert_eq!(json!([first["hasMore"], second["hasMore"]]), json!([true, false]));
        assert_eq!(ids, Vec::from_iter(sent.iter().map(|(id, _)| id.clone())));
    }
}

#[tokio::test]
async fn a_message_that_races_a_mark_is_never_lost() {
    let hub = TestHub::with(&[("bots.requests_per_second", "1000")]).await;
    let mut ada = hub.user("ada").await;
    let mut bot = hub.bot("helper").await;
    let id = ada.open_direct("helper").await;
    let mut handled = ada.say(&id, "first").await;
    for _ in 0..50 {
        let (marked, next) =
            tokio::join!(bot.on(&id, "markRead", json!({ "seq": handled })), ada.say(&id, "next"));
        marked.data();
        assert_eq!(bot.unread().await, [(id.clone(), 1)]);
        handled = next;
    }
}

#[tokio::test]
async fn listening_brings_the_events_of_small_and_large_conversations_with_no_sync() {
    let hub = TestHub::start().await;
    let mut ada = hub.user("ada").await;
    let mut bot = hub.bot("helper").await;
    let mut crowd = hub.add_crowd("member", 40).await;
    crowd.push("helper".into());
    let earlier = [ada.open_direct("helper").await, ada.create_group(&crowd).await];
    assert_eq!(bot.ask("conversation.listen").await.data(), json!({}));
    for id in earlier.into_iter().chain([ada.create_group(&crowd).await]) {
        ada.say(&id, &id).await;
        bot.hear(&id).await;
    }
    hub.post(json!({ "type": "conversation.listen", "token": bot.token }), &[])
        .await
        .refused("INVALID_REQUEST");
}
