use futures_util::{SinkExt, StreamExt};
use serde_json::json;
use tokio_tungstenite::tungstenite::Message;

use crate::support::*;

#[tokio::test]
async fn a_silent_peer_is_freed_within_35_seconds() {
    let hub = TestHub::with(&[("limits.ping_interval", "25s")]).await;
    let (_silent, mut answering) = (hub.user("ada").await, hub.login("ada").await);
    hub.clock.advance(25 * SECOND);
    assert!(matches!(patiently(answering.stream.next()).await, Some(Ok(Message::Ping(_)))));
    answering.ask("empty").await.data();
    hub.clock.advance(9 * SECOND);
    answering.ask("empty").await.data();
    assert_eq!(hub.stats().sockets, 2);
    hub.clock.advance(SECOND);
    eventually(async || hub.stats().sockets == 1).await;
    answering.ask("empty").await.data();
}

#[tokio::test]
async fn a_client_that_stops_reading_is_closed_with_4008() {
    let hub = TestHub::with(&[("limits.sockets_per_session", "1")]).await;
    hub.add_user("ada").await;
    let mut slow = hub.connect().await;
    for _ in 0..100 {
        let login = json!({ "username": "ada", "password": PASSWORD, "device": "\u{1f4f1}".repeat(256) });
        slow.call("account.login", login).await.data();
    }
    let mut bystander = hub.user("bob").await;
    // Each reply is over 100 KiB, so these outgrow the kernel's buffers and then the hub's.
    for _ in 0..300 {
        slow.send(json!({ "type": "account.getSessions" })).await;
    }
    // Its one place on the session comes free when the hub gives up on it.
    let mut successor = hub.connect().await;
    eventually(async || {
        bystander.ask("empty").await.data();
        successor.call("empty", json!({ "token": slow.token })).await.outcome() == "ok"
    })
    .await;
    assert_eq!(slow.close_code().await, Some(4008));
}

#[tokio::test]
async fn a_socket_with_no_session_is_closed_after_five_minutes() {
    let hub = TestHub::with(&[("limits.anonymous_timeout", "5m")]).await;
    let (mut never, mut formerly) = (hub.connect().await, hub.user("ada").await);
    hub.clock.advance(4 * MINUTE);
    formerly.ask("account.logout").await.data();
    never.ask("empty").await.refused("TOKEN_INVALID");
    hub.clock.advance(MINUTE);
    assert_eq!(never.close_code().await, Some(4001));
    formerly.ask("empty").await.refused("TOKEN_INVALID");
    hub.clock.advance(4 * MINUTE);
    assert_eq!(formerly.close_code().await, Some(4001));
}

#[tokio::test]
async fn sockets_are_capped_per_session_and_in_all() {
    let hub = TestHub::with(&[("limits.sockets_per_session", "2"), ("limits.sockets", "4")]).await;
    let first = hub.user("ada").await;
    let second = hub.resume_session(&first.token).await;
    let mut third = hub.connect().await;
    third.call("empty", json!({ "token": first.token })).await.refused("TOO_MANY_REQUESTS");

    let _fourth = hub.connect_from("192.0.2.1").await;
    assert_eq!(Socket::open(&hub.url(), &[("X-Forwarded-For", "192.0.2.2")]).await.err(), Some(503));
    drop(second);
    eventually(async || hub.stats().sockets == 3).await;
    third.call("empty", json!({ "token": first.token })).await.data();
    hub.connect().await;
}

#[tokio::test]
async fn pings_and_closes_from_the_client_are_answered() {
    let hub = TestHub::start().await;
    let mut socket = hub.connect().await;
    socket.stream.send(Message::Ping("hello".into())).await.unwrap();
    assert_eq!(patiently(socket.stream.next()).await.unwrap().unwrap(), Message::Pong("hello".into()));
    socket.stream.close(None).await.unwrap();
    assert_eq!(patiently(socket.stream.next()).await.unwrap().unwrap(), Message::Close(None));
    eventually(async || hub.stats().sockets == 0).await;
}

#[tokio::test]
async fn a_shutdown_answers_what_it_has_accepted() {
    let mut hub = TestHub::with(&[("passwords.argon2_memory_kib", "19456")]).await;
    hub.add_user("ada").await;
    let mut socket = hub.connect().await;
    // The hub reads the login in the same turn as it answers the frame before it.
    socket.stream.feed(Message::text("{}")).await.unwrap();
    socket.send(json!({ "type": "account.login", "username": "ada", "password": PASSWORD })).await;
    socket.reply().await.refused("INVALID_REQUEST_TYPE");

    let client = async move { (socket.reply().await, socket.close_code().await) };
    let ((), (reply, code)) = tokio::join!(hub.restart(), client);
    assert_eq!(code, Some(1012));
    assert!(hub.accepts(&text(&reply.data()["token"])).await);
}

#[tokio::test]
async fn failed_logins_are_no_way_round_the_cap_on_sockets_with_no_session() {
    let hub = TestHub::with(&[("limits.anonymous_sockets_per_address", "1")]).await;
    let (mut first, mut second) = (hub.user("ada").await, hub.login("ada").await);
    first.ask("account.login").await.refused("MISSING_PARAMETER");
    second.ask("account.login").await.refused("MISSING_PARAMETER");
    assert_eq!(second.close_code().await, Some(4001));
    first.login("ada", PASSWORD).await.data();
}
