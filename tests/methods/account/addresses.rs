use serde_json::json;

use crate::support::*;

const NEW_EMAIL: &str = "lovelace@example.com";

#[tokio::test]
async fn a_new_address_replaces_the_old_tells_both_and_voids_reset_links() {
    let hub = TestHub::start().await;
    let mut socket = hub.sign_up("ada", EMAIL).await;
    let reset_token = hub.reset_token(EMAIL).await;
    hub.add_address(&mut socket, NEW_EMAIL).await;
    for to in [EMAIL, NEW_EMAIL] {
        hub.message(to, &format!("now uses {NEW_EMAIL}")).await;
    }
    assert_eq!(socket.last_activity().await, "addressChanged");
    hub.call("account.resetPassword", json!({ "resetToken": reset_token, "newPassword": NEW_PASSWORD }))
        .await
        .refused("TICKET_INVALID");
    hub.connect().await.login(EMAIL, PASSWORD).await.refused("LOGIN_PASSWORD_INCORRECT");
    hub.login_ticket(NEW_EMAIL).await;

    hub.add_address(&mut socket, PHONE).await;
    hub.message(NEW_EMAIL, &format!("now uses {PHONE}")).await;
}

#[tokio::test]
async fn another_accounts_address_gets_a_notice_and_no_code() {
    let hub = TestHub::start().await;
    hub.sign_up("ada", EMAIL).await;
    let mut bob = hub.user("bob").await;
    let ticket = bob
        .call("account.changeEmail", json!({ "email": EMAIL, "password": PASSWORD }))
        .await
        .data()["ticket"]
        .take();
    let notice = hub.message(EMAIL, "already have an account").await;
    assert!(!notice.contains("code") && !notice.contains("_token"));
    bob.call("account.verifyAddress", json!({ "ticket": ticket, "code": "000000" }))
        .await
        .refused("CODE_INVALID");
}

#[tokio::test]
async fn the_last_factor_stays_and_a_disabled_address_comes_back() {
    let hub = TestHub::start().await;
    let mut socket = hub.sign_up("ada", EMAIL).await;
    let email = json!({ "deliveryMethod": "email" });
    for method in ["account.disableAddress", "account.removeAddress"] {
        socket.call(method, email.clone()).await.refused("LAST_SECOND_FACTOR");
        socket.call(method, json!({ "deliveryMethod": "phone" })).await.refused("NOT_FOUND");
    }
    let mut replacement = hub.begin_address(&mut socket, NEW_EMAIL).await;
    replacement["isDisabled"] = true.into();
    socket.call("account.verifyAddress", replacement).await.refused("LAST_SECOND_FACTOR");

    let app = hub.enable_totp(&mut socket).await;
    socket.call("account.disableAddress", email.clone()).await.data();
    assert_eq!(socket.second_factors().await, json!(["totp"]));
    hub.message(EMAIL, "Removed from the account ada: login codes by email").await;
    socket.call("account.disableTotp", json!({ "code": app.recovery_codes[0] })).await.data();
    assert_eq!(socket.second_factors().await, json!(["email"]));

    let mut phone = hub.begin_address(&mut socket, PHONE).await;
    phone["isDisabled"] = true.into();
    socket.call("account.verifyAddress", phone).await.data();
    socket.call("account.enableAddress", json!({ "deliveryMethod": "phone" })).await.data();
    socket.call("account.removeAddress", email).await.data();
    hub.message(EMAIL, "no longer uses").await;
    assert_eq!(socket.second_factors().await, json!(["phone"]));
}

#[tokio::test]
async fn the_link_confirms_only_while_the_session_that_asked_lives() {
    let hub = TestHub::start().await;
    let (mut owner, mut intruder) = (hub.user("ada").await, hub.login("ada").await);
    let link = async |socket: &mut Socket, email: &str| {
        let ticket =
            socket.call("account.changeEmail", json!({ "email": email, "password": PASSWORD })).await.data()
                ["ticket"]
                .take();
        hub.call("account.confirmEmail", json!({ "confirmToken": ticket })).await.refused("TICKET_INVALID");
        json!({ "confirmToken": link_token_in(&hub.message(email, "/confirm?confirm_token=").await) })
    };
    let (honest, planted) = (link(&mut owner, EMAIL).await, link(&mut intruder, "thief@example.com").await);
    owner.ask("account.logoutOtherSessions").await.data();
    hub.call("account.confirmEmail", planted).await.refused("TICKET_INVALID");
    hub.call("account.confirmEmail", honest).await.data();
    assert_eq!(owner.ask("account.getProfile").await.data()["email"], EMAIL);
}

#[tokio::test]
async fn without_confirmation_an_email_changes_at_once() {
    let hub = TestHub::with(&[("addresses.confirm_change", "false")]).await;
    let mut socket = hub.sign_up("ada", EMAIL).await;
    let change = |password| json!({ "email": NEW_EMAIL, "password": password });
    socket.call("account.changeEmail", change("wrong")).await.refused("LOGIN_PASSWORD_INCORRECT");
    assert_eq!(socket.call("account.changeEmail", change(PASSWORD)).await.data(), json!({}));
    hub.message(EMAIL, "now uses").await;
    hub.user("bob").await.call("account.changeEmail", change(PASSWORD)).await.refused("ADDRESS_IN_USE");
}

#[tokio::test]
async fn a_change_of_address_cannot_be_hidden_by_other_notices_or_undone_by_an_older_ticket() {
    let hub = TestHub::start().await;
    let mut socket = hub.sign_up("ada", EMAIL).await;
    for _ in 0..41 {
        socket.ask("account.createRecoveryCodes").await.data();
    }
    let mistyped = hub.begin_address(&mut socket, "typo@example.com").await;
    hub.add_address(&mut socket, NEW_EMAIL).await;
    hub.message(EMAIL, "now uses").await;
    socket.call("account.verifyAddress", mistyped).await.refused("TICKET_INVALID");
}
