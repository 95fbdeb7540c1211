use futures_util::future::join_all;
use postern::api::{ImportUsers, PortableUser};
use serde_json::json;

use super::{ABUSER, OTHER};
use crate::support::*;

#[tokio::test]
async fn an_intruders_sessions_cannot_stop_the_owner_from_changing_the_password() {
    // With the right password, and then with wrong ones from as many sessions as would empty the account's budget.
    for (password, sessions) in [(PASSWORD, 1), ("wrong", 5)] {
        let hub = TestHub::start().await;
        let mut owner = hub.user("ada").await;
        hub.clock.advance(DAY);
        for _ in 0..sessions {
            let mut intruder = hub.login("ada").await;
            let trust = json!({ "device": "Desk", "password": password });
            while intruder.call("account.trustDevice", trust.clone()).await.outcome() != "TOO_MANY_REQUESTS" {
            }
        }
        owner
            .call("account.changePassword", json!({ "oldPassword": PASSWORD, "newPassword": NEW_PASSWORD }))
            .await
            .data();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn guesses_in_flight_count_so_only_five_are_hashed() {
    let hub = TestHub::with(&[("passwords.threads", "4")]).await;
    let user = json!({ "username": "ada", "passwordHash": bcrypt::hash(PASSWORD, 5).unwrap() });
    hub.operate(&ImportUsers::new(vec![serde_json::from_value::<PortableUser>(user).unwrap()]))
        .await
        .unwrap();
    let mut sockets = join_all((0..20).map(|_| hub.connect_from(ABUSER))).await;
    let before = hub.stats().password_hashes;
    let replies = join_all(sockets.iter_mut().map(|socket| socket.login("ada", "guess"))).await;
    assert_eq!(replies.iter().filter(|reply| reply.outcome() == "TOO_MANY_REQUESTS").count(), 15);
    // Each check of an imported hash makes one Argon2 hash too.
    assert_eq!(hub.stats().password_hashes - before, 5);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_flood_from_one_address_neither_fills_the_hashing_queue_nor_goes_first() {
    let hub = TestHub::with(&[("passwords.threads", "1"), ("passwords.queue_per_thread", "16")]).await;
    hub.add_user("ada").await;
    // Far slower than anything else here, so the flood is still queued when the honest login is done.
    let slow = format!("$argon2id$v=19$m=65536,t=8,p=1$c2FsdHNhbHQ${}", "A".repeat(43));
    let victims = (0..13).map(|n| {
        serde_json::from_value(json!({ "username": format!("victim-{n}"), "passwordHash": slow })).unwrap()
    });
    hub.operate(&ImportUsers::new(victims.collect())).await.unwrap();

    let mut flood = join_all((0..13).map(|_| hub.connect_from(ABUSER))).await;
    let mut honest = hub.connect_from(OTHER).await;
    let before = hub.stats().password_hashes;
    for (n, socket) in flood.iter_mut().enumerate() {
        socket
            .send(json!({ "type": "account.login", "username": format!("victim-{n}"), "password": "guess" }))
            .await;
    }
    let first =
        futures_util::future::select_all(flood.iter_mut().map(|socket| Box::pin(socket.reply()))).await.0;
    first.refused("UNAVAILABLE");
    honest.login("ada", PASSWORD).await.data();
    // In the order of arrival, it would have come after the flood's 12 checks, of two hashes each.
    assert!(hub.stats().password_hashes - before < 24);
}
