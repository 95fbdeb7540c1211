use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

async fn status(hub: &TestHub, path: &str) -> u16 {
    hub.http(Method::GET, path).send().await.unwrap().status().as_u16()
}

#[tokio::test]
async fn on_sled_a_hub_that_cannot_write_is_healthy_but_not_ready() {
    let mut hub = TestHub::start().await;
    assert_eq!([status(&hub, "/healthz").await, status(&hub, "/readyz").await], [200, 200]);
    assert_eq!(hub.metrics_address(), None);
    hub.settings.set("store.min_free_bytes", "1000000GiB").unwrap();
    hub.restart().await;
    assert_eq!([status(&hub, "/healthz").await, status(&hub, "/readyz").await], [200, 503]);
}

#[tokio::test]
async fn metrics_have_their_own_address_and_no_label_from_a_client() {
    let hub = TestHub::with(&[("metrics.listen", "127.0.0.1:0"), ("limits.requests_per_second", "2")]).await;
    let mut socket = hub.user("ada").await;
    for method in ["empty", "empty", "empty", "made.up"] {
        socket.call(method, json!({})).await;
    }
    assert_eq!(status(&hub, "/metrics").await, 404);
    let request = hub
        .http(Method::GET, "/")
        .build_split()
        .0
        .get(format!("http://{}/metrics", hub.metrics_address().unwrap()));
    let metrics = request.send().await.unwrap().text().await.unwrap();
    for line in [
        r#"postern_requests_total{method="empty",outcome="ok"} 2"#,
        r#"postern_requests_total{method="empty",outcome="TOO_MANY_REQUESTS"} 1"#,
        r#"postern_requests_total{method="unknown",outcome="INVALID_REQUEST_TYPE"} 1"#,
        r#"postern_request_duration_seconds_count{method="account.login",outcome="ok"} 1"#,
        r#"postern_delivery_queue{queue="mail"} 0"#,
        "postern_throttled_total 1",
        "postern_sockets 1",
        "postern_active_sessions 1",
        "postern_hashing_queue 0",
    ] {
        assert!(metrics.lines().any(|given| given == line), "{line} is not in {metrics}");
    }
    assert!(!metrics.contains("made.up"));
}

#[test]
fn logs_can_be_json_and_warn_of_an_exposed_hub() {
    let data = tempfile::TempDir::new().unwrap();
    for (proxies, is_warned) in [("", true), ("127.0.0.1", false)] {
        let mut serve = postern(data.path(), &["serve", "--listen", "0.0.0.0:0", "--set", "log.format=json"]);
        let log = HubProcess::start(serve.env("POSTERN_HTTP__TRUSTED_PROXIES", proxies)).log();
        let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        assert_eq!(
            lines
                .iter()
                .any(|line| line["level"] == "WARN" && text(&line["message"]).contains("neither TLS")),
            is_warned
        );
    }
}
