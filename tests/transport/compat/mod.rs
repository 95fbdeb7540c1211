//! The HTTP routes of the four published APIs. Every answer is checked against `openapi.json`.

mod authenticator;
mod credential_management;
mod small_apis;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use serde_json::json;

use crate::support::*;

const EMAIL: &str = "ada@example.com";

fn documented_routes() -> Vec<String> {
    let paths = OPENAPI["paths"].as_object().unwrap().iter().filter(|(path, _)| !path.contains("jwks"));
    let lines = paths.flat_map(|(path, item)| {
        item.as_object().unwrap().keys().map(move |method| format!("{} {path}", method.to_uppercase()))
    });
    lines.map(|line| line.replace(['{', '}'], "")).collect()
}

#[tokio::test]
async fn malformed_input_gets_a_400_or_401_in_the_documents_own_shape() {
    let hub = TestHub::start().await;
    let token = hub.user("ada").await.token;
    let mistyped = json!({
        "type": 7, "identity": [], "password": {}, "code": 7, "email": 7, "auth": 7, "device": 7, "name": 7, "deliveryMethod": "pigeon",
        "refresh_token": 7, "rawId": "!", "response": 7,
    });
    assert_eq!(documented_routes().len(), 33);
    for line in documented_routes() {
        for authorization in [
            "",
            "Bearer",
            "Bearer a.b.c",
            "Bearer %ff",
            "HMAC ,,",
            "HMAC a.b.c,!,!",
            &format!("Bearer {token}"),
        ] {
            for body in ["{", "[]", &mistyped.to_string()] {
                let mut request = hub
                    .route(&line)
                    .header("authorization", authorization)
                    .header("cookie", "=;CLIENTID")
                    .header("x-date", "today");
                request.body = body.into();
                let answer = request.send().await;
                // These read nothing from a body that is an object.
                let ignores_fields = line.starts_with("GET")
                    || ["/authenticate", "token_id", "/trust/device"].iter().any(|end| line.ends_with(end));
                assert!(
                    matches!(answer.status, 400 | 401)
                        || (body.len() > 2 && ignores_fields && answer.status < 500),
                    "{line}: {answer:?}"
                );
            }
        }
    }
}

#[tokio::test]
async fn another_site_can_drive_no_route_and_a_setting_turns_them_off() {
    let (hub, off) = (TestHub::start().await, TestHub::with(&[("http.routes", "false")]).await);
    for line in documented_routes() {
        let (method, path) = line.split_once(' ').unwrap();
        let from_elsewhere = hub.http(method.parse().unwrap(), path).header("origin", "https://evil.example");
        assert_eq!(from_elsewhere.send().await.unwrap().status(), 403, "{line}");
        assert_eq!(off.http(method.parse().unwrap(), path).send().await.unwrap().status(), 404, "{line}");
    }
    off.route("GET /.well-known/jwks.json").send().await.expect(200);
}

#[tokio::test]
async fn what_is_refused_before_a_route_runs_has_its_documents_shape_too() {
    let hub = TestHub::start().await;
    for line in documented_routes() {
        hub.route(&line).header("origin", "https://evil.example").send().await.expect(403);
    }
    let mut oversized = hub.route("POST /api/v1/user/authenticate");
    oversized.body = " ".repeat(65_537);
    oversized.send().await.expect(413);
    let response = hub.http(reqwest::Method::PUT, "/api/v1/login").send().await.unwrap();
    assert_eq!(response.status(), 405);
    assert_eq!(response.json::<serde_json::Value>().await.unwrap()["error"]["code"], "method_not_allowed");
}

#[tokio::test]
async fn a_signature_is_checked_wherever_one_is_sent() {
    let hub = TestHub::start().await;
    let issued = hub.user("ada").await.ask("account.issueTokens").await.data();
    let verify = hub.route("GET /api/v1/token/verify").signed(&issued["accessToken"], &issued["ikm"]);
    verify.send().await.expect(200);
    verify.send().await.expect(401);
    let reset = hub.route("POST /api/v1/user/reset_password").signed(&issued["accessToken"], &json!("AAAA"));
    reset.send().await.expect(401);
}

#[tokio::test]
async fn a_pre_authorized_token_does_not_give_its_ticket_away() {
    let hub = TestHub::start().await;
    let app = hub.enable_totp(&mut hub.sign_up("ada", EMAIL).await).await;
    let login = hub
        .route("POST /api/v1/login")
        .json(json!({ "type": "email", "identity": EMAIL, "password": PASSWORD }));
    let token = text(&login.send().await.expect(201)["token"]);
    let claims = BASE64_URL_SAFE_NO_PAD.decode(token.split('.').nth(1).unwrap()).unwrap();
    let ticket = serde_json::from_slice::<serde_json::Value>(&claims).unwrap()["ticket"].take();
    hub.call("account.loginWithCode", json!({ "ticket": ticket, "code": app.next_code(&hub) }))
        .await
        .refused("TICKET_INVALID");
}
