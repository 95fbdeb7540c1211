use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn the_first_code_works_after_a_resend_however_it_is_spaced() {
    let hub = TestHub::start().await;
    let mut socket = hub.sign_up("ada", EMAIL).await;
    hub.add_address(&mut socket, PHONE).await;
    let challenge = socket.login("ada", PASSWORD).await.refused("SECOND_FACTOR_REQUIRED");
    assert_eq!(challenge["options"], json!(["email", "phone"]));
    let (ticket, code) = (&challenge["ticket"], hub.login_code(EMAIL).await);
    socket.call("account.resendCode", json!({ "ticket": ticket, "deliveryMethod": "phone" })).await.data();
    assert_eq!(hub.login_code(PHONE).await, code);
    socket
        .call(
            "account.loginWithCode",
            json!({ "ticket": ticket, "code": format!("{} {}", &code[..3], &code[3..]) }),
        )
        .await
        .data();
    socket.ask("empty").await.data();

    hub.login_ticket("ada").await;
    let in_one_step = json!({ "username": "ada", "password": PASSWORD, "code": hub.login_code(EMAIL).await });
    socket.call("account.login", in_one_step).await.data();
}

#[tokio::test]
async fn a_ticket_dies_after_five_wrong_codes_or_ten_minutes_whatever_is_resent() {
    let hub = TestHub::start().await;
    let mut owner = hub.sign_up("ada", EMAIL).await;
    let login = json!({ "ticket": hub.login_ticket("ada").await, "code": hub.login_code(EMAIL).await });
    let address = hub.begin_address(&mut owner, PHONE).await;
    let sign_up = hub.begin_sign_up("bob", "bob@example.com").await;
    for (method, right) in [
        ("account.loginWithCode", login),
        ("account.verifyAddress", address),
        ("account.verifySignUp", sign_up),
    ] {
        let mut socket = hub.resume_session(&owner.token).await;
        for _ in 0..5 {
            let _ = hub.call("account.resendCode", json!({ "ticket": right["ticket"] })).await;
            let wrong = json!({ "ticket": right["ticket"], "code": another_code(&text(&right["code"])) });
            socket.call(method, wrong).await.refused("CODE_INVALID");
        }
        socket.call(method, right.clone()).await.refused("TICKET_INVALID");
        hub.call("account.resendCode", right).await.refused("TICKET_INVALID");
    }

    let late = hub.begin_address(&mut owner, "late@example.com").await;
    hub.clock.advance(10 * MINUTE - MILLISECOND);
    hub.call("account.resendCode", late.clone()).await.data();
    hub.clock.advance(MILLISECOND);
    owner.call("account.verifyAddress", late).await.refused("TICKET_INVALID");
}

#[tokio::test]
async fn wrong_codes_are_counted_per_account_across_tickets_and_restarts() {
    let mut hub = TestHub::start().await;
    let app = hub.enable_totp(&mut hub.user("ada").await).await;
    for _ in 0..10 {
        hub.call(
            "account.loginWithCode",
            json!({ "ticket": hub.login_ticket("ada").await, "code": "wrong" }),
        )
        .await
        .refused("CODE_INVALID");
    }
    hub.restart().await;
    let login = || json!({ "username": "ada", "password": PASSWORD, "code": app.next_code(&hub) });
    assert_eq!(
        hub.call("account.login", login()).await.refused("TOO_MANY_REQUESTS")["retryAfterMs"],
        870_000
    );
    hub.call(
        "account.login",
        json!({ "username": "ada", "password": PASSWORD, "code": app.recovery_codes[0] }),
    )
    .await
    .data();
    hub.clock.advance(14 * MINUTE);
    hub.call("account.login", login()).await.data();
}

#[tokio::test]
async fn totp_takes_one_step_of_drift_and_no_code_twice() {
    let hub = TestHub::with(&[("server.name", "My Chat")]).await;
    let mut socket = hub.sign_up("ada", EMAIL).await;
    socket.call("account.enableTotp", json!({ "code": "000000" })).await.refused("TOTP_NOT_ENABLED");
    let created = socket.ask("account.createTotp").await.data();
    let secret = text(&created["secret"]);
    assert_eq!(
        created["uri"],
        format!(
            "otpauth://totp/My%20Chat:ada?secret={secret}&issuer=My%20Chat&algorithm=SHA1&digits=6&period=30"
        )
    );
    assert_eq!(socket.second_factors().await, json!(["email"]));

    let app = AuthenticatorApp::new(&secret);
    let enrolment = app.next_code(&hub);
    socket
        .call("account.enableTotp", json!({ "code": another_code(&enrolment) }))
        .await
        .refused("CODE_INVALID");
    let enabled = socket.call("account.enableTotp", json!({ "code": enrolment })).await.data();
    assert_eq!(enabled["recoveryCodes"].as_array().unwrap().len(), 10);
    assert_eq!(socket.last_activity().await, "totpEnabled");
    hub.message(EMAIL, "Added to the account ada: an authenticator app").await;
    socket.ask("account.createTotp").await.refused("TOTP_ALREADY_ENABLED");

    let login = async |code: String| {
        hub.call("account.login", json!({ "username": "ada", "password": PASSWORD, "code": code })).await
    };
    login(enrolment).await.refused("CODE_INVALID");
    hub.clock.advance(5 * MINUTE);
    for (drift, expected) in
        [(-2, "CODE_INVALID"), (2, "CODE_INVALID"), (-1, "ok"), (1, "ok"), (0, "CODE_INVALID")]
    {
        let code = app.code_at(hub.clock.unix_millis().saturating_add_signed(drift * 30_000));
        assert_eq!(login(code).await.outcome(), expected, "{drift}");
    }

    // With TOTP on, nothing is sent until it is asked for.
    let challenge = hub.connect().await.login("ada", PASSWORD).await.refused("SECOND_FACTOR_REQUIRED");
    assert_eq!(challenge["options"], json!(["totp", "email", "recovery"]));
    hub.reset_token(EMAIL).await;
    assert_eq!(hub.take_message(EMAIL, "login code"), None);
    let to_phone = json!({ "ticket": challenge["ticket"], "deliveryMethod": "phone" });
    hub.call("account.resendCode", to_phone).await.refused("INVALID_PARAMETER");
}

#[tokio::test]
async fn recovery_codes_stand_in_for_totp_and_are_no_factor_alone() {
    let hub = TestHub::start().await;
    let mut socket = hub.user("ada").await;
    socket.ask("account.createRecoveryCodes").await.data();
    hub.login("ada").await;

    let app = hub.enable_totp(&mut socket).await;
    let login = async |code: &str| {
        hub.call("account.login", json!({ "username": "ada", "password": PASSWORD, "code": code })).await
    };
    login(&app.recovery_codes[0].to_uppercase().replace('-', " ")).await.data();
    let new = socket.ask("account.createRecoveryCodes").await.data()["recoveryCodes"].take();
    login(&app.recovery_codes[1]).await.refused("CODE_INVALID");
    socket.call("account.disableTotp", json!({ "code": "wrong" })).await.refused("CODE_INVALID");
    socket.call("account.disableTotp", json!({ "code": new[0] })).await.data();
    socket.call("account.disableTotp", json!({ "code": new[1] })).await.refused("TOTP_NOT_ENABLED");
    hub.login("ada").await;
}

#[tokio::test]
async fn a_spent_mail_budget_leaves_the_phone_and_its_code_works_in_one_step() {
    let hub = TestHub::with(&[("mail.per_recipient_per_hour", "1")]).await;
    hub.add_address(&mut hub.sign_up("ada", EMAIL).await, PHONE).await;
    let (first, second) = (hub.login_ticket("ada").await, hub.login_ticket("ada").await);
    hub.call("account.resendCode", json!({ "ticket": second })).await.refused("TOO_MANY_REQUESTS");
    hub.call("account.resendCode", json!({ "ticket": first, "deliveryMethod": "phone" })).await.data();
    hub.call(
        "account.login",
        json!({ "username": "ada", "password": PASSWORD, "code": hub.login_code(PHONE).await }),
    )
    .await
    .data();
}
