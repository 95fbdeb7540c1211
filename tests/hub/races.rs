use futures_util::future::join_all;
use serde_json::json;

use crate::support::*;

const SLOW_HASHING: &[(&str, &str)] =
    &[("sessions.min_age", "0s"), ("passwords.argon2_memory_kib", "2048"), ("passwords.threads", "3")];

#[tokio::test(flavor = "multi_thread")]
async fn of_many_claims_to_one_name_one_wins() {
    let hub = TestHub::with(&[("sessions.min_age", "0s")]).await;
    let mut sockets = join_all((0..8).map(async |n| hub.user(&format!("user-{n}")).await)).await;
    until_raced(5, async |round| {
        let spellings =
            ["prize", "PRIZE", "\u{440}rize"].map(|name| json!({ "username": format!("{name}-{round}") }));
        let names: Vec<_> = spellings.iter().cycle().take(sockets.len()).collect();
        // Each socket asks whether the name is free straight before it claims it.
        for (socket, name) in sockets.iter_mut().zip(names) {
            for method in ["account.checkUsernameAvailable", "account.changeUsername"] {
                socket.send(merged(name.clone(), json!({ "type": method }))).await;
            }
        }
        let (mut saw_it_free, mut outcomes) = (0, Vec::new());
        for socket in &mut sockets {
            saw_it_free += usize::from(socket.reply().await.data()["available"] == true);
            outcomes.push(socket.reply().await.outcome().to_owned());
        }
        outcomes.sort();
        assert_eq!(outcomes, [&["USERNAME_ALREADY_TAKEN"; 7][..], &["ok"]].concat());
        saw_it_free > 1
    })
    .await;
}

/// Repeats a round until its race has been seen to happen that many times.
async fn until_raced(times: usize, mut round: impl AsyncFnMut(usize) -> bool) {
    let mut raced = 0;
    for number in 0..2000 {
        raced += usize::from(round(number).await);
        if raced == times {
            return;
        }
    }
    panic!("the race happened only {raced} times");
}

#[tokio::test(flavor = "multi_thread")]
async fn no_login_with_the_old_password_survives_a_change() {
    let hub = TestHub::with(SLOW_HASHING).await;
    until_raced(3, async |round| {
        let name = format!("user-{round}");
        let (mut owner, mut intruder) = (hub.user(&name).await, hub.connect().await);
        let change = owner
            .call("account.changePassword", json!({ "oldPassword": PASSWORD, "newPassword": NEW_PASSWORD }));
        let intruding = async { while intruder.login(&name, PASSWORD).await.outcome() == "ok" {} };
        tokio::join!(change, intruding).0.data();
        assert_eq!(owner.ask("account.getSessionsCount").await.data()["sessions"], 1);
        // A wrong password costs one of five guesses. If none has gone, the refused login had the right
        // password when it was hashed, and lost to the change only afterwards.
        let mut guesses_left = 0;
        while intruder.login(&name, "wrong").await.outcome() == "LOGIN_PASSWORD_INCORRECT" {
            guesses_left += 1;
        }
        guesses_left == 5
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn two_sessions_cannot_each_end_the_other() {
    let hub = TestHub::start().await;
    hub.add_user("ada").await;
    until_raced(10, async |_| {
        let mut sockets = [hub.login("ada").await, hub.login("ada").await];
        let replies =
            join_all(sockets.iter_mut().map(|socket| socket.ask("account.logoutOtherSessions"))).await;
        let loser = replies.iter().find(|reply| reply.outcome() != "ok").unwrap();
        assert_eq!(loser.outcome(), "TOKEN_INVALID");
        assert!(replies.iter().any(|reply| reply.outcome() == "ok"));
        // The loser was authenticated before the winner's change, and was refused only inside its own.
        text(&loser["error"]["detail"]).contains("while the request was under way")
    })
    .await;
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
