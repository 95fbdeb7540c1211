//! The HTTP routes of the four published APIs. Every answer is checked against `openapi.json`.

mod authenticator;
mod credential_management;
mod small_apis;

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
