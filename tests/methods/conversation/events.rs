use futures_util::future::join_all;
use serde_json::{Value, json};

use super::pair;
use crate::support::*;

#[tokio::test]
async fn events_begin_with_a_sync_and_do_not_outlive_the_binding() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob, id) = pair(&hub).await;
    let (mut quiet, mut switching, mut ended) =
        (hub.login("bob").await, hub.login("bob").await, hub.login("bob").await);
    switching.sync().await;
    switching.login("bob", PASSWORD).await.data();
    ended.sync().await;
    hub.post(json!({ "type": "account.logout", "token": ended.token }), &[]).await.data();

    ada.say(&id, "secret").await;
    ada.on(&id, "signal", json!({ "data": "typing" })).await.data();
    bob.hear("secret").await;
    assert_eq!(
        bob.event("conversation.signal").await,
        json!({ "id": id, "from": ada.own_id().await, "data": "typing" })
    );
    for socket in [&mut quiet, &mut switching, &mut ended] {
        assert!(
            socket.events().await.iter().all(|event| !text(&event["event"]).starts_with("conversation."))
        );
    }
    assert!(ada.told("signal").await.is_empty() && !hub.stored_conversations().await.contains("typing"));
}

#[tokio::test]
async fn events_stop_when_a_jwt_expires_and_a_fresh_one_is_told_to_sync() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob, id) = pair(&hub).await;
    let (mut app, first) = (hub.connect().await, bob.ask("account.issueTokens").await.data());
    app.call("conversation.sync", json!({ "token": first["accessToken"], "clientId": first["clientId"] }))
        .await
        .data();
    hub.clock.advance(10 * MINUTE);
    let second = bob.ask("account.issueTokens").await.data();
    app.call("empty", json!({ "token": second["accessToken"], "clientId": second["clientId"] })).await.data();
    hub.clock.advance(10 * MINUTE);
    ada.say(&id, "in time").await;
    app.hear("in time").await;

    hub.clock.advance(10 * MINUTE);
    ada.say(&id, "too late").await;
    bob.hear("too late").await;
    let third = bob.ask("account.issueTokens").await.data();
    app.call("empty", json!({ "token": third["accessToken"], "clientId": third["clientId"] })).await.data();
    let events = app.events().await;
    assert!(
        !json!(events).to_string().contains("too late")
            && events.last().unwrap()["event"] == "conversation.syncNeeded"
    );
}

/// Sends messages and signals until that has been done `count` times.
async fn chatter(socket: &mut Socket, id: &str, count: usize) {
    for _ in 0..count {
        socket.say(id, "busy").await;
        socket.on(id, "signal", json!({ "data": 1 })).await.data();
    }
}

async fn busy_group(hub: &TestHub) -> (Vec<Socket>, String) {
    let mut senders = join_all((0..4).map(async |n| hub.user(&format!("sender-{n}")).await)).await;
    let id = senders[0].create_group(&["sender-1", "sender-2", "sender-3", "ada", "bob"]).await;
    (senders, id)
}

#[tokio::test(flavor = "multi_thread")]
async fn nothing_follows_gone_or_an_ended_session_and_versions_have_no_gap() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob) = (hub.chatter("ada").await, hub.chatter("bob").await);
    let ((mut senders, id), mut owner) = (busy_group(&hub).await, hub.login("sender-0").await);
    let mut phone = hub.login("bob").await;
    let removing = async {
        for _ in 0..10 {
            owner.say(&id, "busy").await;
        }
        owner.on(&id, "removeMember", json!({ "account": "ada" })).await.data();
        phone.ask("account.logoutOtherSessions").await.data();
        owner.say(&id, "afterwards").await;
    };
    tokio::join!(join_all(senders.iter_mut().map(|socket| chatter(socket, &id, 25))), removing);
    // These come after all that went before, on any node.
    let last = owner.open_direct("ada").await;
    owner.say(&last, "the end").await;

    let mut events = Vec::<Value>::new();
    while events.last().is_none_or(|event| event["data"]["id"] != last) {
        events.push(ada.next_event().await);
    }
    events.retain(|event| event["data"]["id"] == id);
    assert_eq!(events.last().unwrap()["event"], "conversation.gone");
    let versions: Vec<_> = events.iter().filter_map(|event| event["data"]["version"].as_u64()).collect();
    assert_eq!(versions, (1..=versions.len() as u64).collect::<Vec<_>>());

    let mut event = Value::Null;
    while event["event"] != "session.ended" {
        event = bob.next_event().await;
        assert!(!event.to_string().contains("afterwards"));
    }
    assert_eq!(bob.events().await, [Value::Null; 0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn no_event_overtakes_a_reply_that_was_read_before_it() {
    let hub = TestHub::start().await;
    let (mut ada, _bob) = (hub.user("ada").await, hub.user("bob").await);
    let (mut senders, id) = busy_group(&hub).await;
    let reading = async {
        let mut newest_event = 0;
        for round in 0..60 {
            let method = if round % 2 == 0 { "conversation.sync" } else { "conversation.getHistory" };
            ada.send(json!({ "type": method, "id": id })).await;
            let reply = loop {
                match ada.next_frame().await {
                    event if event["type"] == "event" => {
                        newest_event = event["data"]["version"].as_u64().unwrap_or(newest_event)
                    }
                    reply => break reply.data(),
                }
            };
            let messages = reply.get("messages").unwrap_or(&reply["changes"][0]["messages"]);
            let newest_row = column(messages, "seq").last().and_then(Value::as_u64).unwrap_or(1);
            assert!(
                newest_row >= newest_event,
                "version {newest_event} came before a reply that has only {newest_row}"
            );
        }
    };
    tokio::join!(join_all(senders.iter_mut().map(|socket| chatter(socket, &id, 40))), reading);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_socket_that_falls_behind_is_told_to_sync_and_stays_open() {
    let hub = TestHub::with(&[("limits.unsent_bytes", "64KiB")]).await;
    let (mut ada, mut bob) = (hub.user("ada").await, hub.chatter("bob").await);
    let (id, large) = (ada.open_direct("bob").await, "x".repeat(16_000));
    // More than the kernel's buffers hold, and the burst that the limits promise room for.
    for _ in 0..1320 {
        ada.say(&id, &large).await;
    }
    bob.event("conversation.syncNeeded").await;
    assert_eq!(bob.sync().await["changes"][0]["version"], 1321);
}
