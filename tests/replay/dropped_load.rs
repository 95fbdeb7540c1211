//! A run applies the load that its trace describes, or fails.

use futures_util::SinkExt;
use serde_json::json;
use tokio_tungstenite::tungstenite::Message;

use super::{fan_out::counts, load::Puppet, record::*, *};

fn subscribe(channel: &str) -> Value {
    json!({ "send": { "type": "channel.subscribe", "channel": channel } })
}

fn publish(channel: &str, key: &str) -> Value {
    json!({ "send": { "type": "channel.publish", "channel": channel, "data": 1, "key": key } })
}

fn write_after_login(desk: &Desk, steps: &[Value]) {
    desk.write("t.jsonl", steps.iter().fold(LOGIN.to_owned(), |trace, step| format!("{trace}\n{step}")));
}

#[tokio::test]
async fn recorded_keys_are_fresh_in_each_pass_and_a_retry_stays_a_retry() {
    let (hub, desk) = (TestHub::start().await, Desk::new());
    hub.add_user("ada").await;
    let (recorder, url) = proxy(&desk, &hub).await;
    let mut client = Socket::open(&url, &[]).await.unwrap();
    client.login("ada", PASSWORD).await.data();
    client.call("channel.subscribe", json!({ "channel": "public:a" })).await.data();
    for key in ["first", "second", "second"] {
        client.call("channel.publish", json!({ "channel": "public:a", "data": 1, "key": key })).await.data();
    }
    end_recording(recorder).await.success();

    let report =
        report(desk.run(&format!("run t.jsonl --users 3 --count 3 --speed 20 {}", on(&hub))).await, 0);
    assert_eq!(report["retries"], 3 * 3);
    let history = hub.login("ada").await.call("channel.getHistory", json!({ "channel": "public:a" })).await;
    assert_eq!(history.data()["messages"].as_array().unwrap().len(), 2 + 3 * 3 * 2);
}

#[tokio::test]
async fn keys_are_fresh_for_users_and_runs_that_share_an_account() {
    let (hub, desk) = (TestHub::start().await, Desk::new());
    hub.add_user("ada").await;
    let mut overlong = publish("public:${user}", &"k".repeat(129));
    overlong["expect"] = "PARAMETER_OUT_OF_RANGE".into();
    let longest = publish("public:${user}", &"k".repeat(128));
    write_after_login(
        &desk,
        &[subscribe("public:${user}"), longest, overlong, publish("public:shared", "k")],
    );
    let account = format!("--var username=ada --var password={PASSWORD}");
    let run = format!(
        "run t.jsonl --url {} {account} --users 2 --count 2 --speed 50 --ramp-up 0s --json",
        hub.url()
    );
    for _ in 0..2 {
        assert_eq!(counts(&report(desk.run(&run).await, 0)), [4, 4, 0, 0, 0]);
    }
    let joined =
        hub.login("ada").await.call("channel.subscribe", json!({ "channel": "public:shared" })).await;
    assert_eq!(joined.data()["offset"], 2 * 2 * 2);
}

#[tokio::test]
async fn a_publish_that_the_hub_took_for_another_fails_and_an_apps_key_is_untouched() {
    let desk = Desk::new();
    let lookup = json!({ "send": { "type": "store.get", "key": "colour" } });
    let trace = [subscribe("public:a"), publish("public:a", "one"), publish("public:a", "two"), lookup];
    let mut puppet = Puppet::start(&desk, &trace, "--timeout 50s").await;
    let mut request = Value::Null;
    for offset in [0, 1, 1, 0] {
        request = puppet.request().await;
        puppet.reply(&request, json!({ "type": "ok", "data": { "epoch": "e", "offset": offset } })).await;
    }
    assert_eq!(request["key"], "colour");
    puppet.socket.close(None).await.unwrap();
    assert_eq!(puppet.report(1).await["methods"]["channel.publish"]["errors"], json!({ "DEDUPLICATED": 1 }));
}

/// Two publishes get the same offset, and only afterwards does the subscriber learn anything.
async fn reusing_an_offset(desk: &Desk) -> (Puppet, Value) {
    let channel = "public:a";
    let trace = [subscribe(channel), publish(channel, "one"), publish(channel, "two"), subscribe(channel)];
    let mut puppet = Puppet::start(desk, &trace, "--timeout 50s --threshold loss<=1").await;
    for offset in [0, 1, 1] {
        let request = puppet.request().await;
        puppet.reply(&request, json!({ "type": "ok", "data": { "epoch": "e", "offset": offset } })).await;
    }
    let resubscription = puppet.request().await;
    (puppet, resubscription)
}

#[tokio::test]
async fn an_offset_that_a_new_epoch_reuses_is_no_error_even_before_a_subscriber_knows() {
    let desk = Desk::new();
    for (is_interrupted, epoch, errors) in
        [(false, "new", json!({})), (true, "e", json!({})), (false, "e", json!({ "DEDUPLICATED": 1 }))]
    {
        let (mut puppet, resubscription) = reusing_an_offset(&desk).await;
        if is_interrupted {
            let data = json!({ "channel": "public:a", "reason": "interrupted" });
            let event = json!({ "type": "event", "event": "channel.unsubscribed", "data": data });
            puppet.socket.send(Message::text(event.to_string())).await.unwrap();
        }
        puppet.reply(&resubscription, json!({ "type": "ok", "data": { "epoch": epoch, "offset": 1 } })).await;
        puppet.socket.close(None).await.unwrap();
        let code = i32::from(errors != json!({}));
        assert_eq!(puppet.report(code).await["total"]["errors"], errors, "{is_interrupted} {epoch}");
    }
}

#[tokio::test]
async fn an_idle_socket_that_the_hub_closes_fails_the_run() {
    let (hub, desk) = (TestHub::start().await, Desk::new());
    let mut puppet = Puppet::start(
        &desk,
        &[json!({ "do": "connect" }), json!({ "at": 3_600_000, "do": "close" })],
        "--quiet",
    )
    .await;
    puppet.socket.close(None).await.unwrap();
    // The harness answers the close and drops the connection, so it has seen it when the stream ends.
    while let Some(Ok(_)) = patiently(futures_util::StreamExt::next(&mut puppet.socket)).await {}
    signal(&puppet.harness, Signal::INT);
    let report = puppet.report(130).await;
    assert_eq!(
        (&report["total"]["errors"], &report["passed"]),
        (&json!({ "DISCONNECTED": 1 }), &json!(false))
    );

    let short = desk.run(&format!("run t.jsonl --users 1 --duration 10ms {}", on(&hub))).await;
    assert!(short.stderr.contains("before any user reaches line 2"), "{}", short.stderr);
}

#[tokio::test]
async fn messages_are_lost_to_a_subscriber_whose_session_the_hub_evicted() {
    let (hub, desk) = (TestHub::with(&[("sessions.max_per_account", "1")]).await, Desk::new());
    let mut joining = subscribe("public:a");
    joining["save"] = json!({ "epoch": "/data/epoch" });
    let login = json!({ "type": "account.login", "username": "${username}", "password": "${password}" });
    let login = merged(login, json!({ "device": "${epoch}" }));
    let mut sending = publish("public:a", "k");
    sending["socket"] = 2.into();
    sending["save"] = json!({ "sent": "/data/offset" });
    // The first socket stays open until the message has been published.
    let last = json!({ "send": { "type": "getTime", "after": "${sent}" } });
    write_after_login(&desk, &[joining, json!({ "socket": 2, "send": login }), sending, last]);
    let report = report(desk.run(&format!("run t.jsonl --users 1 --timeout 3s {}", on(&hub))).await, 1);
    assert_eq!(counts(&report), [1, 0, 1, 0, 0]);
}

#[tokio::test]
async fn messages_are_lost_to_a_socket_that_never_finished_catching_up() {
    let (hub, desk) = (TestHub::start().await, Desk::new());
    let mut ada = hub.user("ada").await;
    let epoch = ada.call("channel.subscribe", json!({ "channel": "public:a" })).await.data()["epoch"].take();
    for _ in 0..6 {
        ada.call("channel.publish", json!({ "channel": "public:a", "data": "x".repeat(60_000) }))
            .await
            .data();
    }
    let mut behind = subscribe("public:a");
    behind["send"]["since"] = json!({ "epoch": epoch, "offset": 0 });
    write_after_login(&desk, &[behind, publish("public:a", "k")]);
    let report = report(desk.run(&format!("run t.jsonl --users 1 --timeout 3s {}", on(&hub))).await, 1);
    assert_eq!(counts(&report), [1, 0, 1, 0, 0]);
}

#[tokio::test]
async fn a_recorded_reconnect_catches_up_from_each_users_own_position() {
    let (hub, desk) = (TestHub::start().await, Desk::new());
    let mut ada = hub.user("ada").await;
    let (recorder, url) = proxy(&desk, &hub).await;
    let mut client = Socket::open(&url, &[]).await.unwrap();
    client.login("ada", PASSWORD).await.data();
    let joined = client.call("channel.subscribe", json!({ "channel": "public:a" })).await.data();
    client.call("channel.unsubscribe", json!({ "channel": "public:a" })).await.data();
    client.call("channel.publish", json!({ "channel": "public:a", "data": "missed" })).await.data();
    let since = json!({ "epoch": joined["epoch"], "offset": joined["offset"] });
    client.call("channel.subscribe", json!({ "channel": "public:a", "since": since })).await.data();
    client.call("channel.publish", json!({ "channel": "public:a", "data": "live" })).await.data();
    end_recording(recorder).await.success();
    // The recorded position is now more than a page behind.
    for _ in 0..6 {
        ada.call("channel.publish", json!({ "channel": "public:a", "data": "x".repeat(60_000) }))
            .await
            .data();
    }
    let report = report(desk.run(&format!("run t.jsonl --users 1 --speed 10 {}", on(&hub))).await, 0);
    assert_eq!(counts(&report), [2, 2, 0, 0, 0]);
}
