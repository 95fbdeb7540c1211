//! HAR exports, as each program writes them.

use serde_json::json;

use super::{record::requests, *};

/// Two requests 3.7 s apart, with times in `1 / per_second` of a second.
fn messages(per_second: f64) -> Vec<Value> {
    let message = |way, seconds: f64, opcode: Value, data| {
        let time = (1_790_000_000.0 + seconds) * per_second;
        json!({ "type": way, "time": time, "opcode": opcode, "data": data })
    };
    vec![
        message("send", 0.0, json!(9), "a ping"),
        message("send", 0.0, json!(1), r#"{"type":"getTime"}"#),
        message("receive", 0.1, json!(1), r#"{"type":"ok","data":{}}"#),
        message("send", 3.7, json!(1.0), r#"{"type":"empty"}"#),
        message("receive", 3.8, json!("1"), r#"{"type":"error","error":{"message":"TOKEN_INVALID"}}"#),
    ]
}

async fn convert(desk: &Desk, creator: &str, entry: Value) -> Finished {
    desk.write(
        "in.har",
        json!({ "log": { "creator": { "name": creator }, "entries": [entry] } }).to_string(),
    );
    desk.run("record t.jsonl --har in.har --force").await
}

fn attached(file: &str) -> Value {
    json!({ "_resourceType": "websocket", "response": { "content": { "_file": file } } })
}

#[tokio::test]
async fn each_producers_export_gives_the_same_trace_and_it_replays() {
    let (hub, desk) = (TestHub::start().await, Desk::new());
    desk.write("frames.jsonl", messages(1e3).iter().map(|line| format!("{line}\n")).collect::<String>());
    for (creator, entry) in [
        ("WebInspector", json!({ "_webSocketMessages": messages(1.0) })),
        ("mitmproxy", json!({ "_webSocketMessages": messages(1.0) })),
        ("Playwright", json!({ "_webSocketMessages": messages(1e3) })),
        ("Playwright", attached("frames.jsonl")),
        ("another", json!({ "_webSocketMessages": messages(1e6) })),
    ] {
        convert(&desk, creator, entry).await.success();
        let steps = requests(&desk.read("t.jsonl"));
        let steps: Vec<_> = steps.iter().map(|step| json!([step["at"], step["expect"]])).collect();
        assert_eq!(steps, [json!([0, "ok"]), json!([3700, "TOKEN_INVALID"])], "{creator}");
    }
    let report = report(desk.run(&format!("run t.jsonl --users 2 --speed 100 {}", on(&hub))).await, 0);
    assert_eq!(report["total"]["answered"], 2 * 3);
}

#[tokio::test]
async fn an_export_that_cannot_be_read_rightly_is_refused_with_the_cause() {
    let desk = Desk::new();
    let with = |field: &str, value: Value| {
        let mut messages = messages(1.0);
        messages[3][field] = value;
        json!({ "_webSocketMessages": messages })
    };
    for (creator, entry, words) in [
        ("Playwright", with("time", json!(-1)), "`mode` to `full`"),
        ("Playwright", attached("gone.jsonl"), "cannot read gone.jsonl"),
        ("Playwright", attached("../frames.jsonl"), "outside the export's directory"),
        ("Firefox", json!({ "response": { "status": 101 } }), "Firefox exports no WebSocket messages"),
        ("another", with("time", json!(3.7)), "over 30 days apart"),
        ("another", with("opcode", json!("binary")), "message 4 has no valid `opcode`"),
    ] {
        refused(convert(&desk, creator, entry).await, words);
    }
    desk.write("in.zip", b"PK\x03\x04\0");
    refused(desk.run("record t.jsonl --har in.zip").await, "unpack it");
    assert!(!desk.path("t.jsonl").exists());
}
