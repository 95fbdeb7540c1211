//! Delivery latency and loss in stored conversations, and recording a session that uses them.

use futures_util::{SinkExt, StreamExt};
use serde_json::json;
use tokio::net::TcpListener;
use tokio_tungstenite::{accept_async, connect_async, tungstenite::Message};
use tokio_util::task::AbortOnDropHandle;

use super::{
    fan_out::{counts, failed_rules},
    load::Puppet,
    record::*,
    *,
};

#[tokio::test]
async fn the_shipped_trace_loses_nothing_on_a_real_hub() {
    let (hub, desk) = (TestHub::start().await, Desk::new());
    let flags = format!("--users 3 --count 2 --speed 20 --threshold (delivery):p99<1h {}", on(&hub));
    let report = report(desk.run(&format!("run conversations {flags}")).await, 0);
    let [expected, received, faults @ ..] = counts(&report);
    // Each of the 18 messages reaches its sender, and its partner if that has synced and not yet closed.
    assert!((18..=36).contains(&expected), "{report}");
    assert_eq!((received, faults), (expected, [0; 3]));
    refused(desk.run(&format!("run conversations --users 1 {}", on(&hub))).await, "at least 2 users");
}

#[tokio::test]
async fn the_shipped_trace_fails_when_the_hubs_events_go_missing() {
    let (hub, desk) = (TestHub::start().await, Desk::new());
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (address, url) = (listener.local_addr().unwrap(), hub.url());
    // Drops every change, and hangs up after the last reply so that the harness need not wait out its timeout.
    let _lossy = AbortOnDropHandle::new(tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let (mut client, mut hub) =
                (accept_async(stream).await.unwrap(), connect_async(&url).await.unwrap().0);
            tokio::spawn(async move {
                let mut is_last = false;
                while !is_last {
                    tokio::select! {
                        request = client.next() => hub.send(request?.ok()?).await.ok()?,
                        frame = hub.next() => {
                            let frame = frame?.ok()?;
                            let text = frame.to_text().ok()?;
                            is_last = text.contains("hasMore") && !text.contains("epoch");
                            if !text.contains("conversation.changed") {
                                client.send(frame).await.ok()?;
                            }
                        }
                    }
                }
                client.close(None).await.ok()
            });
        }
    }));
    let flags = on(&hub).replace(&hub.url(), &address.to_string());
    let run = format!("run conversations --users 2 --speed 20 --threshold errors<=2 {flags}");
    let report = report(desk.run(&run).await, 1);
    let [expected, received, lost, ..] = counts(&report);
    assert!(expected >= 6 && (received, lost) == (0, expected), "{report}");
    assert_eq!(failed_rules(&report), ["loss<=0"]);
}

#[tokio::test]
async fn only_new_messages_count_and_a_sync_may_repeat_an_event() {
    let desk = Desk::new();
    let step =
        |method: &str| json!({ "send": { "type": format!("conversation.{method}"), "id": "c", "data": 1 } });
    let trace = ["sync", "send", "send", "send", "send", "send", "sync", "getHistory"].map(step);
    let mut puppet = Puppet::start(&desk, &trace, "--timeout 50s --threshold errors<=1").await;
    let change =
        |version: u64, seq: u64| json!({ "id": "c", "version": version, "messages": [{ "seq": seq }] });
    let mut replies = vec![json!({ "changes": [change(10, 9)] })];
    replies.extend([11, 13, 14, 15, 16].map(|seq| json!({ "seq": seq })));
    replies.push(json!({ "changes": [change(11, 11)] }));
    for data in replies {
        let request = puppet.request().await;
        puppet.reply(&request, json!({ "type": "ok", "data": data })).await;
    }
    // 11 is repeated after its sync, and then edited. 14 overtakes 13 and comes twice, and 15 never comes.
    for (version, seq) in [(11, 11), (12, 11), (14, 14), (13, 13), (14, 14), (16, 16)] {
        let event = json!({ "type": "event", "event": "conversation.changed", "data": change(version, seq) });
        puppet.socket.send(Message::text(event.to_string())).await.unwrap();
    }
    let last = puppet.request().await;
    puppet.reply(&last, json!({ "type": "ok", "data": {} })).await;
    puppet.socket.close(None).await.unwrap();
    let report = puppet.report(1).await;
    assert_eq!(counts(&report), [5, 4, 1, 1, 1]);
    assert_eq!(failed_rules(&report), ["loss<=0", "duplicates<=0", "reordered<=0"]);
}

#[tokio::test]
async fn a_recorded_chat_replays_between_other_users_with_their_own_ids_seqs_and_keys() {
    let (hub, desk) = (TestHub::start().await, Desk::new());
    hub.add_user("alice").await;
    let mut robert = hub.user("robert").await;
    let (recorder, url) = proxy(&desk, &hub).await;
    let mut page = Socket::open(&url, &[]).await.unwrap();
    page.login("alice", PASSWORD).await.data();
    let epoch = page.ask("conversation.sync").await.data()["epoch"].take();
    let found = page.call("account.findUsers", json!({ "query": "robert" })).await.data();
    let opened = page.call("conversation.openDirect", json!({ "account": found["users"][0]["id"] })).await;
    let id = text(&opened.data()["id"]);
    let theirs = robert.call("conversation.send", json!({ "id": id, "data": 1 })).await.data()["seq"].take();
    let send = json!({ "id": id, "data": "hi", "key": "a-key-of-the-pages-own" });
    let own = page.call("conversation.send", send.clone()).await.data()["seq"].take();
    for (method, params) in [
        ("send", send),
        ("edit", json!({ "id": id, "seq": own, "data": "hello" })),
        ("react", json!({ "id": id, "seq": theirs, "reaction": "👍", "isOn": true })),
        ("getHistory", json!({ "id": id, "before": own })),
        ("sync", json!({ "epoch": epoch, "known": { &id: own } })),
        ("deleteMessage", json!({ "id": id, "seq": own })),
    ] {
        page.call(&format!("conversation.{method}"), params).await.data();
    }
    end_recording(recorder).await.success();
    let trace = desk.read("t.jsonl");
    for recorded in [&id, "robert", "known", "before", "epoch"] {
        assert!(!trace.contains(recorded), "{recorded} is in {trace}");
    }

    let report =
        report(desk.run(&format!("run t.jsonl --users 2 --count 2 --speed 20 {}", on(&hub))).await, 0);
    assert_eq!(report["retries"], 2 * 2);
    assert!(counts(&report)[1] >= 2 * 2, "{report}");
}

#[tokio::test]
async fn recorded_replies_mentions_pins_searches_presence_and_files_replay() {
    let (hub, desk) = (TestHub::with_files(&[]).await, Desk::new());
    hub.add_user("alice").await;
    let mut robert = hub.user("robert").await;
    let roberts_id = robert.own_id().await;
    let (recorder, url) = proxy(&desk, &hub).await;
    let mut page = Socket::open(&url, &[]).await.unwrap();
    page.login("alice", PASSWORD).await.data();
    let id = page.open_direct("robert").await;
    let (roberts_file, theirs) = robert.share(&id, b"his").await;
    let upload = page.upload("notes.txt", &noise(100_000)).await;
    let send = json!({ "data": { "text": "lunch" }, "files": [upload["id"]], "replyTo": theirs, "mentions": [roberts_id] });
    let own = page.on(&id, "send", send).await.data()["seq"].take();
    page.call("account.watchPresence", json!({ "accounts": [roberts_id] })).await.data();
    page.call("account.setAway", json!({ "isAway": true })).await.data();
    for (method, params) in [
        ("send", json!({ "data": "and more", "replyTo": own })),
        ("pin", json!({ "seq": own, "isOn": true })),
        ("search", json!({ "query": "lunch", "from": "robert" })),
        ("getFileUrls", json!({ "files": [upload["id"], roberts_file] })),
    ] {
        page.on(&id, method, params).await.data();
    }
    end_recording(recorder).await.success();
    let trace = desk.read("t.jsonl");
    for recorded in [&id, "robert", &roberts_id, &roberts_file, &text(&upload["id"])] {
        assert!(!trace.contains(recorded), "{recorded} is in {trace}");
    }
    assert!(trace.contains(r#""query":"lunch""#), "{trace}");

    let report =
        report(desk.run(&format!("run t.jsonl --users 2 --count 1 --speed 20 {}", on(&hub))).await, 0);
    for name in ["(upload)", "(download)"] {
        assert!(report.to_string().contains(name), "{report}");
    }
}
