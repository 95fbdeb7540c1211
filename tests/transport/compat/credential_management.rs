use serde_json::{Value, json};

use super::EMAIL;
use crate::support::*;

async fn hub_with_ada() -> TestHub {
    let hub = TestHub::with(&[("signup.login_codes", "false")]).await;
    hub.sign_up("ada", EMAIL).await;
    hub
}

async fn login(hub: &TestHub, changes: Value) -> RouteAnswer {
    hub.route("POST /api/v1/user/authenticate")
        .json(merged(json!({ "email": EMAIL, "password": PASSWORD }), changes))
        .send()
        .await
}

async fn signed(hub: &TestHub, line: &str, tokens: &Value, body: Value) -> RouteAnswer {
    let request = hub.route(&line.replace(" ", " /api/v1/user/"));
    let request = if body.is_null() { request } else { request.json(body) };
    request.signed(&tokens["access_token"], &tokens["ikm"]).send().await
}

fn data(answer: RouteAnswer) -> Value {
    answer.expect(200)["data"].take()
}

#[tokio::test]
async fn tokens_are_issued_refreshed_after_expiry_and_given_up() {
    let hub = hub_with_ada().await;
    assert_eq!(login(&hub, json!({ "password": "wrong" })).await.expect(401)["error"]["code"], 0);
    let first = data(login(&hub, json!({})).await);
    assert_eq!(first["expires_at"], hub.clock.unix_millis() / 1000 + 900);
    hub.route("DELETE /api/v1/user/authenticate")
        .bearer(&text(&first["access_token"]))
        .send()
        .await
        .expect(401);

    hub.clock.advance(HOUR);
    signed(&hub, "DELETE authenticate", &first, Value::Null).await.expect(401);
    let others = data(login(&hub, json!({})).await);
    for wrong in ["nonsense".into(), others["refresh_token"].clone()] {
        assert_eq!(
            data(signed(&hub, "POST refresh", &first, json!({ "refresh_token": wrong })).await),
            false
        );
    }
    hub.route("POST /api/v1/user/refresh").json(first.clone()).send().await.expect(401);
    let request = hub
        .route("POST /api/v1/user/refresh")
        .json(first.clone())
        .signed(&first["access_token"], &first["ikm"]);
    let second = data(request.send().await);
    request.send().await.expect(401);

    assert_eq!(data(signed(&hub, "DELETE authenticate", &second, Value::Null).await), true);
    signed(&hub, "DELETE authenticate", &second, Value::Null).await.expect(401);
    assert_eq!(data(signed(&hub, "POST refresh", &second, second.clone()).await), false);
}

#[tokio::test]
async fn one_time_passwords_are_enabled_demanded_and_disabled() {
    let hub = hub_with_ada().await;
    let tokens = data(login(&hub, json!({})).await);
    let otp = async |method: &str, body| signed(&hub, &format!("{method} otp"), &tokens, body).await;
    otp("DELETE", json!({ "code": "000000" })).await.expect(400);
    let app = AuthenticatorApp::from_uri(&text(&data(otp("POST", Value::Null).await)["provisioning_code"]));
    otp("POST", json!({ "code": 123_456 })).await.expect(400);
    assert_eq!(data(otp("POST", json!({ "code": "wrong" })).await), false);
    assert_eq!(data(otp("POST", json!({ "code": app.next_code(&hub) })).await), true);
    otp("POST", Value::Null).await.expect(400);

    assert_eq!(login(&hub, json!({})).await.expect(401)["error"]["code"], 1);
    login(&hub, json!({ "otp": app.next_code(&hub) })).await.expect(200);
    assert_eq!(data(otp("DELETE", json!({ "code": "wrong" })).await), false);
    assert_eq!(data(otp("DELETE", json!({ "code": app.next_code(&hub) })).await), true);
}

#[tokio::test]
async fn a_password_is_reset_signed_in_or_not() {
    let hub = hub_with_ada().await;
    let tokens = data(login(&hub, json!({})).await);
    let app = hub.enable_totp(&mut hub.login("ada").await).await;
    let post = async |query: &str, body| {
        hub.route(&format!("POST /api/v1/user/reset_password{query}")).json(body).send().await
    };
    post("", json!({})).await.expect(400);
    for email in [EMAIL, "nobody@example.com"] {
        assert_eq!(data(post("", json!({ "email": email })).await), true);
    }
    hub.message(EMAIL, "reset_token").await;
    assert_eq!(data(signed(&hub, "POST reset_password", &tokens, Value::Null).await), true);
    let query = format!("?reset_token={}", link_token_in(&hub.message(EMAIL, "reset_token").await));

    let right =
        json!({ "password": NEW_PASSWORD, "password_verify": NEW_PASSWORD, "otp": app.next_code(&hub) });
    for fault in [
        json!({ "password_verify": "other" }),
        json!({ "otp": null }),
        json!({ "otp": "wrong" }),
        json!({ "password": "a", "password_verify": "a" }),
    ] {
        post(&query, merged(right.clone(), fault)).await.expect(400);
    }
    assert_eq!(data(post(&query, right.clone()).await), true);
    post(&query, right).await.expect(400);
}

#[tokio::test]
async fn an_email_changes_once_it_is_confirmed() {
    let hub = hub_with_ada().await;
    let tokens = data(login(&hub, json!({})).await);
    let right = json!({ "email": "new@example.com", "password": PASSWORD });
    for fault in [json!({ "password": "wrong" }), json!({ "password": null }), json!({ "email": "nonsense" })]
    {
        signed(&hub, "POST change_email", &tokens, merged(right.clone(), fault)).await.expect(400);
    }
    assert_eq!(data(signed(&hub, "POST change_email", &tokens, right).await), true);
    let token = link_token_in(&hub.message("new@example.com", "confirm_token").await);
    hub.call("account.confirmEmail", json!({ "confirmToken": token })).await.data();
    login(&hub, json!({ "email": "new@example.com" })).await.expect(200);
}
