use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn a_signed_request_that_was_throttled_cannot_be_replayed() {
    for line in ["POST /api/v1/user/refresh", "DELETE /api/v1/user/authenticate", "POST /request"] {
        let mut hub = TestHub::with(&[("limits.requests_per_second", "2")]).await;
        let mut ada = hub.user("ada").await;
        let issued = ada.ask("account.issueTokens").await.data();
        ada.ask("empty").await.data();
        let body = json!({ "refresh_token": issued["refreshToken"], "type": "account.logout" });
        let throttled = hub.route(line).json(body.clone()).signed(&issued["accessToken"], &issued["ikm"]);
        throttled.send().await.expect(429);
        let (headers, token) = (throttled.headers, { ada }.token);

        hub.restart().await;
        hub.clock.advance(SECOND);
        let mut replay = hub.route(line).json(body.clone());
        replay.headers = headers;
        for _ in 0..5 {
            replay.send().await.expect(401);
        }
        // The replays have used none of the session's two requests.
        assert!(hub.accepts(&token).await);
        hub.route(line).json(body).signed(&issued["accessToken"], &issued["ikm"]).send().await.expect(200);
    }
}

#[tokio::test]
async fn a_signed_request_that_its_address_limit_refused_cannot_be_replayed() {
    let hub = TestHub::with(&[("limits.open_requests_per_minute", "3")]).await;
    let issued = hub.sign_up("ada", "ada@example.com").await.ask("account.issueTokens").await.data();
    while hub.connect().await.ask("account.login").await.outcome() != "TOO_MANY_REQUESTS" {}
    let reset = json!({ "type": "account.requestPasswordReset" });
    let request = hub.route("POST /request").json(reset).signed(&issued["accessToken"], &issued["ikm"]);
    request.send().await.expect(429);
    hub.clock.advance(MINUTE);
    request.send().await.expect(401);
}

#[tokio::test]
async fn a_flood_of_signed_requests_stores_a_bounded_number_of_salts_and_none_can_be_replayed() {
    let hub = TestHub::with(&[("limits.requests_per_second", "2")]).await;
    let issued = hub.user("ada").await.ask("account.issueTokens").await.data();
    hub.clock.advance(SECOND);
    let sign = |_| {
        hub.route("POST /request")
            .json(json!({ "type": "empty" }))
            .signed(&issued["accessToken"], &issued["ikm"])
    };
    let (flood, mut statuses): (Vec<_>, _) = ((0..30).map(sign).collect(), Vec::new());
    for request in &flood {
        statuses.push(request.send().await.status);
    }
    assert_eq!(statuses, [&[200; 2][..], &[429; 8], &[401; 20]].concat());
    assert_eq!(
        records_in(&hub.back_up().await).iter().filter(|record| record.get("tally").is_some()).count(),
        11
    );
    hub.clock.advance(89 * SECOND);
    for request in &flood {
        request.send().await.expect(401);
    }
    sign(0).send().await.expect(200);
}

#[tokio::test]
async fn a_signed_request_that_found_the_hub_busy_cannot_be_replayed() {
    let backend = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let hub = TestHub::with(&[
        ("backend.url", &format!("http://{}", backend.local_addr().unwrap())),
        ("backend.secret", WEBHOOK_SECRET),
        ("backend.prefixes", "chat."),
        ("backend.events", ""),
        ("limits.http_connections", "8"),
    ])
    .await;
    let mut ada = hub.user("ada").await;
    let (issued, mut held) = (ada.ask("account.issueTokens").await.data(), Vec::new());
    for _ in 0..6 {
        let slow = json!({ "type": "chat.slow", "token": ada.token });
        tokio::spawn(hub.http(reqwest::Method::POST, "/request").json(&slow).send());
        held.push(backend.accept().await.unwrap());
    }
    let body = json!({ "refresh_token": issued["refreshToken"] });
    let request =
        hub.route("POST /api/v1/user/refresh").json(body).signed(&issued["accessToken"], &issued["ikm"]);
    request.send().await.expect(503);
    request.header("x-forwarded-for", "192.0.2.1").send().await.expect(401);
}

#[tokio::test]
async fn on_sled_a_signed_request_whose_salt_could_not_be_stored_cannot_be_replayed() {
    let mut hub = TestHub::start().await;
    let issued = hub.user("ada").await.ask("account.issueTokens").await.data();
    hub.settings.set("store.min_free_bytes", "1000000GiB").unwrap();
    hub.restart().await;
    let sign =
        || hub.route("DELETE /api/v1/user/authenticate").signed(&issued["accessToken"], &issued["ikm"]);
    let request = sign();
    request.send().await.expect(503);
    hub.clock.advance(SECOND);
    request.send().await.expect(401);
    sign().send().await.expect(503);
}
