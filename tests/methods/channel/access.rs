use postern::api::{CreateApiKey, DeleteApiKey, GrantChannel, PublishAsApp};
use serde_json::{Value, json};

use super::ROOM;
use crate::support::*;

const TEAM: &str = "private:team";

/// Subscribe, history, presence and publish.
async fn outcomes(socket: &mut Socket, channel: &str) -> Vec<String> {
    let mut outcomes = Vec::new();
    for method in ["channel.subscribe", "channel.getHistory", "channel.getPresence", "channel.publish"] {
        outcomes.push(socket.call(method, json!({ "channel": channel, "data": 1 })).await.outcome().into());
    }
    outcomes
}

#[tokio::test]
async fn access_is_checked_on_every_path() {
    let mut hub = TestHub::start().await;
    let (mut ada, mut bob) = (hub.user("ada").await, hub.user("bob").await);
    let own = format!("user:{}", text(&ada.ask("account.getProfile").await.data()["id"]));
    for channel in [TEAM, &own, "room", "public:", "user:bob", "PUBLIC:room", ""] {
        assert_eq!(outcomes(&mut bob, channel).await, ["FORBIDDEN"; 4], "{channel}");
    }
    assert_eq!(hub.stats().channels, 0);
    assert_eq!(outcomes(&mut ada, &own).await, ["ok", "ok", "ok", "FORBIDDEN"]);
    hub.operate(&PublishAsApp::new(&own, json!("for you"))).await.unwrap();
    assert_eq!(ada.event("channel.message").await["from"], Value::Null);
    hub.post(json!({ "type": "channel.subscribe", "channel": ROOM, "token": ada.token }), &[])
        .await
        .refused("INVALID_REQUEST");

    hub.operate(&GrantChannel::new(TEAM, "bob")).await.unwrap();
    drop((ada, bob));
    hub.restart().await;
    assert_eq!(outcomes(&mut hub.login("bob").await, TEAM).await, ["ok"; 4]);
}

#[tokio::test]
async fn delivery_stops_with_the_session_the_binding_or_the_grant() {
    let hub = TestHub::start().await;
    let (mut admin, eve) = (hub.connect().await, hub.user("eve").await);
    admin.login("admin", ADMIN_PASSWORD).await.data();
    let grant = json!({ "channel": TEAM, "account": "ada" });
    hub.add_user("ada").await;
    admin.call("admin.grantChannel", grant.clone()).await.data();
    let [mut ended, mut rebound, mut revoked] =
        [hub.login("ada").await, hub.login("ada").await, hub.login("ada").await];
    for socket in [&mut ended, &mut rebound, &mut revoked] {
        socket.subscribe(TEAM, Value::Null).await.data();
        socket.events().await;
    }

    revoked.call("account.logoutSession", json!({ "id": ended.session_id().await })).await.data();
    rebound.call("empty", json!({ "token": eve.token })).await.data();
    admin.call("admin.publish", json!({ "channel": TEAM, "data": "first" })).await.data();
    admin.call("admin.revokeChannel", grant).await.data();
    admin.call("admin.publish", json!({ "channel": TEAM, "data": "second" })).await.data();
    let names = async |socket: &mut Socket| {
        socket.events().await.iter().map(|event| text(&event["event"])).collect::<Vec<_>>()
    };
    assert_eq!(names(&mut ended).await, ["session.ended"]);
    assert!(names(&mut rebound).await.is_empty());
    assert_eq!(names(&mut revoked).await, ["channel.message", "channel.unsubscribed"]);
    assert_eq!(outcomes(&mut revoked, TEAM).await, ["FORBIDDEN"; 4]);
}

#[tokio::test]
async fn a_subscription_outlives_a_timely_refresh_but_not_an_expired_token() {
    let hub = TestHub::start().await;
    let mut own = hub.user("ada").await;
    let mut issued = own.ask("account.issueTokens").await.data();
    let mut socket = hub.connect().await;
    let holding = |issued: &Value| json!({ "token": issued["accessToken"], "clientId": issued["clientId"], "channel": ROOM });
    socket.call("channel.subscribe", holding(&issued)).await.data();
    for (wait, expected) in [(14 * MINUTE, "channel.message"), (15 * MINUTE, "channel.unsubscribed")] {
        hub.clock.advance(wait);
        own.publish(ROOM, 1).await.data();
        issued = socket.call("account.refreshTokens", issued).await.data();
        socket.call("empty", holding(&issued)).await.data();
        let events = socket.events().await;
        assert!(events.len() == 1 && events[0]["event"] == expected, "{events:?}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_api_key_has_its_own_prefixes_and_rate_and_ends_at_once() {
    let mut hub = TestHub::with(&[("limits.api_key_requests_per_second", "3")]).await;
    let key = run(&mut postern(&hub.data(), &["apikey", "add", "backend"]), "");
    let (key, user) = (key.success().trim().to_owned(), hub.user("ada").await.token);
    let mut narrow = CreateApiKey::new("narrow");
    narrow.prefixes = Some(vec!["admin.publish".into()]);
    let narrow = hub.operate(&narrow).await.unwrap().key;
    hub.restart().await;
    let call = async |token: &str, method: &str| {
        let request = json!({ "type": method, "channel": TEAM, "data": 1, "account": "ada" });
        hub.post(request, &[("Authorization", &format!("Bearer {token}"))]).await.outcome().to_owned()
    };
    for (token, method, expected) in [
        (&*key, "admin.publish", "ok"),
        (&key, "admin.grantChannel", "ok"),
        (&key, "account.getProfile", "FORBIDDEN"),
        (&key, "admin.publish", "TOO_MANY_REQUESTS"),
        (&key, "admin.createApiKey", "INVALID_REQUEST_TYPE"),
        (narrow.expose(), "admin.publish", "ok"),
        (narrow.expose(), "admin.grantChannel", "FORBIDDEN"),
        (&user, "admin.publish", "FORBIDDEN"),
        (&format!("{key}0"), "admin.publish", "TOKEN_INVALID"),
    ] {
        assert_eq!(call(token, method).await, expected, "{method}");
    }
    hub.operate(&DeleteApiKey::new("narrow")).await.unwrap();
    assert_eq!(call(narrow.expose(), "admin.publish").await, "TOKEN_INVALID");
}
