use postern::{
    api::{CreateApiKey, DeleteApiKey, RotateKeys, Subscribe},
    client::{Client, Notice},
};
use serde_json::{Value, json};

use super::{ROOM, two_nodes, wire_to};
use crate::support::*;

async fn until_channels_answer(socket: &mut Socket, outcome: &str) {
    eventually(async || {
        socket.call("channel.getPresence", json!({ "channel": ROOM })).await.outcome() == outcome
    })
    .await;
}

async fn readiness(hub: &TestHub) -> u16 {
    hub.http(reqwest::Method::GET, "/readyz").send().await.unwrap().status().as_u16()
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn without_redis_sessions_go_on_and_still_end_within_a_second() {
    for fault in [Carrying::Nothing, Carrying::Silence] {
        let (a, redis) = (TestHub::start().await, wire_to("REDIS_URL").await);
        let b = a.another_node(&[("cluster.redis_url", &redis.url)]).await;
        let (mut here, mut ending, mut reader) =
            (a.user("ada").await, b.login("ada").await, b.user("bob").await);
        reader.subscribe(ROOM, Value::Null).await.data();
        redis.carry(fault);
        until_channels_answer(&mut reader, "UNAVAILABLE").await;
        reader.publish(ROOM, "refused").await.refused("UNAVAILABLE");
        reader.subscribe("public:other", Value::Null).await.refused("UNAVAILABLE");
        assert_eq!(readiness(&b).await, 200);

        here.ask("account.logoutOtherSessions").await.data();
        a.clock.advance(SECOND);
        assert_eq!(ending.event("session.ended").await["reason"], "terminated");
        here.publish(ROOM, "meanwhile").await.data();
        b.login("ada").await;

        redis.carry(Carrying::Everything);
        assert_eq!(reader.event("channel.message").await["data"], "meanwhile");
    }
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn without_redis_a_node_throttles_by_itself_and_knows_what_others_have_just_made() {
    let (a, redis) = (TestHub::start().await, wire_to("REDIS_URL").await);
    redis.carry(Carrying::Nothing);
    let b = a.another_node(&[("cluster.redis_url", &redis.url), ("limits.requests_per_second", "2")]).await;
    let _keeps_the_account_in_memory = b.user("ada").await;
    let mut here = a.login("ada").await;
    a.operate(&RotateKeys::new()).await.unwrap();
    let issued = here.ask("account.issueTokens").await.data();
    b.call("empty", json!({ "token": issued["accessToken"], "clientId": issued["clientId"] })).await.data();
    b.resume_session(&here.token).await.ask("empty").await.refused("TOO_MANY_REQUESTS");

    let key = a.operate(&CreateApiKey::new("backend")).await.unwrap().key;
    let grant = json!({ "token": key, "channel": "private:team", "account": "ada" });
    b.call("admin.grantChannel", grant.clone()).await.data();
    a.operate(&DeleteApiKey::new("backend")).await.unwrap();
    a.clock.advance(4 * SECOND);
    b.call("admin.grantChannel", grant).await.refused("TOKEN_INVALID");
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn an_emptied_redis_costs_only_history_and_subscribers_are_told() {
    let (a, b) = two_nodes(&[]).await;
    let mut ada = a.user("ada").await;
    let login = json!({ "username": "ada", "password": PASSWORD, "code": a.enable_totp(&mut ada).await.next_code(&a) });
    b.call("account.login", login.clone()).await.data();
    let (bob, mut events) =
        Client::builder(b.url()).token(b.user("bob").await.token).connect().await.unwrap();
    bob.call(Subscribe::new(ROOM)).await.unwrap();
    let since = ada.subscribe(ROOM, Value::Null).await.data();

    super::failures::services("restart-redis").await;
    assert_eq!(ada.event("channel.unsubscribed").await["reason"], "interrupted");
    assert_eq!(ada.subscribe(ROOM, since).await.data()["recovered"], false);
    while !matches!(patiently(events.next()).await.unwrap(), Notice::Gap { .. }) {}
    ada.publish(ROOM, "again").await.data();
    while !matches!(patiently(events.next()).await.unwrap(), Notice::Event(event) if event.data["data"] == "again")
    {
    }
    eventually(async || {
        ada.call("channel.getPresence", json!({ "channel": ROOM })).await.data()["count"] == 2
    })
    .await;
    a.call("account.login", login).await.refused("CODE_INVALID");
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn a_node_cut_off_from_postgres_vouches_for_nobody_and_holds_its_events() {
    for fault in [Carrying::Nothing, Carrying::Silence] {
        let (a, postgres) = (TestHub::start().await, wire_to("POSTGRES_URL").await);
        let b = a.another_node(&[("cluster.postgres_url", &postgres.url)]).await;
        let (mut here, mut ending, mut reader) =
            (a.user("ada").await, b.login("ada").await, b.user("bob").await);
        for socket in [&mut ending, &mut reader] {
            socket.subscribe(ROOM, Value::Null).await.data();
        }
        postgres.carry(fault);
        reader.ask("account.getSessionsCount").await.data();
        a.clock.advance(4 * SECOND);
        here.publish(ROOM, "held").await.data();
        here.ask("account.logoutOtherSessions").await.data();

        let (unseen, mut stranger) = (json!({ "token": here.token }), b.connect().await);
        let (ended, live, unknown, status) = tokio::join!(
            ending.ask("empty"),
            reader.ask("empty"),
            stranger.call("empty", unseen),
            readiness(&b)
        );
        assert_eq!(([ended.outcome(), live.outcome(), unknown.outcome()], status), (["UNAVAILABLE"; 3], 503));
        assert!(reader.all_of("channel.message").await.is_empty());

        postgres.carry(Carrying::Everything);
        assert_eq!(reader.event("channel.message").await["data"], "held");
        let events = ending.events().await;
        assert!(events.iter().all(|event| event["event"] != "channel.message"), "{events:?}");
        assert_eq!(events.last().unwrap()["event"], "session.ended");
        a.clock.advance(SECOND);
        assert_eq!(readiness(&b).await, 200);
    }
}
