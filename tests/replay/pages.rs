//! A browser that is pointed at the recording proxy.

use serde_json::json;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use super::{record::*, *};

#[tokio::test]
async fn a_browser_gets_the_hubs_pages_and_its_socket_is_recorded() {
    let (hub, desk) = (TestHub::start().await, Desk::new());
    hub.add_user("ada").await;
    let (recorder, url) = proxy(&desk, &hub).await;
    let (browser, origin) = (http_client(), url.replace("ws:", "http:"));
    for path in ["/", "/assets/app.js", "/assets/app.css", "/reset?reset_token=S3CRET-link", "/missing"] {
        let direct = hub.http(reqwest::Method::GET, path).send().await.unwrap();
        let proxied = browser.get(format!("{origin}{path}")).send().await.unwrap();
        assert_eq!(proxied.status(), direct.status(), "{path}");
        for name in ["content-type", "content-security-policy"] {
            assert_eq!(proxied.headers().get(name), direct.headers().get(name), "{path}");
        }
        assert_eq!(proxied.text().await.unwrap(), direct.text().await.unwrap(), "{path}");
    }
    let login = json!({ "type": "account.login", "username": "ada", "password": PASSWORD });
    let posted = browser.post(format!("{origin}/request")).header("origin", &origin).json(&login).send();
    posted.await.unwrap().json::<Value>().await.unwrap().data();

    let mut page = Socket::open(&format!("{url}/ws"), &[("origin", &origin)]).await.unwrap();
    page.login("ada", PASSWORD).await.data();
    page.call("channel.publish", json!({ "channel": "public:a", "data": "S3CRET-link" })).await.data();
    let finished = end_recording(recorder).await;
    assert!(finished.stderr.contains("plain HTTP: 1\n"), "{}", finished.stderr);
    finished.success();
    let trace = desk.read("t.jsonl");
    assert_eq!(requests(&trace).len(), 2);
    assert!(!trace.contains("S3CRET"), "{trace}");
}

#[tokio::test]
async fn one_connection_carries_several_requests_to_a_hub_behind_tls() {
    let (hub, desk) = (TestHub::start().await, Desk::new());
    let tls = TlsProxy::to(hub.address()).await;
    let flags = format!("--url {} --ca-file {}", tls.url, tls.certificate.path().display());
    let (_recorder, url) = proxy_with(&desk, &flags).await;
    let host = url.strip_prefix("ws://").unwrap();
    let mut stream = TcpStream::connect(host).await.unwrap();
    let get = |path, more| format!("GET {path} HTTP/1.1\r\nHost: {host}\r\n{more}\r\n");
    let both = get("/", "") + &get("/assets/icon.svg", "Connection: close\r\n");
    stream.write_all(both.as_bytes()).await.unwrap();
    let mut responses = String::new();
    patiently(stream.read_to_string(&mut responses)).await.unwrap();
    assert_eq!(responses.matches("HTTP/1.1 200 OK").count(), 2, "{responses}");
    assert!(responses.contains("<svg"));
}

#[tokio::test]
async fn other_sites_stay_refused_and_a_stopped_hub_is_named() {
    let (mut hub, desk) = (TestHub::start().await, Desk::new());
    let (recorder, url) = proxy(&desk, &hub).await;
    let origin = url.replace("ws:", "http:");
    for (host, site) in [(&url[5..], "http://localhost:1"), ("rebound.example", "http://rebound.example")] {
        let request = http_client().post(format!("{origin}/request")).json(&json!({ "type": "getTime" }));
        assert_eq!(request.header("host", host).header("origin", site).send().await.unwrap().status(), 403);
    }
    hub.stop().await;
    let response = http_client().get(format!("{origin}/reset?reset_token=S3CRET")).send().await.unwrap();
    assert_eq!(response.status(), 502);
    let log = end_recording(recorder).await.stderr;
    assert!(log.contains("did not answer") && !log.contains("S3CRET"), "{log}");
}
