//! The hook covers every way in which someone makes their own account.

use postern::api::GetUsers;

use super::*;

#[tokio::test]
async fn every_way_of_signing_up_is_asked_about_and_no_secret_is_posted() {
    let backend = censor().await;
    let corp = Provider::start("corp").await;
    let settings = [("signup.mode", "open"), ("login.by_code", "true")];
    let mut hub = TestHub::with_providers(&[&corp], &backend.settings(&settings)).await;
    let begun_earlier = hub.begin_sign_up("rude-early", "early@example.com").await;
    hub.settings.set("backend.before", "account.signUp").unwrap();
    hub.restart().await;

    let by_address =
        json!({ "deliveryMethod": "email", "address": "rude@example.com", "password": PASSWORD });
    let ways = [
        ("account.signUp", json!({ "username": "rude", "password": PASSWORD })),
        ("account.signUp", by_address),
        ("account.verifySignUp", begun_earlier),
        ("account.loginWithCode", hub.sent_code("rude-too@example.com").await),
        ("account.loginWithProvider", corp.sign_in(&hub, json!({ "preferred_username": "rude" })).await),
    ];
    for (method, params) in &ways {
        let reply = hub.connect().await.call_unchecked(method, params.clone()).await;
        assert_eq!(reply["error"], refusal(), "{method}");
    }
    let identity = json!({ "type": "email", "identity": "rude-route@example.com", "password": PASSWORD });
    assert_eq!(hub.route("POST /api/v1/signup").json(identity).send().await.status, 403);
    assert_eq!(hub.operate(&GetUsers::new()).await.unwrap().users.len(), 1);

    let posts = backend.take();
    assert_eq!(column(&posts.clone().into(), "method"), ["account.signUp"; 6]);
    assert_eq!(
        posts[2]["params"],
        json!({ "username": "rude-early", "email": "early@example.com", "device": "" })
    );
    assert_eq!(posts[4]["params"]["provider"], "corp");
    let posted = json!(posts).to_string();
    for secret in ways
        .iter()
        .flat_map(|(_, params)| ["password", "ticket", "code", "idToken"].map(|name| &params[name]))
    {
        assert!(secret.is_null() || !posted.contains(&secret.to_string()));
    }

    let id = hub.sign_up("ada", EMAIL).await.own_id().await;
    assert_eq!(
        backend.take().pop().unwrap()["account"],
        json!({ "id": id, "username": "ada", "role": "user" })
    );
}

#[tokio::test]
async fn a_display_name_that_comes_with_a_providers_login_goes_through_the_hook_on_profiles() {
    let backend = censor().await;
    let corp = Provider::start("corp").await;
    let hub =
        TestHub::with_providers(&[&corp], &backend.settings(&[("backend.before", "account.setProfile")]))
            .await;
    for (name, expected) in [("darn", json!("d**n")), ("rude", Value::Null)] {
        let params = merged(corp.sign_in(&hub, json!({ "sub": name })).await, json!({ "displayName": name }));
        let mut socket = hub.connect().await;
        socket.call("account.loginWithProvider", params).await.data();
        assert_eq!(socket.profile().await["displayName"], expected);
    }
}
