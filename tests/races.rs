use futures_util::future::join_all;
use serde_json::json;

use crate::support::*;

const SLOW_HASHING: &[(&str, &str)] =
    &[("sessions.min_age", "0s"), ("passwords.argon2_memory_kib", "2048"), ("passwords.threads", "3")];

#[tokio::test(flavor = "multi_thread")]
async fn of_many_claims_to_one_name_one_wins() {
    let hub = TestHub::with(&[("sessions.min_age", "0s")]).await;
    let mut sockets = join_all((0..8).map(async |n| hub.user(&format!("user-{n}")).await)).await;
    for round in 2..10 {
        let spellings =
            ["prize", "PRIZE", "\u{440}rize"].map(|name| json!({ "username": format!("{name}{round}") }));
        let claims = sockets.iter_mut().zip(spellings.iter().cycle());
        let replies =
            join_all(claims.map(|(socket, name)| socket.call("account.changeUsername", name.clone()))).await;
        assert_eq!(replies.iter().filter(|reply| reply.outcome() == "ok").count(), 1);
        assert_eq!(replies.iter().filter(|reply| reply.outcome() == "USERNAME_ALREADY_TAKEN").count(), 7);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_login_with_the_old_password_survives_a_change() {
    let hub = TestHub::with(SLOW_HASHING).await;
    for round in 0..8 {
        let name = format!("user-{round}");
        let mut owner = hub.user(&name).await;
        let change = owner
            .call("account.changePassword", json!({ "oldPassword": PASSWORD, "newPassword": NEW_PASSWORD }));
        let intruders = join_all((0..3).map(async |_| {
            let mut socket = hub.connect().await;
            while socket.login(&name, PASSWORD).await.outcome() == "ok" {}
        }));
        tokio::join!(change, intruders).0.data();
        assert_eq!(owner.ask("account.getSessionsCount").await.data()["sessions"], 1);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn two_sessions_cannot_each_end_the_other() {
    let hub = TestHub::start().await;
    hub.add_user("ada").await;
    for _ in 0..20 {
        let mut sockets = [hub.login("ada").await, hub.login("ada").await];
        let replies =
            join_all(sockets.iter_mut().map(|socket| socket.ask("account.logoutOtherSessions"))).await;
        let mut outcomes: Vec<_> = replies.iter().map(Outcome::outcome).collect();
        outcomes.sort_unstable();
        assert_eq!(outcomes, ["TOKEN_INVALID", "ok"]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn guesses_side_by_side_get_no_more_answers_than_in_turn() {
    let hub = TestHub::with(SLOW_HASHING).await;
    hub.add_user("ada").await;
    let mut sockets = join_all((0..30).map(|_| hub.connect())).await;
    let right = join_all(sockets.iter_mut().map(|socket| socket.login("ada", PASSWORD))).await;
    assert!(right.iter().all(|reply| reply.outcome() == "ok"));
    let wrong = join_all(sockets.iter_mut().map(|socket| socket.login("ada", "guess"))).await;
    assert_eq!(wrong.iter().filter(|reply| reply.outcome() == "LOGIN_PASSWORD_INCORRECT").count(), 5);
}

#[tokio::test]
async fn a_disconnect_leaves_no_change_half_made() {
    let hub = TestHub::with(SLOW_HASHING).await;
    let (mut leaving, mut other) = (hub.user("ada").await, hub.login("ada").await);
    leaving.events().await;
    leaving
        .send(
            json!({ "type": "account.changePassword", "oldPassword": PASSWORD, "newPassword": NEW_PASSWORD }),
        )
        .await;
    drop(leaving);
    assert_eq!(other.event("session.ended").await["reason"], "passwordChanged");
    other.login("ada", NEW_PASSWORD).await.data();
}
