use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

fn reset(token: &str) -> Value {
    json!({ "resetToken": token, "newPassword": NEW_PASSWORD })
}

#[tokio::test]
async fn a_link_survives_a_scanner_and_then_ends_everything() {
    let hub = TestHub::start().await;
    let mut socket = hub.sign_up("ada", EMAIL).await;
    let trust = socket.trust_device().await;
    let pending = json!({ "ticket": hub.login_ticket("ada").await, "code": hub.login_code(EMAIL).await });
    socket.ask("account.requestPasswordReset").await.data();
    let (other, token) =
        (link_token_in(&hub.message(EMAIL, "reset_token").await), hub.reset_token(EMAIL).await);
    for method in [Method::HEAD, Method::GET] {
        hub.http(method, &format!("/reset?reset_token={token}")).send().await.unwrap();
    }
    hub.call("account.resetPassword", json!({ "resetToken": token, "newPassword": "short" }))
        .await
        .refused("PASSWORD_TOO_WEAK");

    assert_eq!(hub.call("account.resetPassword", reset(&token)).await.data(), json!({}));
    assert_eq!(socket.event("session.ended").await["reason"], "passwordChanged");
    hub.message(EMAIL, "password has changed").await;
    for spent in [token, other] {
        hub.call("account.resetPassword", reset(&spent)).await.refused("TICKET_INVALID");
    }
    hub.call("account.loginWithCode", pending).await.refused("TICKET_INVALID");
    let mut trusted = hub.trusted_login("ada", &trust);
    trusted["password"] = NEW_PASSWORD.into();
    hub.call("account.login", trusted).await.refused("SECOND_FACTOR_REQUIRED");
}

#[tokio::test]
async fn a_link_lasts_four_hours_or_until_the_password_changes() {
    let hub = TestHub::with(&[("sessions.min_age", "0s")]).await;
    let mut socket = hub.sign_up("ada", EMAIL).await;
    let old = hub.reset_token(EMAIL).await;
    hub.clock.advance(4 * HOUR);
    hub.call("account.resetPassword", reset(&old)).await.refused("TICKET_INVALID");
    let overtaken = hub.reset_token(EMAIL).await;
    socket
        .call("account.changePassword", json!({ "oldPassword": PASSWORD, "newPassword": "a third one 333" }))
        .await
        .data();
    hub.call("account.resetPassword", reset(&overtaken)).await.refused("TICKET_INVALID");
    let timely = hub.reset_token(EMAIL).await;
    hub.clock.advance(4 * HOUR - MILLISECOND);
    hub.call("account.resetPassword", reset(&timely)).await.data();
}

#[tokio::test]
async fn with_totp_on_a_reset_needs_its_code() {
    let hub = TestHub::start().await;
    let app = hub.enable_totp(&mut hub.sign_up("ada", EMAIL).await).await;
    for code in [app.next_code(&hub), app.recovery_codes[0].clone()] {
        let mut params = reset(&hub.reset_token(EMAIL).await);
        assert_eq!(
            hub.call("account.resetPassword", params.clone()).await.refused("MISSING_PARAMETER")["missingParameters"],
            json!(["code"])
        );
        params["code"] = "wrong".into();
        hub.call("account.resetPassword", params.clone()).await.refused("CODE_INVALID");
        params["code"] = code.into();
        hub.call("account.resetPassword", params).await.data();
    }
}

#[tokio::test]
async fn known_and_unknown_addresses_get_the_same_replies_over_budget_too() {
    let hub = TestHub::start().await;
    hub.sign_up("ada", EMAIL).await;
    hub.clock.advance(HOUR);
    let mut histories = [Vec::new(), Vec::new()];
    for (address, history) in ["nobody@example.com", "ADA@example.com"].into_iter().zip(&mut histories) {
        for _ in 0..11 {
            history.push(hub.call("account.requestPasswordReset", json!({ "email": address })).await);
        }
    }
    assert_eq!(histories[0], histories[1]);
    assert_eq!([9, 10].map(|step| histories[0][step].outcome()), ["ok", "TOO_MANY_REQUESTS"]);
    // The owner's login codes come out of another budget.
    hub.login_ticket("ada").await;
    hub.login_code(EMAIL).await;
    assert_eq!(hub.take_message("nobody@example.com", ""), None);
    hub.call("account.requestPasswordReset", json!({ "token": "null" })).await.refused("MISSING_PARAMETER");
}

#[tokio::test]
async fn strangers_requests_do_not_stop_a_real_reset() {
    let hub = TestHub::with(&[("mail.max_per_hour", "20")]).await;
    hub.sign_up("ada", EMAIL).await;
    let mut refusals = Vec::new();
    // From many addresses, so that no limit but the hub's own share for sign-ups stops them.
    for n in 0..25 {
        let (mut stranger, address) =
            (hub.connect_from(&format!("192.0.2.{n}")).await, format!("nobody{n}@example.com"));
        stranger.call("account.requestPasswordReset", json!({ "email": address })).await.data();
        let reply = stranger
            .call(
                "account.signUp",
                json!({ "deliveryMethod": "email", "address": address, "password": PASSWORD }),
            )
            .await;
        refusals.extend(reply["error"]["detail"].as_str().map(String::from));
    }
    assert_eq!(refusals, ["Too many messages have left this hub this hour."; 16]);
    hub.call("account.resetPassword", reset(&hub.reset_token(EMAIL).await)).await.data();
}
