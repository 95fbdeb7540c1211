//! Trusted devices, and challenge and response.

use postern::Clock;
use serde_json::json;

use super::EMAIL;
use crate::support::*;

#[tokio::test]
async fn a_device_is_trusted_logs_in_and_is_untrusted() {
    let hub = TestHub::start().await;
    let token = hub.sign_up("ada", EMAIL).await.token;
    assert_eq!(hub.route("GET /auth/time").send().await.expect(200), hub.clock.unix_millis());
    let right = json!({ "name": EMAIL, "password": PASSWORD, "device": "Desk / 2" });
    hub.route("PUT /auth/trust").json(right.clone()).send().await.expect(401);
    let put = async |changes| {
        hub.route("PUT /auth/trust").header("token", &token).json(merged(right.clone(), changes)).send().await
    };
    put(json!({ "password": "wrong" })).await.expect(401);
    assert_eq!(put(json!({ "name": "admin" })).await.expect(400)["error"]["paramName"], "name");
    let trust = text(&put(json!({})).await.expect(200)["id"]);

    let login = || hub.route("POST /auth/trust").json(merged(hub.trusted_login("", &trust), right.clone()));
    let request = login();
    let account = request.send().await.expect(200);
    assert!(account["username"] == "ada" && hub.accepts(&text(&account["token"])).await);
    request.send().await.expect(401).refused("PROOF_INVALID");

    let untrust = hub.route("DELETE /auth/trust/Desk%20%2F%202").bearer(&text(&account["token"]));
    untrust.send().await.expect(200);
    untrust.send().await.expect(404);
    login().send().await.expect(401).refused("SECOND_FACTOR_REQUIRED");
}

#[tokio::test]
async fn the_first_admin_answers_a_challenge() {
    let hub = TestHub::start().await;
    let get = hub.route("GET /api/auth/token");
    get.send().await.expect(409).refused("KEY_NOT_SET");
    assert_eq!(
        hub.route("GET /api/auth/token?username=j%C3%BCrgen").send().await.expect(200)["lbl"],
        "j\u{fc}rgen"
    );
    let (mut admin, key) = (hub.connect().await, LoginKey([3; 32].into()));
    admin.login("admin", ADMIN_PASSWORD).await.data();
    admin.call("account.setKey", json!({ "publicKey": key.public_key() })).await.data();

    let challenge = get.send().await.expect(200);
    assert_eq!(
        (&challenge["lbl"], &challenge["exp"]),
        (&json!("admin"), &json!(hub.clock.unix_millis() / 1000 + 60))
    );
    let claims = merged(key.claims(&hub, &challenge), json!({ "scope": "keymgmt:gen" }));
    let post = |auth: &str| hub.route("POST /api/auth/token").json(json!({ "auth": auth }));
    post("nonsense").send().await.expect(400);
    let request = post(&key.sign(&challenge["spk"], &json!({ "ecdh": "x25519" }), &claims));
    assert_eq!(jwt_part(&request.send().await.expect(200)["token"], 1)["scope"], "keymgmt:gen");
    request.send().await.expect(401);
}

#[tokio::test]
async fn an_unset_clock_gives_and_takes_no_challenge() {
    let hub = TestHub::on_clock(Clock::manual_at(86_400_000), &[]).await;
    for line in ["GET /api/auth/token", "POST /api/auth/token"] {
        hub.route(line).json(json!({ "auth": "x" })).send().await.expect(403).refused("CLOCK_NOT_SET");
    }
}
