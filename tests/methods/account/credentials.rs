use serde_json::{Value, json};

use crate::support::*;

fn new_password(new: &str) -> Value {
    json!({ "oldPassword": PASSWORD, "newPassword": new })
}

async fn hub_without_waiting() -> TestHub {
    TestHub::with(&[("sessions.min_age", "0s")]).await
}

#[tokio::test]
async fn a_session_must_be_a_day_old_to_change_credentials() {
    for (method, params) in [
        ("account.changePassword", new_password(NEW_PASSWORD)),
        ("account.changeUsername", json!({ "username": "lovelace" })),
    ] {
        let hub = TestHub::start().await;
        let mut socket = hub.user("ada").await;
        assert_eq!(
            socket.call(method, params.clone()).await.refused("SESSION_TOO_NEW")["retryAfterMs"],
            86_400_000
        );
        hub.clock.advance(DAY - MILLISECOND);
        assert_eq!(socket.call(method, params.clone()).await.refused("SESSION_TOO_NEW")["retryAfterMs"], 1);
        hub.clock.advance(MILLISECOND);
        hub.login("ada").await.call(method, params.clone()).await.refused("SESSION_TOO_NEW");
        socket.call(method, params).await.data();
    }
}

#[tokio::test]
async fn a_provisional_password_can_be_replaced_at_once_but_only_once() {
    let hub = TestHub::start().await;
    let mut socket = hub.connect().await;
    socket.login("admin", ADMIN_PASSWORD).await.data();
    assert_eq!(socket.ask("account.getProfile").await.data()["role"], "admin");
    socket.call("account.changeUsername", json!({ "username": "boss" })).await.refused("SESSION_TOO_NEW");
    let change = json!({ "oldPassword": ADMIN_PASSWORD, "newPassword": PASSWORD });
    socket.call("account.changePassword", change).await.data();
    socket.call("account.changePassword", new_password(NEW_PASSWORD)).await.refused("SESSION_TOO_NEW");
}

#[tokio::test]
async fn a_password_change_echoes_the_token_and_ends_the_other_sessions() {
    let mut hub = hub_without_waiting().await;
    let (mut own, mut other) = (hub.user("ada").await, hub.login("ada").await);
    let token = own.token.clone();
    assert_eq!(own.call("account.changePassword", new_password(NEW_PASSWORD)).await.data()["token"], token);
    assert_eq!(other.event("session.ended").await["reason"], "passwordChanged");

    drop((own, other));
    hub.restart().await;
    let mut fresh = hub.connect().await;
    fresh.login("ada", PASSWORD).await.refused("LOGIN_PASSWORD_INCORRECT");
    fresh.login("ada", NEW_PASSWORD).await.data();
    let keep = json!({ "oldPassword": NEW_PASSWORD, "newPassword": PASSWORD, "keepOtherSessions": true });
    fresh.call("account.changePassword", keep).await.data();
    assert!(hub.accepts(&token).await);
}

#[tokio::test]
async fn weak_and_oversized_passwords_are_refused() {
    let hub = hub_without_waiting().await;
    let mut socket = hub.user("lovelace-1815").await;
    for weak in ["", "x7#kq2!", "password", "PassWord123", "zzzzzzzzzzzzzzzzzzzzzzz", "Lovelace-1815"] {
        socket.call("account.changePassword", new_password(weak)).await.refused("PASSWORD_TOO_WEAK");
    }
    let longest = "\u{e9}x".repeat(512);
    let refusal = socket.call("account.changePassword", new_password(&format!("{longest}y"))).await;
    assert_eq!(refusal.refused("PARAMETER_OUT_OF_RANGE")["paramName"], "newPassword");
    socket.call("account.changePassword", new_password(&longest)).await.data();
}

#[tokio::test]
async fn a_stolen_session_cannot_guess_the_password_freely() {
    let hub = hub_without_waiting().await;
    let mut socket = hub.user("ada").await;
    let guess = json!({ "oldPassword": "guess", "newPassword": NEW_PASSWORD });
    for _ in 0..5 {
        socket.call("account.changePassword", guess.clone()).await.refused("LOGIN_PASSWORD_INCORRECT");
    }
    socket.call("account.changePassword", guess).await.refused("TOO_MANY_REQUESTS");
    socket.ask("empty").await.data();
}

#[tokio::test]
async fn a_rename_keeps_the_session_under_a_new_token() {
    let mut hub = hub_without_waiting().await;
    let (mut own, mut other) = (hub.user("ada").await, hub.login("ada").await);
    let (old_token, id) = (own.token.clone(), own.session_id().await);
    let mut same_token = hub.resume_session(&old_token).await;

    own.call("account.changeUsername", json!({ "username": "Lovelace" })).await.data();
    assert!(own.token.starts_with("Lovelace:"));
    assert_eq!(own.session_id().await, id);
    for socket in [&mut other, &mut same_token] {
        assert_eq!(socket.event("session.ended").await["reason"], "usernameChanged");
        socket.ask("empty").await.refused("TOKEN_INVALID");
    }
    assert!(own.events().await.iter().all(|event| event["event"] != "session.ended"));

    let new_token = own.token.clone();
    drop((own, other, same_token));
    hub.restart().await;
    assert!(hub.accepts(&new_token).await && !hub.accepts(&old_token).await);
    hub.login("lovelace").await;
    hub.add_user("ada").await;
}

#[tokio::test]
async fn usernames_are_checked_alike_for_availability_and_change() {
    let hub = hub_without_waiting().await;
    hub.add_user("Alice").await;
    let mut socket = hub.user("bob").await;
    let longest = "\u{e9}".repeat(64);
    let cases = [
        ("alice", "USERNAME_ALREADY_TAKEN"),
        ("\u{430}lice", "USERNAME_ALREADY_TAKEN"),
        ("AIice", "USERNAME_ALREADY_TAKEN"),
        ("a1ice", "USERNAME_ALREADY_TAKEN"),
        ("adrnin", "USERNAME_ALREADY_TAKEN"),
        ("", "USERNAME_TOO_SHORT"),
        ("ab", "USERNAME_TOO_SHORT"),
        (&format!("{longest}x"), "PARAMETER_OUT_OF_RANGE"),
        ("a b c", "INVALID_PARAMETER"),
        ("a:bc", "INVALID_PARAMETER"),
        ("a@b.c", "INVALID_PARAMETER"),
        ("ab\u{200b}c", "INVALID_PARAMETER"),
        ("abc\u{202e}", "INVALID_PARAMETER"),
        ("abc\u{1f600}", "INVALID_PARAMETER"),
        ("\u{301}\u{301}\u{301}", "INVALID_PARAMETER"),
        ("BOB", "ok"),
        ("i-am_admin.2", "ok"),
        ("山田太郎", "ok"),
        ("हिन्दी", "ok"),
        ("محمد", "ok"),
        (&longest, "ok"),
    ];
    for (name, expected) in cases {
        let check = socket.call("account.checkUsernameAvailable", json!({ "username": name })).await;
        match expected {
            "ok" | "USERNAME_ALREADY_TAKEN" => {
                assert_eq!(check.data()["available"], expected == "ok", "{name}")
            }
            _ => assert_eq!(check.outcome(), expected, "{name}"),
        }
        let change = socket.call("account.changeUsername", json!({ "username": name })).await;
        assert_eq!(change.outcome(), expected, "{name}");
    }
}

#[tokio::test]
async fn another_case_of_ones_own_name_is_always_free() {
    let hub = hub_without_waiting().await;
    let mut socket = hub.user("iris").await;
    hub.add_user("lRlS").await;
    let upper = json!({ "username": "IRIS" });
    assert_eq!(socket.call("account.checkUsernameAvailable", upper.clone()).await.data()["available"], true);
    socket.call("account.changeUsername", upper).await.data();
    socket.call("account.changeUsername", json!({ "username": "ΟΔΟΣ" })).await.data();
    hub.login("οδος").await;
}

#[tokio::test]
async fn a_session_gives_its_password_thirty_times_a_minute() {
    let hub = hub_without_waiting().await;
    let mut socket = hub.user("ada").await;
    for _ in 0..30 {
        socket.call("account.changePassword", new_password("x")).await.refused("PASSWORD_TOO_WEAK");
    }
    socket.call("account.changePassword", new_password("x")).await.refused("TOO_MANY_REQUESTS");
    hub.clock.advance(2 * SECOND);
    socket.call("account.changePassword", new_password(NEW_PASSWORD)).await.data();
}

#[tokio::test]
async fn a_password_is_more_than_a_name_and_only_a_provisional_one_expires() {
    let hub = TestHub::with(&[("server.name", "Natter"), ("passwords.provisional_expiry", "1d")]).await;
    let created = hub.operate(&postern::api::CreateUser::new("lovelace")).await.unwrap();
    let (mut socket, provisional) = (hub.connect().await, created.password.unwrap());
    socket.login("lovelace", provisional.expose()).await.data();
    for weak in ["Postern123!", "2026natter!", "Lovelace-1815!"] {
        socket
            .call("account.changePassword", json!({ "oldPassword": provisional, "newPassword": weak }))
            .await
            .refused("PASSWORD_TOO_WEAK");
    }
    hub.add_user("ada").await;
    hub.clock.advance(3000 * DAY);
    hub.connect().await.login("lovelace", provisional.expose()).await.refused("LOGIN_PASSWORD_INCORRECT");
    hub.login("ada").await;
}
