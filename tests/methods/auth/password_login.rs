use postern::api::CreateUser;
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn a_login_gives_a_token_and_binds_the_socket() {
    let hub = TestHub::start().await;
    hub.add_user("Ada").await;
    let mut socket = hub.connect().await;
    socket.ask("empty").await.refused("TOKEN_INVALID");
    let login = json!({ "username": "Ada", "password": PASSWORD, "token": "null" });
    socket.call("account.login", login).await.data();

    let random = socket.token.strip_prefix("Ada:").unwrap();
    assert_eq!(hex::decode(random).unwrap().len(), 32);
    assert_eq!(socket.ask("empty").await.data(), json!({}));
    assert_eq!(socket.ask("getVersion").await.data()["version"], env!("CARGO_PKG_VERSION"));
    let profile = socket.ask("account.getProfile").await.data();
    assert_eq!(text(&profile["id"]).len(), 26);
    assert_eq!((&profile["username"], &profile["role"]), (&json!("Ada"), &json!("user")));
    assert_eq!(profile["createdTime"], hub.clock.unix_millis());
}

#[tokio::test]
async fn an_unknown_name_costs_the_same_work_and_gets_the_same_answers() {
    let hub = TestHub::start().await;
    hub.add_user("ada").await;
    let mut socket = hub.connect().await;
    let mut histories = Vec::new();
    for name in ["ada", "nobody", "not a name!", "no@example.com"] {
        let hashes = hub.stats().password_hashes;
        let mut replies = Vec::new();
        for _ in 0..7 {
            replies.push(socket.login(name, "wrong").await);
        }
        histories.push((replies, hub.stats().password_hashes - hashes));
    }
    assert_eq!(histories[0].0[0].outcome(), "LOGIN_PASSWORD_INCORRECT");
    assert_eq!(histories[0].0[6].outcome(), "TOO_MANY_REQUESTS");
    assert!(histories.iter().all(|history| *history == histories[0]), "{histories:#?}");
}

#[tokio::test]
async fn a_failed_login_unbinds_but_leaves_the_session() {
    let hub = TestHub::start().await;
    let mut socket = hub.user("ada").await;
    socket.login("ada", "wrong").await.refused("LOGIN_PASSWORD_INCORRECT");
    socket.ask("empty").await.refused("TOKEN_INVALID");
    assert!(hub.accepts(&socket.token).await);
}

#[tokio::test]
async fn a_valid_token_rebinds_and_an_invalid_one_is_not_replaced_by_the_binding() {
    let hub = TestHub::start().await;
    let (mut socket, bob) = (hub.user("ada").await, hub.user("bob").await);
    let renamed = socket.token.replace("ada:", "bob:");
    for token in ["null", "", &renamed, &format!("ada:{}", "0".repeat(64))] {
        socket.call("empty", json!({ "token": token })).await.refused("TOKEN_INVALID");
    }
    assert_eq!(socket.ask("account.getProfile").await.data()["username"], "ada");

    socket.call("empty", json!({ "token": bob.token })).await.data();
    assert_eq!(socket.ask("account.getProfile").await.data()["username"], "bob");
    hub.login("ada").await.ask("account.logoutOtherSessions").await.data();
    assert!(socket.events().await.is_empty());
}

#[tokio::test]
async fn a_dead_token_never_locks_its_address_out() {
    let hub = TestHub::with(&[("limits.open_requests_per_minute", "5")]).await;
    let token = hub.user("ada").await.token;
    eventually(async || hub.stats().sockets == 0).await;
    hub.clock.advance(7 * DAY);
    for _ in 0..50 {
        hub.connect().await.call("empty", json!({ "token": token })).await.refused("TOKEN_INVALID");
    }
    hub.login("ada").await;
}

#[tokio::test]
async fn names_match_in_any_case_and_composition() {
    let hub = TestHub::start().await;
    hub.add_user("Alice").await;
    hub.add_user("j\u{fc}rgen").await;
    for typed in ["alice", "  ALICE ", "\u{ff21}lice"] {
        assert!(hub.login(typed).await.token.starts_with("Alice:"));
    }
    hub.login("ju\u{308}rgen").await;
    let taken = hub.operate(&CreateUser::new("ju\u{308}rgen")).await.unwrap_err();
    assert_eq!(taken.name(), "USERNAME_ALREADY_TAKEN");
    // A look-alike is taken, but does not log in.
    hub.connect().await.login("\u{410}lice", PASSWORD).await.refused("LOGIN_PASSWORD_INCORRECT");
}

#[tokio::test]
async fn passwords_are_normalised_and_never_trimmed() {
    let hub = TestHub::start().await;
    let mut user = CreateUser::new("ada");
    user.new_password = Some(" caf\u{e9} au lait ".into());
    hub.operate(&user).await.unwrap();
    let mut socket = hub.connect().await;
    socket.login("ada", " cafe\u{301} au lait ").await.data();
    socket.login("ada", "caf\u{e9} au lait").await.refused("LOGIN_PASSWORD_INCORRECT");
}

#[tokio::test]
async fn an_email_address_logs_in_and_has_one_holder() {
    let hub = TestHub::start().await;
    let mut user = CreateUser::new("ada");
    (user.new_password, user.email) = (Some(PASSWORD.into()), Some("Ada@Example.com".into()));
    hub.operate(&user).await.unwrap();
    let profile = hub.login("ada@example.COM").await.ask("account.getProfile").await.data();
    assert_eq!(profile["email"], "Ada@Example.com");

    // Guesses at the username say nothing of which address goes with it.
    let mut stranger = hub.connect_from("198.51.100.1").await;
    while stranger.login("ada", "guess").await.outcome() != "TOO_MANY_REQUESTS" {}
    stranger.login("ada@example.com", "guess").await.refused("LOGIN_PASSWORD_INCORRECT");

    (user.username, user.email) = ("bob".into(), Some("ada@example.com".into()));
    assert_eq!(hub.operate(&user).await.unwrap_err().name(), "ADDRESS_IN_USE");
    for malformed in [
        "bob",
        "b\u{202e}ob@example.com",
        "bob@192.0.2.1",
        "Bob <bob@example.com>",
        "bob@example.com\r\nBcc: x@example.com",
    ] {
        user.email = Some(malformed.into());
        assert_eq!(hub.operate(&user).await.unwrap_err().name(), "INVALID_PARAMETER");
    }
}

#[tokio::test]
async fn a_guesser_waits_and_the_owner_does_not() {
    let hub = TestHub::start().await;
    hub.add_user("ada").await;
    let mut owner = hub.connect_from("192.0.2.1").await;
    owner.login("ada", PASSWORD).await.data();

    let mut stranger = hub.connect_from("198.51.100.1").await;
    let mut answered = 0;
    for _ in 0..20 {
        answered += usize::from(stranger.login("ada", "guess").await.outcome() == "LOGIN_PASSWORD_INCORRECT");
    }
    assert_eq!(answered, 5);
    let refusal = stranger.login("ada", PASSWORD).await.refused("TOO_MANY_REQUESTS");
    assert_eq!(refusal["retryAfterMs"], 180_000);
    hub.connect_from("192.0.2.200").await.login("ada", PASSWORD).await.data();

    for host in 0..40 {
        let reply = hub.connect_from(&format!("203.0.113.{host}")).await.login("ada", "guess").await;
        answered += usize::from(reply.outcome() == "LOGIN_PASSWORD_INCORRECT");
    }
    assert_eq!(answered, 20);
    owner.login("ada", PASSWORD).await.data();

    hub.clock.advance(3 * MINUTE);
    stranger.login("ada", PASSWORD).await.data();
}

#[tokio::test]
async fn a_weaker_hash_is_redone_at_login() {
    let mut hub = TestHub::start().await;
    hub.add_user("ada").await;
    hub.settings.set("passwords.argon2_passes", "2").unwrap();
    hub.restart().await;
    hub.login("ada").await;
    assert_eq!(hub.stats().password_hashes, 2);
    hub.restart().await;
    hub.login("ada").await;
    assert_eq!(hub.stats().password_hashes, 1);
}

#[tokio::test]
async fn activity_lists_logins_failures_and_changes_newest_first() {
    let hub = TestHub::with(&[("sessions.min_age", "0s")]).await;
    hub.add_user("ada").await;
    let mut socket = hub.connect_from("192.0.2.1").await;
    socket
        .call("account.login", json!({ "username": "ada", "password": PASSWORD, "device": "Desk" }))
        .await
        .data();
    let guess = json!({ "username": "ada", "password": "wrong", "device": "Van" });
    hub.connect_from("198.51.100.7").await.call("account.login", guess).await;
    socket.call("account.changeUsername", json!({ "username": "ada2" })).await.data();

    let entries = socket.ask("account.getActivity").await.data()["entries"].take();
    let rows: Vec<_> =
        entries.as_array().unwrap().iter().map(|e| json!([e["kind"], e["ip"], e["device"]])).collect();
    let expected = json!([
        ["usernameChanged", "192.0.2.1", "Desk"],
        ["loginFailed", "198.51.100.7", "Van"],
        ["login", "192.0.2.1", "Desk"],
        ["accountCreated", null, ""]
    ]);
    assert_eq!(json!(rows), expected);
    let page = socket.call("account.getActivity", json!({ "limit": 2, "before": entries[0]["time"] })).await;
    assert_eq!(page.data()["entries"], json!([entries[1], entries[2]]));
    socket.call("account.getActivity", json!({ "limit": 0 })).await.refused("PARAMETER_OUT_OF_RANGE");

    for _ in 0..110 {
        socket.login("ada2", PASSWORD).await.data();
    }
    let entries = socket.call("account.getActivity", json!({ "limit": 300 })).await.data()["entries"].take();
    assert_eq!(entries.as_array().unwrap().len(), 103);
    assert_eq!(entries[100]["kind"], "usernameChanged");
}
