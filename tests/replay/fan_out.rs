//! Delivery latency and loss.

use futures_util::SinkExt;
use serde_json::json;
use tokio_tungstenite::tungstenite::Message;

use super::{load::Puppet, *};

const ROOM: &str = "public:room";

fn step(at: u64, method: &str) -> Value {
    json!({ "at": at, "send": { "type": method, "channel": ROOM, "data": 1 } })
}

pub fn counts(report: &Value) -> [u64; 5] {
    ["expected", "received", "lost", "duplicates", "reordered"]
        .map(|name| report["delivery"][name].as_u64().unwrap())
}

/// A user that has subscribed at offset 10 and sent four publishes, which get the offsets 11 to 14.
/// The last is scheduled 300 ms after the rest, and only then is anything delivered.
async fn delivering(desk: &Desk, offsets: &[u64], flags: &str) -> Puppet {
    let mut trace = vec![step(0, "channel.subscribe")];
    trace.extend([0, 0, 0, 300].map(|at| step(at, "channel.publish")));
    let mut puppet = Puppet::start(desk, &trace, flags).await;
    for offset in 10..=14 {
        let request = puppet.request().await;
        puppet.reply(&request, json!({ "type": "ok", "data": { "epoch": "e", "offset": offset } })).await;
    }
    for offset in offsets {
        let data = json!({ "channel": ROOM, "epoch": "e", "offset": offset });
        let event = json!({ "type": "event", "event": "channel.message", "data": data });
        puppet.socket.send(Message::text(event.to_string())).await.unwrap();
    }
    puppet
}

pub fn failed_rules(report: &Value) -> Vec<String> {
    let verdicts = report["thresholds"].as_array().unwrap().iter();
    verdicts.filter(|verdict| verdict["passed"] == false).map(|verdict| text(&verdict["rule"])).collect()
}

#[tokio::test]
async fn the_shipped_trace_loses_nothing_on_a_real_hub() {
    let (hub, desk) = (TestHub::start().await, Desk::new());
    let flags = format!("--users 3 --speed 20 --html r.html --threshold (delivery):p99<1h {}", on(&hub));
    let report = report(desk.run(&format!("run fan-out {flags}")).await, 0);
    let [expected, received, faults @ ..] = counts(&report);
    // Each of the 15 messages reaches its sender, and whichever of the others is subscribed by then.
    assert!((15..=45).contains(&expected), "{report}");
    assert_eq!((received, faults), (expected, [0; 3]));
    assert_eq!(report["events"]["channel.message"], received);
    let page = desk.read("r.html");
    assert!(page.contains("<td>(delivery)</td>") && page.contains("0 lost") && page.contains("PASS loss"));
}

#[tokio::test]
async fn latency_counts_from_the_scheduled_publish_and_a_closing_socket_waits_for_its_messages() {
    let desk = Desk::new();
    let report = delivering(&desk, &[11, 12, 13, 14, 15], "--timeout 50s").await.report(0).await;
    assert_eq!(counts(&report), [4, 4, 0, 0, 0]);
    assert!(report["delivery"]["latencyMs"]["p50"].as_f64().unwrap() >= 299.0, "{report}");
}

#[tokio::test]
async fn loss_duplicates_and_reordering_are_counted_and_fail_the_run() {
    let desk = Desk::new();
    let run = async |rules: &str, code| {
        let mut puppet =
            delivering(&desk, &[12, 11, 12, 14], &format!("--timeout 50s --threshold errors<=1{rules}"))
                .await;
        puppet.socket.close(None).await.unwrap();
        puppet.report(code).await
    };
    let report = run("", 1).await;
    assert_eq!(counts(&report), [4, 3, 1, 1, 1]);
    assert!(report["delivery"]["latencyMs"]["max"].as_f64().unwrap() >= 50_000.0);
    assert_eq!(failed_rules(&report), ["loss<=0", "duplicates<=0", "reordered<=0"]);
    let report = run(" --threshold loss<=25% --threshold duplicates<2", 1).await;
    assert_eq!(failed_rules(&report), ["reordered<=0"]);
    run(" --threshold (delivery):errors<=3", 0).await;
}

#[tokio::test]
async fn nothing_is_expected_outside_a_subscription() {
    let (hub, desk) = (TestHub::start().await, Desk::new());
    let steps = ["publish", "subscribe", "publish", "publish", "unsubscribe", "publish"];
    let steps = steps.map(|method| step(0, &format!("channel.{method}")).to_string());
    desk.write("t.jsonl", format!("{LOGIN}\n{}", steps.join("\n")));
    let report = report(desk.run(&format!("run t.jsonl --users 1 {}", on(&hub))).await, 0);
    assert_eq!(counts(&report), [2, 2, 0, 0, 0]);
    refused(desk.run("try login-storm --threshold loss<1%").await, "never subscribes");
    refused(desk.run("try fan-out --threshold empty:loss<1%").await, "takes no method");
}
