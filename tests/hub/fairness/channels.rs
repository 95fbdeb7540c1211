use postern::api::PublishAsApp;
use serde_json::{Value, json};

use super::{ABUSER, OTHER};
use crate::support::*;

/// An offline user's own channel, with one message of that size.
async fn offline_inbox(hub: &TestHub, name: &str, bytes: usize) -> String {
    let id = text(&hub.user(name).await.ask("account.getProfile").await.data()["id"]);
    let mut admin = hub.connect().await;
    admin.login("admin", ADMIN_PASSWORD).await.data();
    admin
        .call("admin.publish", json!(PublishAsApp::new(format!("user:{id}"), "x".repeat(bytes).into())))
        .await
        .data();
    format!("user:{id}")
}

async fn messages_in(socket: &mut Socket, channel: &str) -> usize {
    socket.call("channel.getHistory", json!({ "channel": channel })).await.data()["messages"]
        .as_array()
        .unwrap()
        .len()
}

#[tokio::test]
async fn a_flood_of_public_channels_drops_only_its_own() {
    // From one account, and then from many on one IP address.
    for accounts in [1, 10] {
        let hub = TestHub::with(&[("channels.max", "100")]).await;
        let inbox = offline_inbox(&hub, "ada", 1).await;
        let mut bob = hub.user_from("bob", if accounts == 1 { ABUSER } else { OTHER }).await;
        bob.publish("public:quiet", 1).await.data();
        for account in 0..accounts {
            let mut eve = hub.user_from(&format!("eve-{account}"), ABUSER).await;
            for n in 0..200 / accounts {
                hub.clock.advance(MILLISECOND);
                eve.publish(&format!("public:{account}-{n}"), 1).await.data();
            }
        }
        assert_eq!(messages_in(&mut hub.login("ada").await, &inbox).await, 1);
        assert_eq!(messages_in(&mut bob, "public:quiet").await, 1);
        assert!(hub.stats().channels <= 100);
    }
}

#[tokio::test]
async fn no_public_channel_takes_the_place_of_a_users_own() {
    let hub = TestHub::with(&[("channels.max", "8")]).await;
    let mut inboxes = Vec::new();
    for n in 0..6 {
        inboxes.push(offline_inbox(&hub, &format!("user-{n}"), 1).await);
    }
    let mut eve = hub.user("eve").await;
    for n in 0..20 {
        hub.clock.advance(SECOND);
        eve.publish(&format!("public:{n}"), 1).await.data();
    }
    for (n, inbox) in inboxes.iter().enumerate() {
        assert_eq!(messages_in(&mut hub.login(&format!("user-{n}")).await, inbox).await, 1);
    }
}

#[tokio::test]
async fn one_address_cannot_hold_every_public_channel_open() {
    let hub = TestHub::with(&[("channels.max", "16")]).await;
    let (mut eves, mut held) = (Vec::new(), 0);
    for account in 0..3 {
        let mut eve = hub.user_from(&format!("eve-{account}"), ABUSER).await;
        while eve.subscribe(&format!("public:{held}"), Value::Null).await.outcome() == "ok" {
            held += 1;
        }
        eves.push(eve);
    }
    assert_eq!(held, 9);
    hub.user_from("ada", OTHER).await.subscribe("public:new", Value::Null).await.data();
}

#[tokio::test]
async fn a_flood_of_history_in_many_small_channels_sheds_only_its_own() {
    let hub = TestHub::with(&[("channels.total_history_bytes", "256KiB")]).await;
    // Each of these is larger than any of the flood's channels.
    let inbox = offline_inbox(&hub, "ada", 20_000).await;
    let mut bob = hub.user_from("bob", OTHER).await;
    bob.publish("public:quiet", "x".repeat(20_000)).await.data();
    let mut eve = hub.user_from("eve", ABUSER).await;
    for n in 0..150 {
        eve.publish(&format!("public:{n}"), "x".repeat(4000)).await.data();
    }
    assert!(hub.stats().history_bytes <= 256 << 10);
    assert_eq!(messages_in(&mut hub.login("ada").await, &inbox).await, 1);
    assert_eq!(messages_in(&mut bob, "public:quiet").await, 1);
}

#[tokio::test]
async fn a_flood_of_history_in_channels_that_others_opened_is_charged_to_its_publisher() {
    let hub = TestHub::with(&[("channels.total_history_bytes", "256KiB")]).await;
    let mut bob = hub.user_from("bob", OTHER).await;
    bob.publish("public:quiet", "x".repeat(40_000)).await.data();
    for n in 0..12 {
        let mut opener = hub.user_from(&format!("user-{n}"), &format!("203.0.113.{n}")).await;
        opener.publish(&format!("public:{n}"), "hi").await.data();
    }
    let mut eve = hub.user_from("eve", ABUSER).await;
    for n in 0..150 {
        eve.publish(&format!("public:{}", n % 12), "x".repeat(4000)).await.data();
    }
    assert_eq!(messages_in(&mut bob, "public:quiet").await, 1);
}
