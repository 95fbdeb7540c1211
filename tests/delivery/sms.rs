use std::collections::HashMap;

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::json;

use super::{after_retries, request_sign_up};
use crate::support::*;

const NUMBER: &str = "+12025550143";
const SID: &str = "ACxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx";

fn form(posted: &Posted) -> HashMap<String, String> {
    url::form_urlencoded::parse(posted.body.as_bytes()).into_owned().collect()
}

#[tokio::test]
async fn twilio_gets_its_documented_request_and_only_passing_failures_are_retried() {
    let mut twilio = HttpStandIn::start().await;
    let mut hub = TestHub::with(&[
        ("sms.twilio_url", &twilio.url),
        ("sms.twilio_account_sid", SID),
        ("sms.twilio_auth_token", "auth-token"),
        ("sms.twilio_from", "+12025550100"),
    ])
    .await;
    twilio.answer_next(429, json!({ "code": 20429, "message": "Too Many Requests", "status": 429 }));
    let ticket = request_sign_up(&hub, "+1 (202) 555-0143").await.data()["ticket"].take();
    let first = twilio.next().await;
    assert_eq!(first.path, format!("/2010-04-01/Accounts/{SID}/Messages.json"));
    assert_eq!(
        first.header("authorization"),
        format!("Basic {}", BASE64_STANDARD.encode(format!("{SID}:auth-token")))
    );
    assert_eq!(first.header("content-type"), "application/x-www-form-urlencoded");
    assert_eq!([&form(&first)["To"], &form(&first)["From"]], [NUMBER, "+12025550100"]);
    assert_eq!(after_retries(&hub, || twilio.posted.try_recv().ok()).await.body, first.body);
    hub.call("account.verifySignUp", json!({ "ticket": ticket, "code": code_in(&form(&first)["Body"]) }))
        .await
        .data();

    twilio.answer_next(400, json!({ "code": 21211, "message": "Invalid 'To' Phone Number", "status": 400 }));
    request_sign_up(&hub, "+12025550144").await.data();
    twilio.next().await;
    hub.restart().await;
    hub.clock.advance(5 * MINUTE);
    request_sign_up(&hub, "+12025550145").await.data();
    assert_eq!(form(&twilio.next().await)["To"], "+12025550145");
    hub.stop().await;
    assert!(twilio.posted.is_empty());
}

#[tokio::test]
async fn a_twilio_api_key_signs_in_for_the_account_over_a_self_signed_link() {
    let (mut twilio, key) = (HttpStandIn::start().await, SID.replace("AC", "SK"));
    let proxy = TlsProxy::with(Certificate::marked_as_authority(&[]), twilio.url[7..].parse().unwrap()).await;
    let mut hub = TestHub::with(&[
        ("sms.twilio_url", &proxy.url.replace("wss", "https")),
        ("delivery.ca_file", proxy.certificate.path().to_str().unwrap()),
        ("sms.twilio_account_sid", SID),
        ("sms.twilio_api_key", &key),
        ("sms.twilio_auth_token", "key-secret"),
        ("sms.twilio_from", "+12025550100"),
    ])
    .await;
    request_sign_up(&hub, NUMBER).await.data();
    let posted = twilio.next().await;
    assert_eq!(posted.path, format!("/2010-04-01/Accounts/{SID}/Messages.json"));
    assert_eq!(
        posted.header("authorization"),
        format!("Basic {}", BASE64_STANDARD.encode(format!("{key}:key-secret")))
    );

    hub.stop().await;
    hub.settings.set("sms.twilio_account_sid", &key).unwrap();
    let error = postern::Server::builder(hub.settings.clone()).start().await.err().unwrap().to_string();
    assert!(error.contains("move it to `sms.twilio_api_key`"), "{error}");
}

#[tokio::test]
async fn retry_after_is_honoured_in_seconds_or_as_a_date() {
    for (section, is_date) in [("sms.webhook_", false), ("sms.webhook_", true), ("backend.", false)] {
        let mut receiver = HttpStandIn::start().await;
        let (url, secret) = (format!("{section}url"), format!("{section}secret"));
        let mut hub = TestHub::start().await;
        for (name, value) in
            [(&*url, &*receiver.url), (&secret, WEBHOOK_SECRET), ("backend.events", "account.created")]
        {
            hub.settings.set(name, value).unwrap();
        }
        hub.restart().await;
        let due = hub.clock.unix_millis() / 1000 + 120;
        let date = httpdate::fmt_http_date(std::time::UNIX_EPOCH + std::time::Duration::from_secs(due));
        receiver.ask_to_wait(if is_date { &date } else { "120" });
        request_sign_up(&hub, NUMBER).await.data();
        hub.add_user("ada").await;
        receiver.next().await;
        let retried = after_retries(&hub, || receiver.posted.try_recv().ok()).await;
        assert!(retried.header("webhook-timestamp").parse::<u64>().unwrap() >= due);
    }
}

#[tokio::test]
async fn the_webhook_is_signed_and_keeps_its_id_on_a_retry() {
    let mut provider = HttpStandIn::start().await;
    let hub =
        TestHub::with(&[("sms.webhook_url", &provider.url), ("sms.webhook_secret", WEBHOOK_SECRET)]).await;
    provider.answer_next(503, "");
    request_sign_up(&hub, NUMBER).await.data();
    let (first, second) =
        (provider.next().await, after_retries(&hub, || provider.posted.try_recv().ok()).await);
    assert_eq!(first.header("webhook-id"), second.header("webhook-id"));
    assert_eq!(first.signed_json()["data"], second.signed_json()["data"]);
    assert_eq!(first.signed_json()["data"]["to"], NUMBER);
}

#[tokio::test]
async fn a_sixth_sms_in_an_hour_is_refused() {
    let hub = TestHub::start().await;
    for _ in 0..5 {
        request_sign_up(&hub, NUMBER).await.data();
        hub.message(NUMBER, "").await;
        hub.clock.advance(MINUTE);
    }
    assert_eq!(
        request_sign_up(&hub, "001 202.555.0143").await.refused("TOO_MANY_REQUESTS")["retryAfterMs"],
        55 * 60_000
    );
    hub.begin_sign_up("bob", "+12025550144").await;
    assert_eq!(hub.take_message(NUMBER, ""), None);
    hub.clock.advance(55 * MINUTE);
    request_sign_up(&hub, NUMBER).await.data();
}

#[tokio::test]
async fn strangers_can_use_up_neither_a_numbers_nor_the_hubs_login_codes() {
    let hub = TestHub::with(&[("sms.max_per_hour", "12"), ("sms.allowed_countries", "us, DE")]).await;
    hub.sign_up("ada", NUMBER).await;
    // Jamaica shares the calling code of the US.
    for elsewhere in ["+18765550143", "+442079460000"] {
        request_sign_up(&hub, elsewhere).await.refused("FORBIDDEN");
    }
    while request_sign_up(&hub, NUMBER).await.outcome() == "ok" {}
    request_sign_up(&hub, "+12025550144").await.data();
    request_sign_up(&hub, "+12025550145").await.refused("TOO_MANY_REQUESTS");
    for _ in 0..5 {
        hub.login_ticket("ada").await;
        hub.login_code(NUMBER).await;
    }
    hub.connect().await.login("ada", PASSWORD).await.refused("TOO_MANY_REQUESTS");
}

#[tokio::test]
async fn one_network_gets_a_tenth_of_the_hubs_sms() {
    let hub = TestHub::start().await;
    for n in 10..30 {
        request_sign_up(&hub, &format!("+120255501{n}")).await.data();
    }
    request_sign_up(&hub, NUMBER).await.refused("TOO_MANY_REQUESTS");
    let params = json!({ "deliveryMethod": "phone", "address": NUMBER, "password": PASSWORD });
    hub.connect_from("192.0.2.1").await.call("account.signUp", params).await.data();
}
