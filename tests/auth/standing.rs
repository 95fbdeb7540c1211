//! Provisional passwords, suspended accounts, and what an export holds.

use postern::api::{CreateApiKey, GrantChannel, RestoreUser, SuspendUser};
use serde_json::{Value, json};

use crate::support::*;

async fn create_by_api_key(hub: &TestHub, name: &str) {
    let mut params = CreateApiKey::new(name);
    params.prefixes = Some(vec!["admin.createUser".into()]);
    let token = hub.operate(&params).await.unwrap().key;
    hub.call("admin.createUser", json!({ "token": token, "username": name, "newPassword": PASSWORD }))
        .await
        .data();
}

#[tokio::test]
async fn a_password_that_an_admin_or_api_key_gives_a_new_account_is_provisional() {
    let hub = TestHub::with(&[("passwords.provisional_expiry", "1h")]).await;
    let mut admin = hub.connect().await;
    admin.login("admin", ADMIN_PASSWORD).await.data();
    admin.call("admin.createUser", json!({ "username": "by-admin", "newPassword": PASSWORD })).await.data();
    create_by_api_key(&hub, "by-key").await;
    hub.add_user("by-operator").await;
    let change = json!({ "oldPassword": PASSWORD, "newPassword": NEW_PASSWORD });
    hub.login("by-admin").await.call("account.changePassword", change.clone()).await.data();
    hub.login("by-operator").await.call("account.changePassword", change).await.refused("SESSION_TOO_NEW");
    hub.clock.advance(HOUR);
    hub.connect().await.login("by-key", PASSWORD).await.refused("LOGIN_PASSWORD_INCORRECT");
    hub.login("by-operator").await;
}

#[tokio::test]
async fn an_expired_provisional_password_confirms_nothing() {
    let hub = TestHub::with(&[("passwords.provisional_expiry", "1h")]).await;
    create_by_api_key(&hub, "ada").await;
    let (mut ada, mut admin) = (hub.login("ada").await, hub.connect().await);
    admin.login("admin", ADMIN_PASSWORD).await.data();
    hub.clock.advance(DAY);
    let params = json!({ "password": PASSWORD, "oldPassword": PASSWORD, "newPassword": NEW_PASSWORD, "device": "Desk", "email": "a@example.com" });
    for method in ["createTotp", "changeEmail", "trustDevice", "changePassword", "delete"] {
        let refusal =
            ada.call(&format!("account.{method}"), params.clone()).await.refused("LOGIN_PASSWORD_INCORRECT");
        assert!(text(&refusal["detail"]).contains("expired"), "{method}");
    }
    admin
        .call("admin.suspendUser", json!({ "account": "ada", "password": ADMIN_PASSWORD }))
        .await
        .refused("LOGIN_PASSWORD_INCORRECT");
}

#[tokio::test]
async fn a_login_cannot_be_finished_once_its_provisional_password_has_expired() {
    let hub = TestHub::with(&[("passwords.provisional_expiry", "2m")]).await;
    create_by_api_key(&hub, "ada").await;
    let app = hub.enable_totp(&mut hub.login("ada").await).await;
    let ticket = hub.login_ticket("ada").await;
    hub.clock.advance(2 * MINUTE);
    let params = json!({ "ticket": ticket, "code": app.next_code(&hub) });
    hub.call("account.loginWithCode", params).await.refused("TICKET_INVALID");
}

#[tokio::test]
async fn no_ticket_or_link_works_for_a_suspended_account() {
    const EMAIL: &str = "ada@example.com";
    let hub = TestHub::start().await;
    let mut ada = hub.sign_up("ada", EMAIL).await;
    hub.add_passkey(&mut ada).await;
    ada.call("account.changeEmail", json!({ "email": "new@example.com", "password": PASSWORD })).await.data();
    let params = json!({
        "ticket": hub.login_ticket("ada").await, "code": "000000", "newPassword": NEW_PASSWORD,
        "resetToken": hub.reset_token(EMAIL).await, "confirmToken": link_token_in(&hub.message("new@example.com", "_token").await),
    });
    hub.operate(&SuspendUser::new("ada")).await.unwrap();
    for method in ["resendCode", "getPasskeyChallenge", "loginWithCode", "resetPassword", "confirmEmail"] {
        assert_eq!(
            hub.call(&format!("account.{method}"), params.clone()).await.outcome(),
            "ACCOUNT_SUSPENDED",
            "{method}"
        );
    }
    hub.call("account.requestPasswordReset", json!({ "email": EMAIL })).await.data();

    // Once a later message is out and the queue is empty, any earlier one would be in the outbox.
    hub.operate(&RestoreUser::new("ada")).await.unwrap();
    hub.call("account.resendCode", params).await.data();
    hub.login_code(EMAIL).await;
    eventually(async || {
        !records_in(&hub.back_up().await).iter().any(|record| record.get("parcel").is_some())
    })
    .await;
    assert_eq!([hub.take_message(EMAIL, "login code"), hub.take_message(EMAIL, "reset_token")], [None, None]);
}

#[tokio::test]
async fn an_export_has_grants_key_logins_and_what_is_pending() {
    let hub = TestHub::start().await;
    let mut ada = hub.user("ada").await;
    hub.operate(&GrantChannel::new("private:team", "ada")).await.unwrap();
    let key = hub.set_key(&mut ada, Some("account.")).await;
    hub.call("account.loginWithKey", key.answer(&hub, "ada", json!({ "ctx": { "job": 7 } })).await)
        .await
        .data();
    hub.enable_totp(&mut ada).await;
    hub.begin_address(&mut ada, "ada@example.com").await;

    let export = ada.ask("account.export").await.data();
    let fields = [
        "/channelGrants",
        "/keyScope",
        "/keyLogins/0/context",
        "/recoveryCodesLeft",
        "/pendingFlows/0/address",
        "/isPasswordProvisional",
    ];
    assert_eq!(
        Value::from_iter(fields.map(|field| export.pointer(field).unwrap().clone())),
        json!([["private:team"], "account.", r#"{"job":7}"#, 10, "ada@example.com", false])
    );
}
