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
