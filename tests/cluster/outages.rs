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

/// A long outage also interrupts the subscriber, since its node is taken for dead.
async fn next_message(socket: &mut Socket, since: &Value) -> Value {
    loop {
        let mut event = socket.next_event().await;
        if event["event"] == "channel.message" {
            return event["data"]["data"].take();
        }
        if event["event"] == "channel.unsubscribed" {
            return socket.subscribe(ROOM, since.clone()).await.data()["messages"][0]["data"].take();
        }
    }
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
        let since = reader.subscribe(ROOM, Value::Null).await.data();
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
        assert_eq!(next_message(&mut reader, &since).await, "meanwhile");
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
        ending.subscribe(ROOM, Value::Null).await.data();
        let since = reader.subscribe(ROOM, Value::Null).await.data();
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
        assert_eq!(next_message(&mut reader, &since).await, "held");
        let events = ending.events().await;
        assert!(events.iter().all(|event| event["event"] != "channel.message"), "{events:?}");
        assert_eq!(events.last().unwrap()["event"], "session.ended");
        a.clock.advance(SECOND);
        assert_eq!(readiness(&b).await, 200);
    }
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn a_redis_that_has_gone_back_in_time_uses_no_offset_twice() {
    let (a, b) = two_nodes(&[]).await;
    let (mut ada, mut bob) = (a.user("ada").await, b.user("bob").await);
    let epoch = bob.subscribe(ROOM, Value::Null).await.data()["epoch"].take();
    redis::cmd("SAVE").exec(&mut redis_connection()).unwrap();
    for n in 0..200 {
        ada.publish(ROOM, n).await.data();
    }
    super::failures::services("restart-redis").await;
    assert_eq!(bob.event("channel.unsubscribed").await["reason"], "interrupted");
    assert_eq!(
        bob.subscribe(ROOM, json!({ "epoch": epoch, "offset": 200 })).await.data()["recovered"],
        false
    );
    until_channels_answer(&mut ada, "ok").await;
    ada.publish(ROOM, "again").await.data();
    assert_eq!(bob.event("channel.message").await["data"], "again");
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn a_full_redis_sheds_history_and_goes_on() {
    let hub = TestHub::with(&[("channels.history_bytes", "64MiB")]).await;
    let (mut ada, mut redis) = (hub.user("ada").await, redis_connection());
    for _ in 0..100 {
        ada.publish(ROOM, "x".repeat(60_000)).await.data();
    }
    let about: redis::InfoDict = redis::cmd("INFO").arg("memory").query(&mut redis).unwrap();
    let mut limit =
        |bytes: u64| redis::cmd("CONFIG").arg(("SET", "maxmemory", bytes)).exec(&mut redis).unwrap();
    limit(about.get::<u64>("used_memory").unwrap() - 4_000_000);
    let refusal = ada.publish(ROOM, 1).await;
    eventually(async || ada.publish(ROOM, 2).await.outcome() == "ok").await;
    limit(0);
    refusal.refused("UNAVAILABLE");
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn a_subscriber_who_has_missed_a_join_is_interrupted_and_loses_no_message() {
    let (a, redis) = (TestHub::start().await, wire_to("REDIS_URL").await);
    let b = a.another_node(&[("cluster.redis_url", &redis.url)]).await;
    let (mut ada, mut bob) = (a.user("ada").await, b.user("bob").await);
    let since = bob.subscribe(ROOM, Value::Null).await.data();
    redis.carry(Carrying::Nothing);
    until_channels_answer(&mut bob, "UNAVAILABLE").await;
    ada.subscribe(ROOM, Value::Null).await.data();
    ada.publish(ROOM, "hello").await.data();
    redis.carry(Carrying::Everything);
    assert_eq!(bob.event("channel.unsubscribed").await["reason"], "interrupted");
    let page = bob.subscribe(ROOM, since).await.data();
    assert!(page["recovered"] == true && page["messages"][0]["data"] == "hello", "{page}");
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn the_users_of_a_node_that_is_taken_for_dead_are_offline_until_it_is_back() {
    let (a, redis) = (TestHub::start().await, wire_to("REDIS_URL").await);
    let b = a.another_node(&[("cluster.redis_url", &redis.url)]).await;
    let (mut ada, mut bob) = (a.chatter("ada").await, b.chatter("bob").await);
    let id = bob.open_direct("ada").await;
    bob.say(&id, "hello").await;
    let watch = json!({ "accounts": [bob.own_id().await] });
    eventually(async || {
        a.clock.advance(SECOND);
        ada.call("account.watchPresence", watch.clone()).await.data()["presence"][0]["isOnline"] == true
    })
    .await;
    ada.events().await;

    redis.carry(Carrying::Nothing);
    let news = next_presence(&mut ada).await;
    assert!(news["isOnline"] == false && news["lastSeenTime"].is_u64(), "{news}");
    bob.call("account.watchPresence", json!({ "accounts": [ada.own_id().await] }))
        .await
        .refused("UNAVAILABLE");

    redis.carry(Carrying::Everything);
    until_channels_answer(&mut bob, "ok").await;
    eventually(async || {
        a.clock.advance(SECOND);
        ada.events().await.iter().any(|event| event["data"]["isOnline"] == true)
    })
    .await;
}

async fn next_presence(socket: &mut Socket) -> Value {
    loop {
        let mut event = socket.next_event().await;
        if event["event"] == "account.presence" {
            return event["data"].take();
        }
    }
}
