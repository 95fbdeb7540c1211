use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use postern::api::{RotateKeys, SigningAlgorithm};
use ring::signature::Ed25519KeyPair;
use serde_json::{Value, json};
use sha2::{Digest, Sha512};

use super::holding;
use crate::support::*;

async fn published_keys(hub: &TestHub) -> Vec<Value> {
    hub.route("GET /.well-known/jwks.json").send().await.expect(200)["keys"].as_array().unwrap().clone()
}

#[tokio::test]
async fn an_access_token_carries_its_claims_and_needs_its_client_id() {
    let hub = TestHub::with(&[("limits.open_requests_per_minute", "2")]).await;
    let mut socket = hub.sign_up("ada", "ada@example.com").await;
    let issued = socket.ask("account.issueTokens").await.data();
    let (claims, id, now) = (
        jwt_part(&issued["accessToken"], 1),
        socket.ask("account.getProfile").await.data()["id"].take(),
        hub.clock.unix_millis() / 1000,
    );
    let fingerprint = |name: &str| hex::encode(Sha512::digest(text(&issued[name])));
    let expected = json!({
        "iss": "postern", "aud": "postern", "sub": id, "iat": now, "exp": now + 900, "jti": socket.session_id().await,
        "user_id": id, "email": "ada@example.com", "phone": "", "state": "authorized", "tfa_options": ["email"], "expires_at": now + 900,
        "client_id": fingerprint("clientId"), "refresh_token": fingerprint("refreshToken"), "gid": claims["gid"],
    });
    assert_eq!((&claims, &issued["expiresAt"]), (&expected, &json!((now + 900) * 1000)));

    // The sign-up has used up this address's open requests, which verifying does not draw on.
    assert_eq!(hub.call("account.verifyToken", issued.clone()).await.data()["claims"], claims);
    let mut bound = hub.connect().await;
    bound.call("empty", holding(&issued)).await.data();
    bound.ask("empty").await.data();
    for client_id in [Value::Null, "wrong".into(), claims["client_id"].clone()] {
        let params = json!({ "token": issued["accessToken"], "accessToken": issued["accessToken"], "clientId": client_id });
        bound.call("empty", params.clone()).await.refused("TOKEN_INVALID");
        hub.call("empty", params.clone()).await.refused("TOKEN_INVALID");
        hub.call("account.verifyToken", params).await.refused("TOKEN_INVALID");
    }
    hub.call("account.verifyToken", json!({ "accessToken": socket.token })).await.refused("TOKEN_INVALID");
}

#[tokio::test]
async fn forged_tokens_are_refused() {
    let mut hub = TestHub::start().await;
    let issued = hub.user("ada").await.ask("account.issueTokens").await.data();
    let (header, claims) = (jwt_part(&issued["accessToken"], 0), jwt_part(&issued["accessToken"], 1));
    let public_key = BASE64_URL_SAFE_NO_PAD.decode(text(&published_keys(&hub).await[0]["x"])).unwrap();
    let signature =
        BASE64_URL_SAFE_NO_PAD.decode(text(&issued["accessToken"]).rsplit('.').next().unwrap()).unwrap();
    let (as_alg, other_key) = (
        |alg| merged(header.clone(), json!({ "alg": alg })),
        Ed25519KeyPair::from_seed_unchecked(&[9; 32]).unwrap(),
    );
    for (forgery, token) in [
        ("alg none", jwt(&as_alg("none"), &claims, |_| Vec::new())),
        (
            "HS256 under the public key",
            jwt(&as_alg("HS256"), &claims, |signed| hmac_sha256(&public_key, signed)),
        ),
        ("another key", jwt(&header, &claims, |signed| other_key.sign(signed.as_bytes()).as_ref().into())),
        (
            "a later expiry",
            jwt(&header, &merged(claims.clone(), json!({ "exp": 9_999_999_999_u64 })), |_| signature.clone()),
        ),
        (
            "a key of its own in the header",
            jwt(
                &merged(
                    header.clone(),
                    json!({ "jwk": { "kty": "OKP", "crv": "Ed25519", "x": BASE64_URL_SAFE_NO_PAD.encode(ring::signature::KeyPair::public_key(&other_key)) } }),
                ),
                &claims,
                |signed| other_key.sign(signed.as_bytes()).as_ref().into(),
            ),
        ),
        ("no JWT", "a.b.c".into()),
    ] {
        let params = merged(holding(&issued), json!({ "token": token, "accessToken": token }));
        assert_eq!(hub.call("empty", params.clone()).await.outcome(), "TOKEN_INVALID", "{forgery}");
        assert_eq!(hub.call("account.verifyToken", params).await.outcome(), "TOKEN_INVALID", "{forgery}");
    }
    for (issuer, audience, expected) in [
        ("postern", "other", "TOKEN_INVALID"),
        ("other", "postern", "TOKEN_INVALID"),
        ("postern", "postern", "ok"),
    ] {
        hub.settings.set("tokens.issuer", issuer).unwrap();
        hub.settings.set("tokens.audience", audience).unwrap();
        hub.restart().await;
        assert_eq!(hub.call("empty", holding(&issued)).await.outcome(), expected);
    }
}

#[tokio::test]
async fn an_expired_token_hears_nothing_and_is_told_to_refresh() {
    let hub = TestHub::with(&[("limits.anonymous_timeout", "5m"), ("limits.sockets_per_session", "3")]).await;
    let mut own = hub.user("ada").await;
    let issued = own.ask("account.issueTokens").await.data();
    let (mut renewing, mut idle) = (hub.connect().await, hub.connect().await);
    renewing.call("empty", holding(&issued)).await.data();
    idle.call("empty", holding(&issued)).await.data();
    hub.clock.advance(15 * MINUTE);
    renewing.ask("empty").await.refused("TOKEN_EXPIRED");
    hub.post(merged(holding(&issued), json!({ "type": "empty" })), &[]).await.refused("TOKEN_EXPIRED");
    hub.call("account.verifyToken", issued.clone()).await.refused("TOKEN_INVALID");
    hub.login("ada").await;
    assert!(renewing.events().await.is_empty());

    let renewed = renewing.call("account.refreshTokens", issued).await.data();
    renewing.call("empty", holding(&renewed)).await.data();
    hub.clock.advance(5 * MINUTE);
    assert_eq!(idle.close_code().await, Some(4001));
    renewing.ask("empty").await.data();
}

#[tokio::test]
async fn a_jwt_shares_the_throttle_and_never_yields_the_opaque_token() {
    let hub = TestHub::with(&[("sessions.min_age", "0s"), ("limits.requests_per_second", "10")]).await;
    let mut own = hub.user("ada").await;
    let (issued, sibling) =
        (own.ask("account.issueTokens").await.data(), own.ask("account.issueTokens").await.data());
    let mut socket = hub.connect().await;
    for _ in 0..8 {
        socket.call("empty", holding(&issued)).await.data();
    }
    own.ask("empty").await.refused("TOO_MANY_REQUESTS");
    hub.clock.advance(SECOND);

    socket.ask("account.issueTokens").await.refused("FORBIDDEN");
    assert_eq!(
        socket.call("account.changeUsername", json!({ "username": "lovelace" })).await.data()["token"],
        issued["accessToken"]
    );
    let change = json!({ "oldPassword": PASSWORD, "newPassword": NEW_PASSWORD });
    assert_eq!(socket.call("account.changePassword", change).await.data()["token"], issued["accessToken"]);
    socket.ask("account.issueTokens").await.refused("FORBIDDEN");
    assert!(!hub.accepts(&own.token).await);
    hub.call("empty", holding(&sibling)).await.refused("TOKEN_INVALID");
}

#[tokio::test]
async fn a_signed_request_cannot_be_altered_replayed_or_kept() {
    let mut hub = TestHub::start().await;
    let issued = hub.user("ada").await.ask("account.issueTokens").await.data();
    let signed = |ikm: &Value| {
        hub.route("POST /request").json(json!({ "type": "empty" })).signed(&issued["accessToken"], ikm)
    };
    let (mut altered, stale) = (signed(&issued["ikm"]), signed(&issued["ikm"]));
    altered.body = json!({ "type": "account.logout" }).to_string();
    altered.send().await.body.refused("PROOF_INVALID");
    signed(&"AAAA".into()).send().await.body.refused("PROOF_INVALID");

    let request = signed(&issued["ikm"]);
    let answers = futures_util::future::join_all((0..4).map(|_| request.send())).await;
    assert_eq!(answers.iter().filter(|answer| answer.status == 200).count(), 1);
    hub.clock.advance(90 * SECOND);
    stale.send().await.body.refused("PROOF_INVALID");

    let request = signed(&issued["ikm"]);
    request.send().await.expect(200);
    let replay = request.headers;
    hub.restart().await;
    let replay: Vec<_> = replay.iter().map(|(name, value)| (*name, value.as_str())).collect();
    assert_eq!(
        hub.post(json!({ "type": "empty" }), &replay).await.refused("PROOF_INVALID")["detail"],
        "That salt has been used."
    );
}

#[tokio::test]
async fn ending_a_session_kills_every_form_of_credential() {
    let hub = TestHub::start().await;
    let mut own = hub.user("ada").await;
    let key = hub.set_key(&mut own, None).await;
    let issued = own.ask("account.issueTokens").await.data();
    let (mut by_jwt, mut by_key) = (hub.connect().await, hub.connect().await);
    by_jwt.call("empty", holding(&issued)).await.data();
    by_key.call("account.loginWithKey", key.answer(&hub, "ada", json!({})).await).await.data();

    assert_eq!(hub.login("ada").await.ask("account.logoutOtherSessions").await.data()["sessions"], 2);
    for socket in [&mut by_jwt, &mut by_key] {
        assert_eq!(socket.event("session.ended").await["reason"], "terminated");
    }
    assert!(!hub.accepts(&own.token).await && !hub.accepts(&by_key.token).await);
    for method in ["empty", "account.verifyToken", "account.refreshTokens"] {
        hub.call(method, merged(issued.clone(), holding(&issued))).await.refused("TOKEN_INVALID");
    }
    let signed = hub
        .route("POST /request")
        .json(json!({ "type": "empty" }))
        .signed(&issued["accessToken"], &issued["ikm"]);
    signed.send().await.body.refused("TOKEN_INVALID");
    // Expired and ended is ended.
    hub.clock.advance(HOUR);
    hub.call("empty", holding(&issued)).await.refused("TOKEN_INVALID");
}

#[tokio::test]
async fn a_rotated_key_stays_published_until_its_tokens_have_expired() {
    let mut hub = TestHub::start().await;
    let old = hub.user("ada").await.ask("account.issueTokens").await.data();
    let key_id = hub.operate(&RotateKeys::new()).await.unwrap().key_id;
    let new = hub.call("account.refreshTokens", old.clone()).await.data();
    assert_eq!(jwt_part(&new["accessToken"], 0)["kid"], key_id);

    hub.stop().await;
    assert!(
        run(&mut postern(&hub.data(), &["keys", "rotate"]), "").success().contains("signed with the key")
    );
    hub.resume().await;
    for issued in [&old, &new] {
        hub.call("empty", holding(issued)).await.data();
    }
    hub.clock.advance(8 * HOUR - MILLISECOND);
    assert_eq!(published_keys(&hub).await.len(), 3);
    hub.clock.advance(HOUR);
    assert_eq!(published_keys(&hub).await.len(), 1);
    hub.call("empty", holding(&old)).await.refused("TOKEN_EXPIRED");
}

#[tokio::test]
async fn a_key_can_be_published_before_it_signs() {
    let hub = TestHub::start().await;
    let mut socket = hub.user("ada").await;
    let mut signer =
        async || jwt_part(&socket.ask("account.issueTokens").await.data()["accessToken"], 0)["kid"].take();
    let old = signer().await;
    let printed = command(&hub, &["keys", "rotate", "--after", "10m"]).await.success();
    let new = published_keys(&hub).await[0]["kid"].take();
    assert!(new != old && printed.contains(&text(&new)), "{printed}");
    hub.clock.advance(10 * MINUTE - MILLISECOND);
    assert_eq!(signer().await, old);
    hub.clock.advance(MILLISECOND);
    assert_eq!(signer().await, new);
    hub.clock.advance(8 * HOUR - MILLISECOND);
    assert_eq!(published_keys(&hub).await.len(), 2);
}

async fn switch_to_es256(hub: &TestHub) {
    let mut params = RotateKeys::new();
    params.algorithm = Some(SigningAlgorithm::Es256);
    hub.operate(&params).await.unwrap();
}

#[tokio::test]
async fn es256_lasts_across_rotations_and_a_repeated_refresh_gets_the_same_token() {
    let hub = TestHub::start().await;
    let old = hub.user("ada").await.ask("account.issueTokens").await.data();
    switch_to_es256(&hub).await;
    hub.operate(&RotateKeys::new()).await.unwrap();
    let params = json!({ "refreshToken": old["refreshToken"], "clientId": old["clientId"] });
    let new = hub.call("account.refreshTokens", params.clone()).await.data();
    assert_eq!(jwt_part(&new["accessToken"], 0)["alg"], "ES256");
    assert_eq!(hub.call("account.refreshTokens", params).await.data(), new);
    for issued in [&old, &new] {
        hub.call("empty", holding(issued)).await.data();
    }
}

#[tokio::test]
#[ignore = "needs Node, and `npm ci`"]
async fn interop_jose_verifies_a_token_by_jwks() {
    let hub = TestHub::start().await;
    let issued = hub.user("ada").await.ask("account.issueTokens").await.data();
    hub.operate(&RotateKeys::new()).await.unwrap();
    let identity = json!({ "type": "email", "identity": "bob@example.com", "password": PASSWORD });
    let pre_authorized =
        hub.route("POST /api/v1/signup").json(identity).send().await.expect(201)["token"].take();
    let verify = async |token: &Value| {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/interop/verify-jwt.js");
        tokio::process::Command::new("node")
            .args([script, &format!("http://{}", hub.address()), &text(token)])
            .output()
            .await
            .unwrap()
    };
    let claims: Value = serde_json::from_slice(&verify(&issued["accessToken"]).await.stdout).unwrap();
    assert_eq!(claims, jwt_part(&issued["accessToken"], 1));
    assert!(!verify(&pre_authorized).await.status.success());

    switch_to_es256(&hub).await;
    let token = hub.login("ada").await.ask("account.issueTokens").await.data()["accessToken"].take();
    assert_eq!(serde_json::from_slice::<Value>(&verify(&token).await.stdout).unwrap(), jwt_part(&token, 1));
}
