//! What need not wait for `sessions.min_age`, and that an intruder gains nothing by it.

use serde_json::json;

use crate::support::*;

const OPEN: &[(&str, &str)] = &[("signup.mode", "open"), ("signup.login_codes", "false")];

#[tokio::test]
async fn only_a_fresh_sign_up_may_be_deleted_at_once() {
    let (hub, password) = (TestHub::with(OPEN).await, json!({ "password": PASSWORD }));
    hub.sign_up("ada", EMAIL).await.call("account.delete", password.clone()).await.data();
    let refusal =
        hub.user("bob").await.call("account.delete", password.clone()).await.refused("SESSION_TOO_NEW");
    let until = std::time::UNIX_EPOCH + std::time::Duration::from_millis(hub.clock.unix_millis()) + DAY;
    let detail = text(&refusal["detail"]);
    assert!(
        detail.contains("lock the owner out")
            && detail.contains(&humantime::format_rfc3339_millis(until).to_string()),
        "{detail}"
    );

    hub.sign_up("cyd", "cyd@example.com").await;
    hub.clock.advance(DAY);
    hub.login("cyd").await.call("account.delete", password).await.refused("SESSION_TOO_NEW");
}

#[tokio::test]
async fn a_generated_username_may_be_replaced_at_once_unless_that_would_hurt_an_older_owner() {
    let hub = TestHub::with(OPEN).await;
    let nameless = async || {
        let mut socket = hub.connect().await;
        socket.call("account.signUp", json!({ "password": PASSWORD })).await.data();
        (socket.token.split(':').next().unwrap().to_owned(), socket)
    };
    let rename = async |socket: &mut Socket, name: &str| {
        socket.call("account.changeUsername", json!({ "username": name })).await
    };
    let (_, mut first) = nameless().await;
    rename(&mut first, "ada").await.data();
    rename(&mut first, "lovelace").await.refused("SESSION_TOO_NEW");

    let ((only_name, mut without_address), (_, mut owner)) = (nameless().await, nameless().await);
    without_address.ask("account.logout").await.data();
    hub.add_address(&mut owner, EMAIL).await;
    hub.clock.advance(DAY);
    rename(&mut hub.login(&only_name).await, "eve").await.refused("SESSION_TOO_NEW");
    rename(&mut hub.login(EMAIL).await, "eve").await.refused("SESSION_TOO_NEW");

    owner.ask("account.logoutOtherSessions").await.data();
    owner.ask("account.logout").await.data();
    hub.clock.advance(DAY);
    rename(&mut hub.login(EMAIL).await, "bob").await.data();
}
