//! Every code, ticket, salt and challenge works once, for one account and one purpose.

use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::support::*;

/// Sends each of the requests from several sockets at once.
async fn assert_works_once(hub: &TestHub, method: &str, requests: &[Value]) {
    let mut sockets = join_all((0..4).map(|_| hub.connect())).await;
    let calls = sockets
        .iter_mut()
        .zip(requests.iter().cycle())
        .map(|(socket, params)| socket.call(method, params.clone()));
    let replies = join_all(calls).await;
    assert_eq!(replies.iter().filter(|reply| reply.outcome() == "ok").count(), 1, "{method}: {replies:?}");
    assert!(
        replies.iter().all(|reply| reply.outcome() == "ok"
            || reply.outcome().ends_with("_INVALID")
            || reply.outcome().starts_with("TOTP_")),
        "{replies:?}"
    );
    // Forgets the losers' wrong codes, and the messages sent.
    hub.clock.advance(HOUR);
}

fn with(mut params: Value, name: &str, value: impl Into<Value>) -> Value {
    params[name] = value.into();
    params
}

#[tokio::test(flavor = "multi_thread")]
async fn each_works_exactly_once_under_concurrent_use() {
    let hub = TestHub::with(&[("sessions.min_age", "0s"), ("sessions.confirm_window", "1d")]).await;
    assert_works_once(&hub, "account.verifySignUp", &[hub.begin_sign_up("ada", EMAIL).await]).await;
    let sent =
        async || json!({ "ticket": hub.login_ticket("ada").await, "code": hub.login_code(EMAIL).await });
    let in_one_step = |code: Value| json!({ "username": "ada", "password": PASSWORD, "code": code });
    assert_works_once(&hub, "account.loginWithCode", &[sent().await]).await;
    assert_works_once(&hub, "account.login", &[in_one_step(sent().await["code"].take())]).await;

    let mut owner = hub.connect().await;
    owner.call("account.loginWithCode", sent().await).await.data();
    let token = owner.token.clone();
    assert_works_once(&hub, "account.login", &[hub.trusted_login("ada", &owner.trust_device().await)]).await;
    assert_works_once(
        &hub,
        "account.verifyAddress",
        &[with(hub.begin_address(&mut owner, PHONE).await, "token", &*token)],
    )
    .await;
    owner
        .call("account.changeEmail", json!({ "email": "Ada@example.com", "password": PASSWORD }))
        .await
        .data();
    let link = link_token_in(&hub.message("Ada@example.com", "confirm_token").await);
    assert_works_once(&hub, "account.confirmEmail", &[json!({ "confirmToken": link })]).await;

    let app = hub.enable_totp(&mut owner).await;
    assert_works_once(&hub, "account.login", &[in_one_step(app.next_code(&hub).into())]).await;
    let tickets = [hub.login_ticket("ada").await, hub.login_ticket("ada").await];
    assert_works_once(
        &hub,
        "account.loginWithCode",
        &tickets.map(|ticket| json!({ "ticket": ticket, "code": app.recovery_codes[0] })),
    )
    .await;
    let ticket = hub.login_ticket("ada").await;
    assert_works_once(
        &hub,
        "account.loginWithCode",
        &[1, 2].map(|n| json!({ "ticket": ticket, "code": app.recovery_codes[n] })),
    )
    .await;

    let (mut passkey, begun) = (Passkey::new(&hub), owner.ask("account.createPasskey").await.data());
    let add = json!({ "token": token, "ticket": begun["ticket"], "credential": passkey.create(&begun["publicKey"]) });
    assert_works_once(&hub, "account.addPasskey", &[add]).await;
    for ticket in [hub.login_ticket("ada").await, Value::Null] {
        // Two answers with rising counters, so that the counter is not what refuses the second.
        let challenge = hub.call("account.getPasskeyChallenge", json!({ "ticket": ticket })).await.data();
        let answers = [(); 2].map(
            |()| json!({ "ticket": challenge["ticket"], "credential": passkey.get(&challenge["publicKey"]) }),
        );
        assert_works_once(&hub, "account.loginWithPasskey", &answers).await;
    }

    let reset =
        json!({ "resetToken": hub.reset_token("Ada@example.com").await, "newPassword": NEW_PASSWORD });
    assert_works_once(
        &hub,
        "account.resetPassword",
        &[3, 4].map(|n| with(reset.clone(), "code", &*app.recovery_codes[n])),
    )
    .await;
}

#[tokio::test]
async fn no_ticket_serves_another_purpose_or_account() {
    let hub = TestHub::start().await;
    let (mut ada, bob) = (hub.sign_up("ada", EMAIL).await, hub.user("bob").await);
    let mut passkey = Passkey::new(&hub);
    let begun = ada.ask("account.createPasskey").await.data();
    let created = passkey.create(&begun["publicKey"]);
    let passwordless = passkey.answer(&hub, Value::Null).await;
    ada.call("account.changeEmail", json!({ "email": "new@example.com", "password": PASSWORD })).await.data();
    let held = [
        ("account.verifySignUp", hub.begin_sign_up("eve", "eve@example.com").await),
        (
            "account.loginWithCode",
            json!({ "ticket": hub.login_ticket("ada").await, "code": hub.login_code(EMAIL).await }),
        ),
        ("account.verifyAddress", hub.begin_address(&mut ada, PHONE).await),
        ("account.addPasskey", json!({ "ticket": begun["ticket"] })),
        ("account.loginWithPasskey", passwordless.clone()),
        ("account.resetPassword", json!({ "ticket": hub.reset_token(EMAIL).await })),
        (
            "account.confirmEmail",
            json!({ "ticket": link_token_in(&hub.message("new@example.com", "confirm_token").await) }),
        ),
    ];
    for (purpose, own) in &held {
        for (method, _) in &held {
            let is_bound_to_session = matches!(*method, "account.verifyAddress" | "account.addPasskey");
            if method == purpose && !is_bound_to_session {
                continue;
            }
            let params = json!({
                "token": if method == purpose { &bob.token } else { &ada.token },
                "ticket": own["ticket"], "resetToken": own["ticket"], "confirmToken": own["ticket"],
                "code": own["code"].as_str().unwrap_or("000000"), "newPassword": NEW_PASSWORD,
                "credential": if *method == "account.addPasskey" { &created } else { &passwordless["credential"] },
            });
            assert_eq!(hub.call(method, params).await.outcome(), "TICKET_INVALID", "{purpose} as {method}");
        }
        hub.call("empty", json!({ "token": own["ticket"] })).await.refused("TOKEN_INVALID");
    }
}
