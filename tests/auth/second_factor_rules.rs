//! `login.require_second_factor` and `sessions.confirm_second_factor`.

use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn without_a_required_factor_a_session_can_do_nothing_but_get_one() {
    let hub = TestHub::with(&[("login.require_second_factor", "everyone")]).await;
    let (mut ada, mut other) = (hub.user("ada").await, hub.login("ada").await);
    let catalog = postern::api::catalog();
    let mut allowed = Vec::new();
    for spec in catalog.iter().map(|method| method.spec) {
        if !spec.is_open() && spec.name() != "account.logout" {
            let reply = ada.ask(spec.name()).await;
            allowed.extend(
                (!matches!(reply.outcome(), "SECOND_FACTOR_NOT_SET" | "FORBIDDEN"))
                    .then(|| spec.name().replace("account.", "")),
            );
        }
    }
    allowed.sort();
    assert_eq!(
        allowed.join(" "),
        "addAddress addPasskey changePassword confirmIdentity createPasskey createTotp empty enableAddress enableTotp \
         getLinkedProviders getProfile verifyAddress"
    );

    let app = hub.enable_totp(&mut ada).await;
    ada.ask("conversation.sync").await.data();
    for method in ["conversation.sync", "account.createPasskey"] {
        other.ask(method).await.refused("CONFIRMATION_REQUIRED");
    }
    other
        .call("account.confirmIdentity", json!({ "password": PASSWORD, "code": app.next_code(&hub) }))
        .await
        .data();
    other.ask("conversation.sync").await.data();
    ada.call("account.disableTotp", json!({ "code": app.next_code(&hub) })).await.data();
    other.ask("conversation.sync").await.refused("SECOND_FACTOR_NOT_SET");
}

#[tokio::test]
async fn a_provider_or_a_sent_code_is_one_factor_and_so_is_a_key() {
    let corp = Provider::start("corp").await;
    let mut hub = TestHub::with_providers(&[&corp], &[("login.by_code", "true")]).await;
    let key = hub.set_key(&mut hub.user("bot").await, None).await;
    hub.settings.set("login.require_second_factor", "everyone").unwrap();
    hub.restart().await;
    for _ in 0..2 {
        for mut socket in [corp.log_in(&hub, json!({})).await, hub.log_in_by_code(EMAIL).await] {
            socket.ask("conversation.sync").await.refused("SECOND_FACTOR_NOT_SET");
        }
    }
    let mut vouched = hub.connect().await;
    vouched.call("account.loginWithTicket", hub.app("site").await.vouch("bot").await).await.data();
    vouched.ask("conversation.sync").await.refused("SECOND_FACTOR_NOT_SET");
    hub.call("account.loginWithKey", key.answer(&hub, "bot", json!({})).await)
        .await
        .refused("SECOND_FACTOR_NOT_SET");
    let mut ada = hub.log_in_by_code(EMAIL).await;
    hub.add_address(&mut ada, PHONE).await;
    ada.ask("conversation.sync").await.data();
}

#[tokio::test]
async fn the_rule_for_admins_leaves_users_alone() {
    let hub = TestHub::with(&[("login.require_second_factor", "admins")]).await;
    hub.user("ada").await.ask("conversation.sync").await.data();
    let mut admin = hub.connect().await;
    admin.login("admin", ADMIN_PASSWORD).await.data();
    admin.ask("admin.getUsers").await.refused("SECOND_FACTOR_NOT_SET");
    admin.password = ADMIN_PASSWORD;
    hub.add_passkey(&mut admin).await;
    admin.ask("admin.getUsers").await.data();
}

#[tokio::test]
async fn a_sensitive_change_can_be_made_to_ask_for_the_second_factor_again() {
    let hub = TestHub::with(&[("sessions.confirm_second_factor", "true")]).await;
    let (mut ada, mut bob) = (hub.user("ada").await, hub.user("bob").await);
    let app = hub.enable_totp(&mut ada).await;
    ada.call(
        "account.login",
        json!({ "username": "ada", "password": PASSWORD, "code": app.next_code(&hub) }),
    )
    .await
    .data();
    let trust = ada.trust_device().await;
    hub.clock.advance(DAY);
    let params = json!({ "password": PASSWORD, "oldPassword": PASSWORD, "newPassword": NEW_PASSWORD, "username": "ada2" });
    for method in [
        "changePassword",
        "changeUsername",
        "changeEmail",
        "delete",
        "createPasskey",
        "addAddress",
        "linkProvider",
        "setKey",
    ] {
        assert_eq!(
            ada.call(&format!("account.{method}"), params.clone()).await.outcome(),
            "CONFIRMATION_REQUIRED",
            "{method}"
        );
    }
    let mut trusted = hub.connect().await;
    trusted.call("account.login", hub.trusted_login("ada", &trust)).await.data();
    trusted.call("account.createPasskey", params.clone()).await.refused("CONFIRMATION_REQUIRED");
    ada.ask("account.logoutOtherSessions").await.data();

    ada.call("account.confirmIdentity", json!({ "password": PASSWORD, "code": app.next_code(&hub) }))
        .await
        .data();
    for socket in [&mut ada, &mut bob] {
        socket.call("account.changePassword", params.clone()).await.data();
    }
}

#[tokio::test]
async fn an_address_that_logs_in_by_itself_is_no_second_factor_even_after_a_provider() {
    let corp = Provider::start("corp").await;
    let hub = TestHub::with_providers(
        &[&corp],
        &[("login.by_code", "true"), ("login.require_second_factor", "everyone")],
    )
    .await;
    hub.add_address(&mut corp.log_in(&hub, json!({})).await, PHONE).await;
    let ticket = corp.try_login(&hub, json!({})).await.refused("SECOND_FACTOR_REQUIRED")["ticket"].take();
    let mut ada = hub.connect().await;
    ada.call("account.loginWithCode", json!({ "ticket": ticket, "code": hub.login_code(PHONE).await }))
        .await
        .data();
    ada.ask("conversation.sync").await.refused("SECOND_FACTOR_NOT_SET");
}

#[tokio::test]
async fn a_session_that_is_held_back_gets_no_jwt_by_any_route() {
    let mut hub = TestHub::start().await;
    let mut user = postern::api::CreateUser::new("ada");
    (user.email, user.new_password) = (Some(EMAIL.into()), Some(PASSWORD.into()));
    hub.operate(&user).await.unwrap();
    let tokens = hub.login("ada").await.ask("account.issueTokens").await.data();
    hub.settings.set("login.require_second_factor", "everyone").unwrap();
    hub.restart().await;
    hub.call("account.refreshTokens", tokens).await.refused("SECOND_FACTOR_NOT_SET");
    let identity = json!({ "type": "email", "identity": EMAIL, "password": PASSWORD });
    assert_eq!(hub.route("POST /api/v1/login").json(identity).send().await.status, 403);
    let credentials = json!({ "email": EMAIL, "password": PASSWORD });
    assert_eq!(hub.route("POST /api/v1/user/authenticate").json(credentials).send().await.status, 403);
}
