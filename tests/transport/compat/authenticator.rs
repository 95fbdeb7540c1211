use serde_json::{Value, json};

use super::EMAIL;
use crate::support::*;

const PHONE: &str = "+12025550143";

fn identity(address: &str, password: &str) -> Value {
    json!({ "type": "email", "identity": address, "password": password })
}

#[track_caller]
fn assert_refused(answer: RouteAnswer, status: u16, code: &str) {
    assert_eq!(answer.expect(status)["error"]["code"], code);
}

async fn send(hub: &TestHub, line: &str, login: &Value, body: Value) -> RouteAnswer {
    hub.route(line).holding(login).json(body).send().await
}

async fn sign_up(hub: &TestHub) -> Value {
    let half = hub.route("POST /api/v1/signup").json(identity(EMAIL, PASSWORD)).send().await.expect(201);
    send(
        hub,
        "POST /api/v1/signup/verify",
        &half,
        json!({ "code": code_in(&hub.message(EMAIL, "sign-up").await) }),
    )
    .await
    .expect(201)
}

async fn begin_login(hub: &TestHub) -> Value {
    hub.route("POST /api/v1/login").json(identity(EMAIL, PASSWORD)).send().await.expect(201)
}

#[tokio::test]
async fn signing_up_takes_two_steps_and_sets_cookies() {
    let hub = TestHub::with(&[("http.public_url", "https://chat.example.com")]).await;
    for body in [identity("nonsense", PASSWORD), identity(EMAIL, "short"), json!({})] {
        assert_refused(hub.route("POST /api/v1/signup").json(body).send().await, 400, "invalid_field");
    }
    let half = hub.route("POST /api/v1/signup").json(identity(EMAIL, PASSWORD)).send().await.expect(201);
    let claims = jwt_part(&half["token"], 1);
    assert!(claims["state"] == "pre_authorized" && claims.get("code").is_none());
    hub.call("empty", json!({ "token": half["token"], "clientId": half["clientID"] }))
        .await
        .refused("TOKEN_INVALID");

    let (line, code) = ("POST /api/v1/signup/verify", code_in(&hub.message(EMAIL, "sign-up").await));
    assert_refused(
        send(&hub, line, &half, json!({ "code": another_code(&code) })).await,
        400,
        "invalid_code",
    );
    assert_refused(
        hub.route(line).bearer(&text(&half["token"])).json(json!({ "code": code })).send().await,
        401,
        "invalid_token",
    );
    let answer = send(&hub, line, &half, json!({ "code": code })).await;
    let cookie = |name, value| {
        format!("{name}={}; Path=/; Max-Age=34560000; HttpOnly; SameSite=Strict; Secure", text(value))
    };
    assert_eq!(
        answer.cookies,
        [cookie("CLIENTID", &half["clientID"]), cookie("REFRESHTOKEN", &answer.body["refreshToken"])]
    );
    assert_eq!(jwt_part(&answer.expect(201)["token"], 1)["state"], "authorized");
    assert_refused(send(&hub, line, &half, json!({ "code": code })).await, 401, "invalid_token");
}

#[tokio::test]
async fn logging_in_takes_a_code_unless_there_is_no_factor() {
    let hub = TestHub::start().await;
    sign_up(&hub).await;
    for body in [identity("nonsense", PASSWORD), identity(EMAIL, "wrong")] {
        assert_refused(hub.route("POST /api/v1/login").json(body).send().await, 400, "invalid_field");
    }
    let half = begin_login(&hub).await;
    assert_eq!(jwt_part(&half["token"], 1)["tfa_options"], json!(["email"]));
    let code = hub.login_code(EMAIL).await;
    assert_refused(
        send(&hub, "POST /api/v1/contact/send", &half, json!({ "deliveryMethod": "pigeon" })).await,
        400,
        "bad_request",
    );
    send(&hub, "POST /api/v1/contact/send", &half, json!({ "deliveryMethod": "email" })).await.expect(202);
    assert_eq!(hub.login_code(EMAIL).await, code);
    assert_refused(send(&hub, "GET /api/v1/login/verify-device", &half, json!({})).await, 400, "webauthn");
    assert_refused(
        send(&hub, "POST /api/v1/login/verify-code", &half, json!({ "code": another_code(&code) })).await,
        400,
        "invalid_code",
    );
    let login =
        send(&hub, "POST /api/v1/login/verify-code", &half, json!({ "code": code })).await.expect(201);
    send(&hub, "GET /api/v1/token/verify", &login, json!({})).await.expect(200);

    let hub = TestHub::with(&[("signup.login_codes", "false")]).await;
    sign_up(&hub).await;
    send(&hub, "GET /api/v1/token/verify", &begin_login(&hub).await, json!({})).await.expect(200);
}

#[tokio::test]
async fn a_token_is_verified_refreshed_when_expired_and_revoked() {
    let hub = TestHub::start().await;
    let mut login = sign_up(&hub).await;
    let (verify, refresh) = ("GET /api/v1/token/verify", "GET /api/v1/token/refresh");
    assert_refused(hub.route(verify).bearer(&text(&login["token"])).send().await, 401, "invalid_token");
    // What a browser would send by itself.
    assert_refused(
        hub.route(refresh).holding(&login).header("authorization", "").send().await,
        401,
        "invalid_token",
    );
    for missing in ["clientID", "refreshToken"] {
        assert_refused(
            send(&hub, refresh, &merged(login.clone(), json!({ missing: "" })), json!({})).await,
            400,
            "invalid_token",
        );
    }
    // The same refresh token serves every time.
    for _ in 0..3 {
        hub.clock.advance(HOUR);
        assert_refused(send(&hub, verify, &login, json!({})).await, 401, "invalid_token");
        login["token"] = send(&hub, refresh, &login, json!({})).await.expect(200)["token"].take();
        send(&hub, verify, &login, json!({})).await.expect(200);
    }
    assert_refused(send(&hub, "POST /api/v1/token/nonsense", &login, json!({})).await, 400, "bad_request");
    let revoke = format!("POST /api/v1/token/{}", text(&jwt_part(&login["token"], 1)["jti"]));
    send(&hub, &revoke, &login, json!({})).await.expect(200);
    assert_refused(send(&hub, verify, &login, json!({})).await, 401, "invalid_token");
    assert_refused(send(&hub, refresh, &login, json!({})).await, 400, "invalid_token");
}

#[tokio::test]
async fn a_device_is_added_used_and_removed() {
    let hub = TestHub::start().await;
    let (login, mut passkey) = (sign_up(&hub).await, Passkey::new(&hub));
    let credential =
        passkey.create(&send(&hub, "POST /api/v1/device", &login, json!({})).await.expect(200)["publicKey"]);
    let for_another_challenge = Passkey::new(&hub)
        .create(&hub.user("bob").await.ask("account.createPasskey").await.data()["publicKey"]);
    assert_refused(
        send(&hub, "POST /api/v1/device/verify", &login, for_another_challenge).await,
        400,
        "webauthn",
    );
    hub.clock.advance(MINUTE);
    let refreshed = send(&hub, "POST /api/v1/device/verify", &login, credential).await.expect(201);
    let claims = jwt_part(&refreshed["token"], 1);
    assert_eq!(
        (&claims["tfa_options"], &claims["exp"]),
        (&json!(["device", "email"]), &jwt_part(&login["token"], 1)["exp"])
    );

    let (half, line) = (begin_login(&hub).await, "POST /api/v1/login/verify-device");
    let challenge = async || {
        send(&hub, "GET /api/v1/login/verify-device", &half, json!({})).await.expect(200)["publicKey"].take()
    };
    let (outdated, current) = (passkey.get(&challenge().await), passkey.get(&challenge().await));
    assert_refused(send(&hub, line, &half, outdated).await, 400, "webauthn");
    send(&hub, line, &half, current).await.expect(201);

    let (login, remove) = (merged(login, refreshed), format!("DELETE /api/v1/device/{}", text(&passkey.id)));
    send(&hub, &remove, &login, json!({})).await.expect(200);
    assert_refused(send(&hub, &remove, &login, json!({})).await, 400, "bad_request");
}

#[tokio::test]
async fn totp_is_configured_under_the_same_rules_as_on_a_socket() {
    let hub = TestHub::with(&[("sessions.confirm_window", "0s"), ("limits.requests_per_second", "10")]).await;
    let login = sign_up(&hub).await;
    assert_refused(send(&hub, "POST /api/v1/totp", &login, json!({})).await, 403, "password_required");
    let confirmed = json!({ "password": PASSWORD });
    let uri = text(&send(&hub, "POST /api/v1/totp", &login, confirmed.clone()).await.expect(200)["totp"]);
    let app = AuthenticatorApp::from_uri(&uri);
    let switch = async |method| {
        send(
            &hub,
            &format!("{method} /api/v1/totp/configure"),
            &login,
            json!({ "code": app.next_code(&hub) }),
        )
        .await
    };
    assert_refused(switch("DELETE").await, 400, "bad_request");
    assert_eq!(switch("POST").await.expect(201), json!({}));
    assert_refused(switch("POST").await, 400, "bad_request");
    assert_refused(send(&hub, "POST /api/v1/totp", &login, confirmed).await, 400, "bad_request");
    assert_eq!(switch("DELETE").await.expect(200), json!({}));

    hub.clock.advance(SECOND);
    for _ in 0..10 {
        send(&hub, "POST /api/v1/contact/verify", &login, json!({ "code": "0" })).await.expect(400);
    }
    assert_refused(send(&hub, "POST /api/v1/totp", &login, json!({})).await, 429, "too_many_requests");
}

#[tokio::test]
async fn a_contact_is_checked_verified_disabled_and_removed() {
    let hub = TestHub::start().await;
    let login = sign_up(&hub).await;
    let contact =
        async |action, body| send(&hub, &format!("POST /api/v1/contact/{action}"), &login, body).await;
    for action in ["check-address", "verify", "disable", "remove"] {
        assert_refused(
            contact(action, json!({ "deliveryMethod": "pigeon", "address": PHONE, "code": "0" })).await,
            400,
            "bad_request",
        );
    }
    let email = json!({ "deliveryMethod": "email" });
    assert_refused(contact("disable", email.clone()).await, 400, "bad_request");
    contact("check-address", json!({ "deliveryMethod": "phone", "address": PHONE })).await.expect(202);
    let code = code_in(&hub.message(PHONE, "add this number").await);
    assert_refused(contact("verify", json!({ "code": another_code(&code) })).await, 400, "invalid_code");
    assert_eq!(
        jwt_part(&contact("verify", json!({ "code": code })).await.expect(200)["token"], 1)["phone"],
        PHONE
    );
    assert_eq!(
        jwt_part(&contact("disable", email.clone()).await.expect(202)["token"], 1)["tfa_options"],
        json!(["phone"])
    );
    assert_eq!(jwt_part(&contact("remove", email).await.expect(200)["token"], 1)["email"], "");
}

#[tokio::test]
async fn a_pre_authorized_token_has_the_documents_claims() {
    let hub = TestHub::start().await;
    let half = hub.route("POST /api/v1/signup").json(identity(EMAIL, PASSWORD)).send().await.expect(201);
    let code = json!({ "code": code_in(&hub.message(EMAIL, "sign-up").await) });
    let whole = send(&hub, "POST /api/v1/signup/verify", &half, code).await.expect(201);
    let owner =
        |login: &Value| ["user_id", "email", "phone"].map(|claim| text(&jwt_part(&login["token"], 1)[claim]));
    assert_eq!(owner(&half), owner(&whole));
    assert_eq!(owner(&begin_login(&hub).await), owner(&whole));
    assert_eq!(owner(&whole)[1..], [EMAIL, ""]);
}

#[tokio::test]
async fn a_setting_gives_passkey_options_in_standard_base64() {
    use base64::{Engine, prelude::BASE64_STANDARD};
    let hub = TestHub::with(&[("passkeys.standard_base64", "true")]).await;
    let login = sign_up(&hub).await;
    let mut socket = hub.connect().await;
    socket.call("empty", json!({ "token": login["token"], "clientId": login["clientID"] })).await.data();
    // The hub's own methods keep WebAuthn's JSON form, which this authenticator needs.
    hub.add_passkey(&mut socket).await;
    let created = send(&hub, "POST /api/v1/device", &login, json!({})).await.expect(200)["publicKey"].take();
    let asked = send(&hub, "GET /api/v1/login/verify-device", &begin_login(&hub).await, json!({}))
        .await
        .expect(200)["publicKey"]
        .take();
    for value in [
        &created["challenge"],
        &created["user"]["id"],
        &created["excludeCredentials"][0]["id"],
        &asked["challenge"],
        &asked["allowCredentials"][0]["id"],
    ] {
        assert!(text(value).ends_with('=') && BASE64_STANDARD.decode(text(value)).is_ok(), "{value}");
    }
}

#[tokio::test]
async fn a_refusal_names_the_credential_that_is_missing() {
    let hub = TestHub::start().await;
    let (login, half) = (sign_up(&hub).await, begin_login(&hub).await);
    let only_client_id = format!("CLIENTID={}", text(&login["clientID"]));
    for (request, cause) in [
        (
            hub.route("GET /api/v1/token/refresh").holding(&login).header("cookie", only_client_id),
            "no `REFRESHTOKEN` cookie",
        ),
        (
            hub.route("POST /api/v1/login/verify-code").holding(&half).header("cookie", ""),
            "its `CLIENTID` cookie",
        ),
        (hub.route("POST /api/v1/login/verify-code").holding(&login), "takes the `pre_authorized` token"),
        (hub.route("POST /api/v1/totp").holding(&half), "only finishes its sign-up or login"),
        (
            hub.route("DELETE /api/v1/user/authenticate").header("authorization", "HMAC eyJ2IjoyfQ=="),
            "not version 2",
        ),
        (
            hub.route("POST /api/v1/user/refresh")
                .header("authorization", "HMAC eyJ2IjoyfQ==")
                .json(json!({ "refresh_token": "x" })),
            "not version 2",
        ),
    ] {
        let answer = request.send().await;
        assert!(text(&answer.body["error"]["message"]).contains(cause), "{answer:?}");
    }
}
