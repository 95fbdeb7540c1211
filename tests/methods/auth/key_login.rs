use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Value, json};

use crate::support::*;

#[tokio::test]
async fn a_key_logs_in_once_per_challenge_for_as_long_as_it_asks() {
    let hub = TestHub::start().await;
    let key = hub.set_key(&mut hub.user("ada").await, None).await;
    let now = hub.clock.unix_millis() / 1000;
    let answer = key
        .answer(
            &hub,
            "ada",
            json!({ "iat": now as f64 + 0.25, "exp": now as f64 + 99_999.5, "ctx": "nightly" }),
        )
        .await;
    let replies =
        futures_util::future::join_all((0..4).map(|_| hub.call("account.loginWithKey", answer.clone())))
            .await;
    let tokens: Vec<_> =
        replies.iter().map(|reply| &reply["data"]["token"]).filter(|token| token.is_string()).collect();
    assert_eq!(tokens.len(), 1);
    let claims = jwt_part(tokens[0], 1);
    assert_eq!((&claims["exp"], &claims["ctx"]), (&json!(now + 8 * 3600), &json!("nightly")));

    let mut socket = hub.resume_session(&text(tokens[0])).await;
    assert_eq!(socket.session_id().await, claims["jti"]);
    assert_eq!(socket.last_activity().await, "login");
    hub.clock.advance(8 * HOUR);
    assert_eq!(socket.event("session.ended").await["reason"], "expired");
    assert!(!hub.accepts(&socket.token).await);
}

#[tokio::test]
async fn wrong_proofs_are_refused() {
    let hub = TestHub::with(&[("limits.per_address", "false")]).await;
    let mut owner = hub.user("ada").await;
    let (key, other) = (hub.set_key(&mut owner, None).await, LoginKey([5; 32].into()));
    let challenge = hub.call("account.getChallenge", json!({ "username": "ada" })).await.data();
    let (spk, claims, header) = (
        &challenge["spk"],
        key.claims(&hub, &challenge),
        json!({ "ecdh": "x25519", "alg": "HS256", "typ": "JWT" }),
    );
    let changed = |changes| key.sign(spk, &header, &merged(claims.clone(), changes));
    let low_order = BASE64_STANDARD.encode([0; 32]);
    for (fault, auth, expected) in [
        ("another key", other.sign(spk, &header, &other.claims(&hub, &challenge)), "PROOF_INVALID"),
        ("another's signature", other.sign(spk, &header, &claims), "PROOF_INVALID"),
        (
            "alg none",
            jwt(&json!({ "ecdh": "x25519", "alg": "none" }), &claims, |_| Vec::new()),
            "PROOF_INVALID",
        ),
        (
            "a low-order key",
            jwt(&header, &merged(claims.clone(), json!({ "iss": low_order })), |signed| {
                hmac_sha256(&[0; 32], signed)
            }),
            "PROOF_INVALID",
        ),
        ("another audience", changed(json!({ "aud": challenge["eid"] })), "PROOF_INVALID"),
        ("an unknown challenge", changed(json!({ "jti": low_order })), "PROOF_INVALID"),
        ("an expiry in the past", changed(json!({ "exp": 1 })), "PROOF_INVALID"),
        ("no expiry", changed(json!({ "exp": null })), "INVALID_PARAMETER"),
        ("no JWT", "nonsense".into(), "INVALID_PARAMETER"),
        ("nothing", changed(json!({})), "ok"),
    ] {
        assert_eq!(
            hub.call("account.loginWithKey", json!({ "auth": auth })).await.outcome(),
            expected,
            "{fault}"
        );
    }
    owner.call("account.setKey", json!({ "publicKey": low_order })).await.refused("INVALID_PARAMETER");
    let late = key.answer(&hub, "ada", json!({})).await;
    hub.clock.advance(MINUTE);
    hub.call("account.loginWithKey", late).await.refused("PROOF_INVALID");
}

#[tokio::test]
async fn unknown_names_get_alike_challenges_and_alike_limits() {
    let hub = TestHub::start().await;
    hub.set_key(&mut hub.user("ada").await, None).await;
    let mut histories = Vec::new();
    for name in ["ada", "bob"] {
        let challenge = hub.call("account.getChallenge", json!({ "username": name })).await.data();
        let mut history =
            vec![json!([text(&challenge["jti"]).len(), challenge["eid"], challenge["lbl"] == name])];
        for _ in 0..6 {
            history.push(
                hub.call(
                    "account.loginWithKey",
                    LoginKey([5; 32].into()).answer(&hub, name, json!({})).await,
                )
                .await,
            );
        }
        histories.push(history);
    }
    assert_eq!(histories[0], histories[1]);
    assert_eq!(histories[0][6].outcome(), "TOO_MANY_REQUESTS");
}

#[tokio::test]
async fn a_scope_only_narrows_and_carries_through_a_second_factor() {
    let hub = TestHub::with(&[("sessions.min_age", "0s")]).await;
    let mut owner = hub.user("ada").await;
    let (key, app) = (hub.set_key(&mut owner, Some("account.")).await, hub.enable_totp(&mut owner).await);
    let login = async |scope: Value| {
        let mut socket = hub.connect().await;
        let refusal = socket
            .call("account.loginWithKey", key.answer(&hub, "ada", json!({ "scope": scope })).await)
            .await;
        let ticket = refusal.refused("SECOND_FACTOR_REQUIRED")["ticket"].take();
        socket
            .call("account.loginWithCode", json!({ "ticket": ticket, "code": app.next_code(&hub) }))
            .await
            .data();
        socket
    };
    hub.call("account.loginWithKey", key.answer(&hub, "ada", json!({ "scope": "acc" })).await)
        .await
        .refused("PROOF_INVALID");

    let mut narrow = login("account.getProfile".into()).await;
    let mut widest = login(Value::Null).await;
    assert_eq!(jwt_part(&widest.token.clone().into(), 1)["scope"], "account.");
    narrow.ask("account.getProfile").await.data();
    narrow.ask("account.getSessions").await.refused("FORBIDDEN");
    assert!(narrow.events().await.is_empty());
    hub.route("POST /api/v1/totp").bearer(&narrow.token).send().await.expect(403);
    narrow.ask("account.logout").await.data();

    widest.ask("getVersion").await.refused("FORBIDDEN");
    let harmless = [
        "account.logout",
        "account.logoutSession",
        "account.logoutOtherSessions",
        "account.setProfile",
        "account.setAway",
        "account.beginUpload",
        "account.cancelUpload",
        "account.blockUser",
        "account.unblockUser",
        "account.removePushTarget",
        // Its handler refuses a scope that cannot read conversations.
        "account.setPushTarget",
    ];
    for spec in postern::api::catalog().iter().map(|method| method.spec) {
        if !spec.is_open() && !spec.is_read_only() && !harmless.contains(&spec.name()) {
            assert_eq!(widest.ask(spec.name()).await.outcome(), "FORBIDDEN", "{}", spec.name());
        }
    }
}

#[tokio::test]
async fn removing_the_key_or_resetting_the_password_ends_key_login() {
    let hub = TestHub::with(&[("signup.login_codes", "false")]).await;
    let mut owner = hub.sign_up("ada", "ada@example.com").await;
    let key = hub.set_key(&mut owner, None).await;
    let mut bot = hub.connect().await;
    bot.call("account.loginWithKey", key.answer(&hub, "ada", json!({})).await).await.data();
    owner.ask("account.removeKey").await.data();
    bot.event("session.ended").await;
    hub.call("account.loginWithKey", key.answer(&hub, "ada", json!({})).await).await.refused("PROOF_INVALID");

    let key = hub.set_key(&mut owner, None).await;
    hub.call(
        "account.resetPassword",
        json!({ "resetToken": hub.reset_token("ada@example.com").await, "newPassword": NEW_PASSWORD }),
    )
    .await
    .data();
    hub.call("account.loginWithKey", key.answer(&hub, "ada", json!({})).await).await.refused("PROOF_INVALID");
}

#[tokio::test]
async fn a_key_login_does_not_stand_in_for_the_password() {
    let hub = TestHub::start().await;
    let key = hub.set_key(&mut hub.user("ada").await, None).await;
    let login = hub.call("account.loginWithKey", key.answer(&hub, "ada", json!({})).await).await.data();
    let mut socket = hub.resume_session(&text(&login["token"])).await;
    let reply = socket.call("account.createTotp", json!({})).await;
    assert!(reply.to_string().contains("PASSWORD_REQUIRED"), "{reply}");
}
