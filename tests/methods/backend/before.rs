//! `backend.before`: what the backend is asked, and what its answers do.

use super::*;

#[tokio::test]
async fn no_method_edit_or_retry_gets_text_past_the_hook() {
    let backend = censor().await;
    let listed = format!("{CONTRACT}, conversation.signal, conversation.stream, channel.publish");
    let hub =
        TestHub::with(&backend.settings(&[("backend.before", &listed), ("sessions.min_age", "0s")])).await;
    let mut ada = hub.chatter("ada").await;
    let mut bob = hub.chatter("bob").await;
    let mut bot = hub.bot("helper").await;
    let id = ada.create_group(&["bob", "helper"]).await;
    let seq = ada.say(&id, "fine").await;
    let partial = bot.begin_answer(&id, "").await;
    let ways = |word: &str| {
        let data = json!({ "text": word });
        [
            ("conversation.send", json!({ "id": id, "data": data })),
            ("conversation.send", json!({ "id": id, "data": word, "key": "retried" })),
            ("conversation.send", json!({ "id": id, "data": word, "key": "retried" })),
            ("conversation.edit", json!({ "id": id, "seq": seq, "data": data })),
            ("conversation.react", json!({ "id": id, "seq": seq, "reaction": word, "isOn": true })),
            ("conversation.signal", json!({ "id": id, "data": data })),
            ("conversation.createGroup", json!({ "title": word, "members": ["bob"], "key": "retried" })),
            ("conversation.createGroup", json!({ "title": "Fine", "members": ["bob"], "data": data })),
            ("conversation.update", json!({ "id": id, "title": word })),
            ("conversation.update", json!({ "id": id, "data": data })),
            ("account.setProfile", json!({ "displayName": word })),
            ("account.setProfile", json!({ "data": data })),
            ("channel.publish", json!({ "channel": "public:lobby", "data": data })),
        ]
    };
    for (method, params) in
        ways("rude").into_iter().chain([("account.changeUsername", json!({ "username": "rude" }))])
    {
        assert_eq!(ada.call_unchecked(method, params).await["error"], refusal(), "{method}");
    }
    let rude_piece = json!({ "id": id, "seq": partial, "append": "rude" });
    bot.call_unchecked("conversation.stream", rude_piece).await.refused("RUDE");
    for (method, params) in ways("darn") {
        ada.call(method, params).await.data();
    }
    bot.stream(&id, partial, "darn").await.data();
    // A retry with other text changes nothing.
    ada.on(&id, "send", json!({ "data": "rude", "key": "retried" })).await.data();
    ada.call("conversation.createGroup", json!({ "title": "rude", "key": "retried" })).await.data();

    bot.say(&id, "the end").await;
    let mut heard = String::new();
    while !heard.contains("the end") {
        heard += &bob.next_event().await.to_string();
    }
    let lobby = bob.call("channel.getHistory", json!({ "channel": "public:lobby" })).await.data().to_string();
    for seen in [heard, lobby, bob.sync().await.to_string(), hub.stored_conversations().await] {
        assert!(seen.contains("d**n") && !seen.contains("darn") && !seen.contains("rude"));
    }
    assert_eq!(texts(&bob.history(&id).await.into()), ["d**n", "", "d**n", "", "the end"]);
}

#[tokio::test]
async fn a_post_has_the_parameters_as_the_hub_read_them_with_ids_for_names_and_no_token() {
    let backend = Backend::allowing().await;
    let hub = TestHub::with(&backend.settings(&[("backend.before", CONTRACT)])).await;
    let mut ada = hub.user("ada").await;
    let bob = hub.user("bob").await.own_id().await;
    let id = ada.open_direct("BOB").await;
    let group = ada.create_group(&["Bob", "ada"]).await;
    ada.on(&group, "addMembers", json!({ "accounts": ["bob"] })).await.data();
    let params =
        json!({ "data": "hi", "key": "k", "token": ada.token, "account": "admin", "password": PASSWORD });
    ada.on(&id, "send", params).await.data();

    let account = json!({ "id": ada.own_id().await, "username": "ada", "role": "user" });
    let post =
        |method, params| json!({ "type": "before", "method": method, "params": params, "account": account });
    let expected = [
        post("conversation.openDirect", json!({ "account": bob })),
        post("conversation.createGroup", json!({ "title": "Group", "members": [bob] })),
        post("conversation.addMembers", json!({ "id": group, "accounts": [bob] })),
        post("conversation.send", json!({ "id": id, "data": "hi", "key": "k" })),
    ];
    assert_eq!(backend.take(), expected);
}

#[tokio::test]
async fn only_content_is_replaced_under_the_same_limits_and_numbers_stay_exact() {
    const EXACT: &str = r#"{"n":1.000000000000000000001}"#;
    let backend = Backend::start(|post| {
        let params = match post["params"]["data"].as_str() {
            Some("move") => r#"{"id":"0000000000000001","key":"other","seq":1,"data":"moved"}"#.into(),
            Some("grow") => json!({ "data": "x".repeat(20_000) }).to_string(),
            Some("exact") => format!(r#"{{"data":{EXACT}}}"#),
            _ => r#"{"title":"two\nlines"}"#.into(),
        };
        format!(r#"{{"type":"ok","data":{{"params":{params}}}}}"#)
    })
    .await;
    let hub =
        TestHub::with(&backend.settings(&[("backend.before", "conversation.send, conversation.update")]))
            .await;
    let mut ada = hub.user("ada").await;
    let id = ada.create_group(&["ada"]).await;
    ada.on(&id, "send", json!({ "data": "move", "key": "own" })).await.data();
    ada.on(&id, "send", json!({ "data": "grow" })).await.refused("PARAMETER_OUT_OF_RANGE");
    ada.on(&id, "update", json!({ "title": "Fine" })).await.refused("INVALID_PARAMETER");
    let stored = ada.history(&id).await;
    assert_eq!(json!([stored.len(), stored[0]["data"], stored[0]["key"]]), json!([1, "moved", "own"]));

    ada.on(&id, "send", json!({ "data": "exact" })).await.data();
    ada.send(format!(r#"{{"type":"conversation.send","id":"{id}","data":{EXACT}}}"#)).await;
    ada.reply().await.data();
    assert!(backend.take_bodies().pop().unwrap().contains(EXACT));
    ada.send(json!({ "type": "conversation.getHistory", "id": id })).await;
    assert_eq!(ada.next_text().await.matches(EXACT).count(), 2);
}

#[tokio::test]
async fn the_backend_is_not_asked_about_what_would_be_refused_a_repeat_or_the_apps_own_calls() {
    let backend = Backend::allowing().await;
    let hub = TestHub::with(&backend.settings(&[("backend.before", CONTRACT)])).await;
    let mut ada = hub.user("ada").await;
    let mut bob = hub.user("bob").await;
    let mut eve = hub.user("eve").await;
    let mut app = hub.app("backend").await;
    let id = ada.create_group(&["bob"]).await;
    let message = json!({ "data": "once", "key": "k" });
    let sent = ada.on(&id, "send", message.clone()).await.data();
    ada.on(&id, "setRole", json!({ "account": "bob", "role": "reader" })).await.data();
    ada.call("account.blockUser", json!({ "account": "eve" })).await.data();
    backend.take();

    assert_eq!(ada.on(&id, "send", message).await.data(), sent);
    let params = json!({ "seq": sent["seq"], "data": 1, "title": "T", "accounts": ["eve"], "reaction": "+", "isOn": true });
    for method in ["send", "edit", "react", "update", "addMembers"] {
        eve.on(&id, method, params.clone()).await.refused("NOT_FOUND");
    }
    for method in ["send", "edit", "update", "addMembers"] {
        bob.on(&id, method, params.clone()).await.refused("FORBIDDEN");
    }
    eve.call("conversation.openDirect", json!({ "account": "ada" })).await.refused("FORBIDDEN");
    ada.try_say(&id, &"x".repeat(20_000)).await.refused("PARAMETER_OUT_OF_RANGE");
    ada.on(&id, "signal", json!({ "data": "not listed" })).await.data();
    app.call("sendMessage", json!({ "id": id, "data": "as ada", "from": "ada" })).await.data();
    app.call("setProfile", json!({ "account": "ada", "isLocked": true })).await.data();
    ada.call("account.setProfile", json!({ "displayName": "A" })).await.refused("FORBIDDEN");
    app.call("createUser", json!({ "username": "cyd" })).await.data();
    assert_eq!(backend.take(), [] as [Value; 0]);
}

#[tokio::test]
async fn a_hung_hook_holds_nothing_and_access_is_checked_again_after_it() {
    let backend = Backend::allowing().await;
    let hub =
        TestHub::with(&backend.settings(&[("backend.before", "conversation.send, account.setProfile")]))
            .await;
    let mut ada = hub.user("ada").await;
    let mut app = hub.app("backend").await;
    let mut waiting = Vec::new();
    for name in ["removed", "suspended", "locked"] {
        waiting.push(hub.user(name).await);
    }
    let id = ada.create_group(&["removed", "suspended"]).await;
    let mut other_device = hub.login("removed").await;
    backend.hang(true);
    for (socket, method) in
        waiting.iter_mut().zip(["conversation.send", "conversation.send", "account.setProfile"])
    {
        socket.send(json!({ "type": method, "id": id, "data": "late" })).await;
    }
    backend.wait_for(3).await;

    // The same account and the same conversation go on meanwhile.
    other_device.on(&id, "mute", json!({ "isMuted": true })).await.data();
    ada.on(&id, "removeMember", json!({ "account": "removed" })).await.data();
    app.call("suspendUser", json!({ "account": "suspended" })).await.data();
    app.call("setProfile", json!({ "account": "locked", "isLocked": true })).await.data();
    waiting[1].event("session.ended").await;
    backend.hang(false);
    for (socket, expected) in waiting.iter_mut().zip(["NOT_FOUND", "TOKEN_INVALID", "FORBIDDEN"]) {
        socket.reply().await.refused(expected);
    }
    assert!(ada.history(&id).await.is_empty());
}

#[tokio::test]
async fn a_sockets_messages_keep_their_order() {
    let backend = Backend::allowing().await;
    let hub = TestHub::with(&backend.settings(&[("backend.before", "conversation.send")])).await;
    let mut ada = hub.user("ada").await;
    let id = ada.create_group(&["ada"]).await;
    let sent: Vec<_> = (0..20).map(|number| number.to_string()).collect();
    backend.hang(true);
    for text in &sent {
        ada.send(
            json!({ "type": "conversation.send", "requestId": text, "id": id, "data": { "text": text } }),
        )
        .await;
    }
    assert_eq!(backend.wait_for(1).await.len(), 1);
    backend.hang(false);
    for _ in &sent {
        ada.reply().await.data();
    }
    assert_eq!(texts(&ada.history(&id).await.into()), sent);
}
