use postern::api::{DeleteUser, SetPassword};
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn sessions_are_listed_with_the_current_one_first() {
    let hub = TestHub::start().await;
    hub.add_user("ada").await;
    let start = hub.clock.unix_millis();
    let mut desk = hub.connect_from("192.0.2.1").await;
    desk.call("account.login", json!({ "username": "ada", "password": PASSWORD, "device": "Desk" }))
        .await
        .data();
    hub.clock.advance(SECOND);
    let mut phone = hub.login("ada").await;
    hub.clock.advance(SECOND);

    assert_eq!(phone.ask("account.getSessionsCount").await.data(), json!({ "sessions": 2 }));
    let sessions = desk.ask("account.getSessions").await.data()["sessions"].take();
    let id = text(&sessions[0]["id"]);
    assert!(hex::decode(&id).unwrap().len() == 32 && !desk.token.contains(&id));
    let expected = json!({
        "id": id, "device": "Desk", "loginTime": start, "lastUsedTime": start + 2000, "ip": "192.0.2.1", "isCurrent": true,
    });
    assert_eq!(sessions[0], expected);
    assert_eq!(sessions[1]["isCurrent"], false);

    let created =
        json!({ "id": sessions[1]["id"], "device": "", "loginTime": start + 1000, "ip": "127.0.0.1" });
    assert_eq!(desk.event("session.created").await, created);
    assert!(phone.events().await.is_empty());
}

#[tokio::test]
async fn an_ended_session_is_told_at_once_and_hears_nothing_more() {
    let hub = TestHub::start().await;
    let mut a = hub.user("ada").await;
    let mut b = hub.login("ada").await;
    let mut b_again = hub.resume_session(&b.token).await;

    a.call("account.logoutSession", json!({ "id": b.session_id().await })).await.data();
    hub.login("ada").await;
    for socket in [&mut b, &mut b_again] {
        assert_eq!(socket.next_frame().await["data"], json!({ "reason": "terminated" }));
        assert!(socket.events().await.is_empty());
        socket.ask("empty").await.refused("TOKEN_INVALID");
    }
    assert!(!hub.accepts(&b.token).await);
    b.login("ada", PASSWORD).await.data();
}

#[tokio::test]
async fn logout_is_answered_before_its_event() {
    let hub = TestHub::start().await;
    let mut socket = hub.user("ada").await;
    socket.send(json!({ "type": "account.logout" })).await;
    assert_eq!(socket.next_frame().await, json!({ "type": "ok", "data": {} }));
    let ended = json!({ "type": "event", "event": "session.ended", "data": { "reason": "logout" } });
    assert_eq!(socket.next_frame().await, ended);
    assert!(!hub.accepts(&socket.token).await);
}

#[tokio::test]
async fn logging_out_the_others_says_how_many() {
    let hub = TestHub::start().await;
    let mut own = hub.user("ada").await;
    let (mut second, third, bob) = (hub.login("ada").await, hub.login("ada").await, hub.user("bob").await);
    assert_eq!(own.ask("account.logoutOtherSessions").await.data(), json!({ "sessions": 2 }));
    assert_eq!(own.ask("account.logoutOtherSessions").await.data(), json!({ "sessions": 0 }));
    assert_eq!(second.event("session.ended").await["reason"], "terminated");
    assert!(!hub.accepts(&third.token).await && hub.accepts(&bob.token).await);
}

#[tokio::test]
async fn another_accounts_session_is_not_found() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob) = (hub.user("ada").await, hub.user("bob").await);
    for id in [bob.session_id().await, "nonsense".into()] {
        assert_eq!(
            ada.call("account.logoutSession", json!({ "id": id })).await.refused("NOT_FOUND")["object"],
            "session"
        );
    }
    bob.ask("empty").await.data();
}

#[tokio::test]
async fn past_the_cap_the_session_unused_longest_ends() {
    let hub = TestHub::with(&[("sessions.max_per_account", "2")]).await;
    let first = hub.user("ada").await.token;
    let second = hub.login("ada").await.token;
    eventually(async || hub.stats().sockets == 0).await;
    hub.clock.advance(SECOND);
    assert!(hub.accepts(&first).await);
    let mut third = hub.login("ada").await;
    assert!(!hub.accepts(&second).await && hub.accepts(&first).await);

    hub.clock.advance(SECOND);
    let _fourth = hub.login("ada").await;
    hub.login("ada").await;
    assert_eq!(third.event("session.ended").await["reason"], "evicted");
}

#[tokio::test]
async fn an_operators_changes_reach_live_sockets() {
    let hub = TestHub::start().await;
    let mut socket = hub.user("ada").await;
    let generated = hub.operate(&SetPassword::new("ada")).await.unwrap().password.unwrap();
    assert_eq!(socket.event("session.ended").await["reason"], "passwordChanged");
    socket.login("ada", generated.expose()).await.data();

    hub.operate(&DeleteUser::new("ada")).await.unwrap();
    assert_eq!(socket.event("session.ended").await["reason"], "accountDeleted");
    let mut namesake = hub.user("ada").await;
    assert!(!hub.accepts(&socket.token).await);
    assert_eq!(namesake.ask("account.getActivity").await.data()["entries"].as_array().unwrap().len(), 2);
}

#[tokio::test]
async fn an_operators_new_password_lets_an_owner_under_attack_in() {
    let hub = TestHub::start().await;
    hub.add_user("ada").await;
    for guess in 0..20 {
        hub.connect_from(&format!("203.0.113.{guess}")).await.login("ada", "guess").await;
    }
    hub.connect().await.login("ada", PASSWORD).await.refused("TOO_MANY_REQUESTS");
    let generated = hub.operate(&SetPassword::new("ada")).await.unwrap().password.unwrap();
    let mut owner = hub.connect().await;
    owner.login("ada", generated.expose()).await.data();
    let unchanged = json!({ "oldPassword": generated, "newPassword": generated });
    owner.call("account.changePassword", unchanged).await.refused("PASSWORD_TOO_WEAK");
}

#[tokio::test]
async fn sessions_and_their_endings_outlive_a_restart() {
    let mut hub = TestHub::start().await;
    let kept = hub.user("ada").await.token;
    let mut ended = hub.login("ada").await;
    ended.ask("account.logout").await.data();
    let ended = { ended }.token;
    hub.restart().await;
    assert!(hub.accepts(&kept).await && !hub.accepts(&ended).await);
    assert_eq!(hub.stats().password_hashes, 0);
}

#[tokio::test]
async fn on_sled_a_setting_ends_every_session_at_a_restart() {
    let mut hub = TestHub::start().await;
    let kept = hub.user("ada").await.token;
    hub.settings.set("sessions.survive_restart", "false").unwrap();
    hub.restart().await;
    hub.settings.set("sessions.survive_restart", "true").unwrap();
    hub.restart().await;
    assert!(!hub.accepts(&kept).await);
    hub.login("ada").await;
}

#[tokio::test]
async fn the_store_holds_neither_tokens_nor_passwords() {
    let mut hub = TestHub::start().await;
    let mut socket = hub.user("findable-name").await;
    let (codes, token) = (hub.enable_totp(&mut socket).await.recovery_codes, { socket }.token);
    hub.stop().await;
    let stored = hub.stored_text().await;
    assert!(stored.contains("findable-name") && stored.contains("$argon2id$v=19$"));
    assert!(!stored.contains(token.split_once(':').unwrap().1) && !stored.contains(PASSWORD));
    assert_eq!(codes.iter().collect::<std::collections::BTreeSet<_>>().len(), 10);
    for code in codes {
        let bare = code.replace('-', "");
        assert!(bare.len() == 25 && !stored.contains(&code) && !stored.contains(&bare));
    }
}
