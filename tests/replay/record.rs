//! Recording, through the proxy and from a HAR export.

use serde_json::json;
use tokio::io::{AsyncBufReadExt, BufReader};

use super::*;

/// Starts a recording into `t.jsonl`, and returns the proxy's URL.
pub async fn proxy(desk: &Desk, hub: &TestHub) -> (Child, String) {
    proxy_with(desk, &format!("--url {}", hub.url())).await
}

pub async fn proxy_with(desk: &Desk, flags: &str) -> (Child, String) {
    let mut child = desk.start(&format!("record t.jsonl {flags} --listen 127.0.0.1:0"));
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let line = patiently(lines.next_line()).await.unwrap().unwrap();
    (child, line.strip_prefix("listening on ").unwrap().to_owned())
}

pub async fn end_recording(recorder: Child) -> Finished {
    signal(&recorder, Signal::INT);
    finish(recorder).await
}

pub fn requests(trace: &str) -> Vec<Value> {
    let steps = trace.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    steps.filter(|step| step["send"].is_object()).collect()
}

#[tokio::test]
async fn a_recording_holds_no_secret_and_replays_as_other_users() {
    let (hub, desk) = (TestHub::start().await, Desk::new());
    hub.add_user("alice").await;
    let (recorder, url) = proxy(&desk, &hub).await;
    let mut client = Socket::open(&url, &[]).await.unwrap();
    client.call("empty", json!({ "token": "stale-token" })).await.refused("TOKEN_INVALID");
    client.login(PASSWORD, "mistyped-words").await.refused("LOGIN_PASSWORD_INCORRECT");
    client.send(format!("not JSON {PASSWORD}")).await;
    client.reply().await.refused("INVALID_REQUEST_JSON");
    client.login("Alice", PASSWORD).await.data();
    let (token, id) = (client.token.clone(), client.session_id().await);
    let mut second = Socket::open(&url, &[]).await.unwrap();
    second.call("account.logoutSession", json!({ "token": token, "id": id })).await.data();
    second.call("empty", json!({ "token": token })).await.refused("TOKEN_INVALID");
    signal(&recorder, Signal::INT);
    let finished = finish(recorder).await;
    assert!(finished.stderr.contains("each user will need: password, username\n"), "{}", finished.stderr);
    finished.success();

    let trace = desk.read("t.jsonl");
    for secret in [PASSWORD, "mistyped", "stale", "lice", &token[6..], &id] {
        assert!(!trace.contains(secret), "{secret} is in {trace}");
    }
    let report = report(desk.run(&format!("run t.jsonl --users 3 --speed 10 {}", on(&hub))).await, 0);
    assert_eq!(report["methods"]["account.logoutSession"]["answered"], 3);
    assert_eq!(report["total"]["count"], 3 * (2 + 6));
    refused(desk.run("record t.jsonl").await, "--force");
}

#[tokio::test]
async fn the_proxy_is_no_way_round_the_origin_check() {
    let (hub, desk) = (TestHub::start().await, Desk::new());
    let (recorder, url) = proxy(&desk, &hub).await;
    let mut page = Socket::open(&url, &[("origin", "https://elsewhere.example")]).await.unwrap();
    assert_eq!(page.close_code().await, Some(1011));
    signal(&recorder, Signal::TERM);
    refused(finish(recorder).await, "403");
    assert!(!desk.path("t.jsonl").exists());
}

#[tokio::test]
async fn a_har_export_loses_its_secrets_wherever_they_are() {
    let desk = Desk::new();
    let token = format!("ada:{}", "5e".repeat(32));
    let stranger = format!("bob:{}", "c4".repeat(32));
    let frames = [
        json!({ "type": "chat.say", "text": "it is S3CRET pass&word, costs ${5}", "zipcode": "90210" }),
        json!({ "type": "ok", "data": {} }),
        json!({ "type": "account.login", "requestId": "a", "username": "ada", "password": "S3CRET pass&word" }),
        json!({ "type": "event", "event": "x", "data": { "resetToken": "S3CRET-event" } }),
        json!({ "type": "ok", "requestId": "a", "data": { "token": token, "recoveryCodes": ["S3CRET-reply"] } }),
        json!({
            "type": "chat.say",
            "token": token,
            "nested": [{ "code": 481_516, "credential": { "response": ["S3CRET-deep"] }, "ssn": "S3CRET-own" }],
            "links": [
                "https://u:S3CRET-basic@a.example/?next=/r?reset_token=S3CRET-link&p=S3CRET%20pass%26word",
                format!("/?t={}", token.replace(':', "%3A")),
            ],
            "json": r#"{"apiKey":"S3CRET-\"inner"}"#,
            "echoes": ["S3CRET-event", "S3CRET-reply", "S3CRET-url", "S3CRET-header", "S3CRET-cookie", stranger],
            "S3CRET-header": "eyJS3CRET.e30.c2ln",
        }),
    ];
    let messages = (0..).zip(frames).map(|(index, frame)| {
        let is_sent = frame["type"].as_str().unwrap().contains('.');
        let (way, time) = (if is_sent { "send" } else { "receive" }, 1.7e9 + f64::from(index) / 4.0);
        json!({ "type": way, "time": time, "opcode": 1, "data": frame.to_string() })
    });
    let headers = json!([
        { "name": "Authorization", "value": "Bearer S3CRET-header" },
        { "name": "Cookie", "value": "theme=dark; sid=S3CRET-cookie" },
    ]);
    let request = json!({ "url": "wss://hub.example/ws?access_token=S3CRET-url", "headers": headers });
    let reload = json!([{ "type": "send", "time": 1.7e9, "opcode": 1, "data": r#"{"type":"ping"}"# }]);
    let entries = json!([
        { "_webSocketMessages": reload },
        { "request": request, "_webSocketMessages": messages.collect::<Vec<_>>() },
    ]);
    desk.write("in.har", format!("\u{feff}{:#}", json!({ "log": { "entries": entries } })));
    desk.run("record t.jsonl --har in.har --secret ssn").await.success();

    let trace = desk.read("t.jsonl");
    for secret in ["S3CRET", "5e5e", "c4c4", "481516", "hub.example"] {
        assert!(!trace.contains(secret), "{secret} is in {trace}");
    }
    let [said, login, last] = &requests(&trace)[..] else { panic!("{trace}") };
    let kept = json!({ "type": "chat.say", "text": "it is ${password}, costs $${5}", "zipcode": "90210" });
    assert_eq!(said["send"], kept);
    assert_eq!(login["at"], 500);
    assert_eq!(login["save"], json!({ "token": "/data/token", "recoveryCodes": "/data/recoveryCodes/0" }));
    assert_eq!((&last["send"]["token"], &last["expect"]), (&json!("${token}"), &json!("any")));

    refused(desk.run("run in.har").await, "record --har");
    desk.write("empty.har", r#"{"log":{"entries":[]}}"#);
    refused(desk.run("record u.jsonl --har empty.har").await, "no WebSocket traffic");
}

#[tokio::test]
async fn every_secret_of_the_protocol_is_hidden_in_both_directions() {
    let desk = Desk::new();
    let names = "ticket code resetToken confirmToken trustHash recoveryCodes secret uri accessToken \
                 refreshToken ikm clientId auth";
    let mut frames = Vec::new();
    for (index, name) in names.split(' ').enumerate() {
        let (sent, received) = (format!("S3CRET-{index}-out"), format!("S3CRET-{index}-in"));
        frames.push(("send", json!({ "type": "a.b", name: sent })));
        frames.push(("receive", json!({ "type": "ok", "data": { name: [&received] } })));
        frames.push(("send", json!({ "type": "a.c", "text": format!("{sent} and {received}") })));
        frames.push(("receive", json!({ "type": "ok", "data": {} })));
    }
    frames.push(("send", json!({ "type": "a.d", "text": "otpauth://totp/S3CRET", "imageUri": "/cat.png" })));
    let message =
        |(way, frame): &(_, Value)| json!({ "type": way, "time": 1, "opcode": 1, "data": frame.to_string() });
    let messages: Vec<_> = frames.iter().map(message).collect();
    desk.write("in.har", json!({ "log": { "entries": [{ "_webSocketMessages": messages }] } }).to_string());
    desk.run("record t.jsonl --har in.har").await.success();
    let trace = desk.read("t.jsonl");
    assert_eq!(requests(&trace).len(), 2 * 13 + 1);
    assert!(!trace.contains("S3CRET") && trace.contains("/cat.png"), "{trace}");
}
