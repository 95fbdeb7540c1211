use futures_util::future::join_all;
use serde_json::json;

use super::pair;
use crate::support::*;

#[tokio::test]
async fn a_message_reaches_both_people_with_its_sender_and_read_mark() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob, id) = pair(&hub).await;
    let (own, data) = (ada.own_id().await, json!({ "text": "hi \0 \u{1f600}", "n": [1.5, null] }));
    let seq = ada.on(&id, "send", json!({ "data": data, "key": "k\0" })).await.data()["seq"].take();
    let expected = json!({
        "id": id, "version": seq,
        "members": [{ "account": own, "role": "member", "read": seq, "version": seq }],
        "messages": [{ "seq": seq, "version": seq, "from": own, "time": hub.clock.unix_millis(), "key": "k\0", "data": data }],
        "users": [{ "id": own, "username": "ada" }],
    });
    assert_eq!(bob.event("conversation.changed").await, expected);
    assert_eq!(ada.event("conversation.changed").await, expected);
    assert_eq!(json!(bob.history(&id).await), expected["messages"]);
}

#[tokio::test]
async fn a_key_holds_across_a_restart_a_deletion_and_a_block_and_is_the_senders_own() {
    let mut hub = TestHub::start().await;
    let (mut ada, bob, id) = pair(&hub).await;
    let send = |key| json!({ "type": "conversation.send", "id": id, "key": key, "data": { "text": key } });
    ada.send(send("k1")).await;
    ada.send(send("k2")).await;
    let (first, _) = (ada.reply().await.data(), ada.reply().await.data());
    drop((ada, bob));
    hub.restart().await;

    let (mut ada, mut bob) = (hub.login("ada").await, hub.login("bob").await);
    assert_eq!(ada.on(&id, "send", send("k1")).await.data(), first);
    assert_eq!(texts(&json!(bob.history(&id).await)), ["k1", "k2"]);
    assert_ne!(bob.on(&id, "send", send("k1")).await.data(), first);
    ada.on(&id, "deleteMessage", first.clone()).await.data();
    bob.call("account.blockUser", json!({ "account": "ada" })).await.data();
    assert_eq!(ada.on(&id, "send", send("k1")).await.data(), first);
    assert_eq!(texts(&json!(bob.history(&id).await)), ["", "k2", "k1"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn racing_requests_make_one_direct_conversation_one_group_and_one_message() {
    let hub = TestHub::start().await;
    let mut sockets = vec![hub.user("ada").await, hub.user("bob").await];
    for name in ["bob", "ada", "ada", "bob"] {
        sockets.push(hub.login(name).await);
    }
    let others = ["bob", "ada", "ada", "bob", "bob", "ada"];
    let results = join_all(sockets.iter_mut().zip(others).map(async |(socket, other)| {
        let id = socket.open_direct(other).await;
        let seq = socket.on(&id, "send", json!({ "data": 1, "key": "k" })).await.data();
        let group = socket.call("conversation.createGroup", json!({ "title": "t", "key": "k" })).await.data();
        (id, other, seq.to_string(), group.to_string())
    }));
    let results: std::collections::BTreeSet<_> = results.await.into_iter().collect();
    let [(id, ..), (same, ..)] = &Vec::from_iter(results)[..] else {
        panic!("each person must get one answer")
    };
    assert_eq!((id, sockets[0].history(id).await.len()), (same, 2));
}

#[tokio::test]
async fn only_the_sender_edits_and_an_admin_may_also_delete() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob, direct) = pair(&hub).await;
    let id = ada.create_group(&["bob"]).await;
    let (hers, his) = (ada.say(&id, "hers").await, bob.say(&id, "his").await);
    ada.on(&id, "edit", json!({ "seq": his, "data": 1 })).await.refused("FORBIDDEN");
    bob.on(&id, "deleteMessage", json!({ "seq": hers })).await.refused("FORBIDDEN");
    hub.clock.advance(SECOND);
    bob.on(&id, "edit", json!({ "seq": his, "data": { "text": "new" } })).await.data();
    let edited = ada.hear("new").await["messages"][0].take();
    assert_eq!((&edited["seq"], &edited["version"]), (&json!(his), &json!(his + 1)));
    assert_eq!(edited["editedTime"], hub.clock.unix_millis());

    ada.on(&id, "react", json!({ "seq": his, "reaction": "👍", "isOn": true })).await.data();
    for _ in 0..2 {
        ada.on(&id, "deleteMessage", json!({ "seq": his })).await.data();
    }
    let expected = json!({ "seq": his, "version": his + 3, "from": edited["from"], "time": edited["time"], "isDeleted": true });
    assert_eq!(bob.history(&id).await[1], expected);
    for method in ["edit", "react", "report"] {
        let params = json!({ "seq": his, "data": 1, "reaction": "x", "isOn": true, "reason": "r" });
        assert_eq!(bob.on(&id, method, params).await.refused("NOT_FOUND")["object"], "message");
    }
    let seq = bob.say(&direct, "nobody is an admin here").await;
    ada.on(&direct, "deleteMessage", json!({ "seq": seq })).await.refused("FORBIDDEN");
    ada.on(&direct, "deleteMessage", json!({ "seq": u64::MAX })).await.refused("NOT_FOUND");
}

#[tokio::test]
async fn reactions_are_sets_and_one_account_cannot_use_them_all() {
    let hub = TestHub::with(&[("conversations.reactions_per_message", "20")]).await;
    let (mut ada, mut bob, id) = pair(&hub).await;
    let seq = ada.say(&id, "hi").await;
    let react = |reaction, is_on| json!({ "seq": seq, "reaction": reaction, "isOn": is_on });
    for (reaction, is_on) in [("👍", true), ("👍", true), ("🎉", true), ("x", false)] {
        ada.on(&id, "react", react(reaction, is_on)).await.data();
    }
    ada.on(&id, "react", react("third", true)).await.refused("LIMIT_REACHED");
    bob.on(&id, "react", react("👍", true)).await.data();
    ada.on(&id, "react", react("🎉", false)).await.data();
    let message = ada.history(&id).await.remove(0);
    assert_eq!(message["reactions"], json!({ "👍": [ada.own_id().await, bob.own_id().await] }));
    assert_eq!(message["version"], seq + 4);
}

#[tokio::test]
async fn unread_counts_other_peoples_undeleted_messages_up_to_a_hundred() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob, id) = pair(&hub).await;
    let seqs = [ada.say(&id, "1").await, ada.say(&id, "2").await, ada.say(&id, "3").await];
    ada.on(&id, "deleteMessage", json!({ "seq": seqs[1] })).await.data();
    assert_eq!(column(&bob.sync().await["states"], "unread"), [2]);
    assert_eq!(ada.sync().await["states"], json!([]));

    let mut phone = hub.login("bob").await;
    phone.sync().await;
    for (seq, read, unread) in [(seqs[0], seqs[0], 1), (u64::MAX, seqs[2], 0)] {
        bob.on(&id, "markRead", json!({ "seq": seq })).await.data();
        let state = phone.event("conversation.stateChanged").await;
        assert_eq!((&state["read"], &state["unread"]), (&json!(read), &json!(unread)));
    }
    bob.on(&id, "markRead", json!({ "seq": 1 })).await.data();
    bob.on(&id, "mute", json!({ "isMuted": true })).await.data();
    let muted = phone.event("conversation.stateChanged").await;
    assert_eq!((&muted["read"], &muted["isMuted"]), (&json!(seqs[2]), &json!(true)));
    assert_eq!(bob.sync().await["states"], json!([muted]));

    for _ in 0..101 {
        bob.say(&id, "more").await;
    }
    assert_eq!(column(&ada.sync().await["states"], "unread"), [100]);
}

#[tokio::test]
async fn history_pages_through_one_millisecond_once_each_and_stops_at_a_page_of_bytes() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob) = (hub.user("ada").await, hub.user("bob").await);
    let id = ada.open_direct("bob").await;
    let sent: Vec<_> = (0..130).map(|n| if n < 30 { format!("{n:016000}") } else { n.to_string() }).collect();
    for text in &sent {
        ada.say(&id, text).await;
    }
    for limit in [7, 50, 200] {
        let (mut read, mut page) = (Vec::new(), json!({ "hasMore": true }));
        while page["hasMore"] == true {
            page = bob
                .on(&id, "getHistory", json!({ "before": page["messages"][0]["seq"], "limit": limit }))
                .await
                .data();
            assert!(page.to_string().len() <= 256 << 10 && column(&page["users"], "username") == ["ada"]);
            read.splice(..0, texts(&page["messages"]));
        }
        assert!(read == sent, "with a limit of {limit}");
    }
    bob.on(&id, "getHistory", json!({ "limit": 201 })).await.refused("PARAMETER_OUT_OF_RANGE");
}

#[tokio::test]
async fn to_an_outsider_every_method_answers_as_if_there_were_no_conversation() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob, _) = pair(&hub).await;
    let (id, mut cyd) = (ada.create_group(&["bob"]).await, hub.user("cyd").await);
    let seq = bob.say(&id, "hi").await;
    bob.on(&id, "leave", json!({})).await.data();
    let params = json!({
        "seq": seq, "data": 1, "title": "t", "account": "ada", "accounts": ["cyd"], "role": "reader", "reaction": "x",
        "isOn": true, "isMuted": true, "reason": "r", "seqs": [seq], "files": [], "query": "hi",
    });
    let methods =
        postern::api::catalog().into_iter().filter(|method| method.params["properties"]["id"].is_object());
    let methods: Vec<_> =
        methods.filter_map(|method| method.spec.name().strip_prefix("conversation.")).collect();
    assert_eq!(methods.len(), 20);
    // Only a bot gets that far with `stream`, and `bots/` tries it.
    for method in methods.into_iter().filter(|method| *method != "stream") {
        let absent = cyd.on("0123456789abcdef", method, params.clone()).await.refused("NOT_FOUND");
        assert_eq!(cyd.on("nonsense", method, params.clone()).await.refused("NOT_FOUND"), absent);
        assert_eq!(cyd.on(&id, method, params.clone()).await.refused("NOT_FOUND"), absent, "{method}");
        assert_eq!(bob.on(&id, method, params.clone()).await.refused("NOT_FOUND"), absent, "{method}");
    }
}

#[tokio::test]
async fn two_spellings_of_a_reaction_are_one_as_the_message_had_it_first() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob, id) = pair(&hub).await;
    let both = [ada.own_id().await, bob.own_id().await];
    for [first, second] in
        [["\u{1f44d}", "\u{1f44d}\u{fe0f}"], ["\u{2764}\u{fe0f}", "\u{2764}"], ["\u{e9}", "e\u{301}"]]
    {
        let seq = ada.say(&id, "hello").await;
        let react = |reaction, is_on| json!({ "seq": seq, "reaction": reaction, "isOn": is_on });
        ada.on(&id, "react", react(first, true)).await.data();
        ada.on(&id, "react", react(second, true)).await.data();
        bob.on(&id, "react", react(second, true)).await.data();
        assert_eq!(ada.history(&id).await.pop().unwrap()["reactions"], json!({ first: both }));
        ada.on(&id, "react", react(second, false)).await.data();
        assert_eq!(ada.history(&id).await.pop().unwrap()["reactions"], json!({ first: [both[1]] }));
    }
}
