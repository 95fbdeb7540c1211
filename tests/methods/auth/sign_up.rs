use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn an_account_exists_only_once_its_code_is_given() {
    let mut hub = TestHub::start().await;
    let finish = hub.begin_sign_up("bob", "Bob@example.com").await;
    hub.connect().await.login("bob", PASSWORD).await.refused("LOGIN_PASSWORD_INCORRECT");
    hub.restart().await;

    let mut socket = hub.connect().await;
    socket.call("account.verifySignUp", finish).await.data();
    let profile = socket.ask("account.getProfile").await.data();
    assert_eq!(
        (&profile["email"], &profile["secondFactors"]),
        (&json!("Bob@example.com"), &json!(["email"]))
    );
    let ticket = hub.login_ticket("bob@example.com").await;
    hub.call(
        "account.loginWithCode",
        json!({ "ticket": ticket, "code": hub.login_code("Bob@example.com").await }),
    )
    .await
    .data();
}

#[tokio::test]
async fn a_phone_number_is_taken_however_it_is_typed() {
    let hub = TestHub::with(&[("signup.login_codes", "false")]).await;
    let params = json!({ "deliveryMethod": "phone", "address": "+44 (0)20 7946-0000", "password": PASSWORD });
    let ticket = hub.call("account.signUp", params.clone()).await.data()["ticket"].take();
    let code = code_in(&hub.message("+442079460000", "sign-up").await);
    hub.call("account.verifySignUp", json!({ "ticket": ticket, "code": code })).await.data();
    for typed in ["+442079460000", "0044 20 7946 0000", "\u{202a}+44 20 7946\u{2011}0000\u{202c}"] {
        assert!(hub.login(typed).await.token.starts_with("user-"));
    }
    for malformed in ["020 7946 0000", "+44 20 7946 0000 ext. 2", "+999 1234567", EMAIL] {
        let params = json!({ "deliveryMethod": "phone", "address": malformed, "password": PASSWORD });
        assert_eq!(
            hub.call("account.signUp", params).await.refused("INVALID_PARAMETER")["paramName"],
            "address"
        );
    }
}

#[tokio::test]
async fn a_taken_address_is_answered_like_a_free_one() {
    let hub = TestHub::start().await;
    hub.sign_up("ada", EMAIL).await;
    hub.clock.advance(HOUR);
    let mut histories = Vec::new();
    for address in [EMAIL, "new@example.com"] {
        let hashes = hub.stats().password_hashes;
        let params = json!({ "deliveryMethod": "email", "address": address, "password": PASSWORD });
        let ticket = hub.call("account.signUp", params).await.data()["ticket"].take();
        let mut history = vec![json!([text(&ticket).len(), hub.stats().password_hashes - hashes])];
        for _ in 0..11 {
            history.push(hub.call("account.resendCode", json!({ "ticket": ticket })).await);
        }
        for _ in 0..6 {
            history
                .push(hub.call("account.verifySignUp", json!({ "ticket": ticket, "code": "wrong" })).await);
        }
        histories.push(history);
    }
    assert_eq!(histories[0], histories[1]);
    assert_eq!(
        [11, 16, 17].map(|step| histories[0][step].outcome()),
        ["TOO_MANY_REQUESTS", "CODE_INVALID", "TICKET_INVALID"]
    );
    assert!(!hub.message(EMAIL, "already have an account").await.contains("code"));
}

#[tokio::test]
async fn an_unfinished_sign_up_reserves_nothing_and_expires() {
    let hub = TestHub::start().await;
    let same_address = hub.begin_sign_up("squatter", EMAIL).await;
    let same_name = hub.begin_sign_up("ada", PHONE).await;
    let slow = hub.begin_sign_up("slow", "slow@example.com").await;
    hub.sign_up("ada", EMAIL).await;
    hub.call("account.verifySignUp", same_address).await.refused("ADDRESS_IN_USE");
    hub.call("account.verifySignUp", same_name).await.refused("USERNAME_ALREADY_TAKEN");
    hub.clock.advance(9 * MINUTE);
    hub.call("account.resendCode", slow.clone()).await.data();
    assert_eq!(code_in(&hub.message("slow@example.com", "").await), slow["code"]);
    hub.clock.advance(MINUTE);
    hub.call("account.verifySignUp", slow).await.refused("TICKET_INVALID");
}

#[tokio::test]
async fn the_mode_decides_what_a_sign_up_needs() {
    let plain = json!({ "username": "ada", "password": PASSWORD });
    let missing = TestHub::start().await.call("account.signUp", json!({})).await.refused("MISSING_PARAMETER");
    assert_eq!(missing["missingParameters"], json!(["deliveryMethod", "address", "password"]));
    TestHub::with(&[("signup.mode", "off")])
        .await
        .call("account.signUp", plain.clone())
        .await
        .refused("FORBIDDEN");

    let hub = TestHub::with(&[("signup.mode", "open")]).await;
    let mut socket = hub.connect().await;
    socket
        .call("account.signUp", json!({ "username": "ada", "password": "password" }))
        .await
        .refused("PASSWORD_TOO_WEAK");
    socket.call("account.signUp", plain.clone()).await.data();
    assert_eq!(socket.second_factors().await, json!([]));
    socket.call("account.signUp", plain).await.refused("USERNAME_ALREADY_TAKEN");
}

#[tokio::test]
async fn an_account_can_be_exported_without_its_secrets_and_deleted() {
    let mut hub = TestHub::start().await;
    let mut socket = hub.sign_up("ada", EMAIL).await;
    let secret = text(&socket.ask("account.createTotp").await.data()["secret"]);
    let mut secrets = vec![secret.clone(), PASSWORD.into(), socket.token[4..].into()];
    let code = AuthenticatorApp::new(&secret).next_code(&hub);
    secrets.push(text(
        &socket.call("account.enableTotp", json!({ "code": code })).await.data()["recoveryCodes"][0],
    ));
    secrets.push(socket.trust_device().await);
    let export = socket.ask("account.export").await.data();
    assert_eq!(
        (&export["profile"]["email"], &export["trustedDevices"][0]["device"]),
        (&json!(EMAIL), &json!("Desk"))
    );
    assert_eq!(export["activity"].as_array().unwrap().len(), 4);

    let token = { socket }.token;
    hub.restart().await;
    let stored = hub.stored_text().await;
    secrets.push(hex::encode(totp_rs::Secret::try_from_base32(&secret).unwrap().as_bytes()));
    assert!(secrets.iter().all(|secret| !export.to_string().contains(secret) && !stored.contains(secret)));

    let mut socket = hub.resume_session(&token).await;
    socket.call("account.delete", json!({ "password": "wrong" })).await.refused("LOGIN_PASSWORD_INCORRECT");
    socket.call("account.delete", json!({ "password": PASSWORD })).await.data();
    assert_eq!(socket.event("session.ended").await["reason"], "accountDeleted");
    hub.sign_up("ada", EMAIL).await;
}
