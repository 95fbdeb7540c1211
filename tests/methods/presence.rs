use serde_json::{Value, json};

use crate::support::*;

/// Ada watches Bob, who has written to her and is online.
struct Scene {
    hub: TestHub,
    ada: Socket,
    bob: Socket,
    bobs_id: String,
}

async fn watch(socket: &mut Socket, accounts: &[&str]) -> Value {
    socket.call("account.watchPresence", json!({ "accounts": accounts })).await.data()["presence"].take()
}

async fn until_online(hub: &TestHub, socket: &mut Socket, account: &str) {
    eventually(async || {
        hub.clock.advance(SECOND);
        watch(socket, &[account]).await == json!([{ "account": account, "isOnline": true }])
    })
    .await;
    socket.events().await;
}

async fn told(socket: &mut Socket) -> Vec<Value> {
    let events = socket.events().await.into_iter().filter(|event| event["event"] == "account.presence");
    events.map(|mut event| event["data"].take()).collect()
}

/// Lets time pass until the socket is told something, and gives all that it was told.
async fn next_news(hub: &TestHub, socket: &mut Socket) -> Value {
    let mut news = Vec::new();
    eventually(async || {
        hub.clock.advance(SECOND);
        news = told(socket).await;
        !news.is_empty()
    })
    .await;
    news.into()
}

impl Scene {
    async fn new() -> Self {
        let hub = TestHub::with(&[("people.watches_per_minute", "100000")]).await;
        let (mut ada, mut bob) = (hub.chatter("ada").await, hub.chatter("bob").await);
        let id = bob.open_direct("ada").await;
        bob.say(&id, "hello").await;
        let bobs_id = bob.own_id().await;
        until_online(&hub, &mut ada, &bobs_id).await;
        Self { hub, ada, bob, bobs_id }
    }

    async fn news(&mut self) -> Value {
        next_news(&self.hub, &mut self.ada).await
    }

    fn bob_is(&self, is_online: bool) -> Value {
        json!([{ "account": self.bobs_id, "isOnline": is_online }])
    }
}

async fn set_away(socket: &mut Socket, is_away: bool) {
    socket.call("account.setAway", json!({ "isAway": is_away })).await.data();
}

#[tokio::test]
async fn an_account_is_online_while_a_socket_has_synced_and_is_not_away() {
    let mut scene = Scene::new().await;
    let mut phone = scene.hub.login("bob").await;
    let before = scene.hub.clock.unix_millis();
    set_away(&mut scene.bob, true).await;
    let news = scene.news().await;
    let last_seen = news[0]["lastSeenTime"].as_u64().unwrap();
    assert!(news[0]["isOnline"] == false && last_seen % 60_000 == 0 && last_seen + 60_000 > before, "{news}");
    assert_eq!(watch(&mut scene.ada, &[&scene.bobs_id, "no id"]).await, news);

    phone.sync().await;
    assert_eq!(scene.news().await, scene.bob_is(true));
    phone.ask("account.logout").await.data();
    assert_eq!(scene.news().await[0]["isOnline"], false);
    set_away(&mut scene.bob, false).await;
    assert_eq!(scene.news().await, scene.bob_is(true));
}

#[tokio::test]
async fn a_reconnection_within_a_few_seconds_shows_nothing() {
    let mut scene = Scene::new().await;
    let token = scene.bob.token.clone();
    scene.bob.stream.close(None).await.unwrap();
    scene.bob.close_code().await;
    for _ in 0..3 {
        scene.hub.clock.advance(SECOND);
        assert_eq!(told(&mut scene.ada).await, [Value::Null; 0]);
    }
    scene.bob = scene.hub.resume_session(&token).await;
    scene.bob.sync().await;
    for _ in 0..10 {
        scene.hub.clock.advance(SECOND);
        assert_eq!(told(&mut scene.ada).await, [Value::Null; 0]);
    }
    assert_eq!(watch(&mut scene.ada, &[&scene.bobs_id]).await, scene.bob_is(true));
}

#[tokio::test]
async fn a_watcher_who_reconnects_gets_what_has_changed_meanwhile_and_what_follows() {
    let mut scene = Scene::new().await;
    let mut witness = scene.hub.login("ada").await;
    let token = scene.ada.token.clone();
    for is_blocked in [true, false] {
        watch(&mut witness, &[&scene.bobs_id]).await;
        scene.ada.stream.close(None).await.unwrap();
        scene.ada.close_code().await;
        let method = if is_blocked { "account.blockUser" } else { "account.unblockUser" };
        scene.bob.call(method, json!({ "account": "ada" })).await.data();
        assert_eq!(next_news(&scene.hub, &mut witness).await, scene.bob_is(!is_blocked));
        scene.ada = scene.hub.resume_session(&token).await;
        let reply = watch(&mut scene.ada, &[&scene.bobs_id]).await;
        // On another node than the witness's, the news may still be on its way.
        if reply != if is_blocked { json!([]) } else { scene.bob_is(true) } {
            assert_eq!(scene.news().await, scene.bob_is(!is_blocked));
        }
    }
    // By then, a list that nobody had taken over would be dropped.
    for _ in 0..40 {
        scene.hub.clock.advance(SECOND);
        assert_eq!(told(&mut scene.ada).await, [Value::Null; 0]);
    }
    set_away(&mut scene.bob, true).await;
    assert_eq!(scene.news().await[0]["isOnline"], false);
}

#[tokio::test]
async fn a_stranger_cannot_make_anyone_visible_by_starting_a_conversation() {
    let mut scene = Scene::new().await;
    let mut eve = scene.hub.chatter("eve").await;
    let (direct, group) = (eve.open_direct("bob").await, eve.create_group(&["bob"]).await);
    eve.say(&direct, "hello").await;
    eve.say(&group, "hello").await;
    assert_eq!(watch(&mut eve, &[&scene.bobs_id]).await, json!([]));

    scene.bob.say(&group, "hi").await;
    assert_eq!(next_news(&scene.hub, &mut eve).await, scene.bob_is(true));
    scene.bob.on(&group, "leave", json!({})).await.data();
    assert_eq!(next_news(&scene.hub, &mut eve).await, scene.bob_is(false));
    assert_eq!(watch(&mut eve, &[&scene.bobs_id]).await, json!([]));
}

#[tokio::test]
async fn one_who_is_brought_back_into_a_direct_conversation_is_unseen_until_they_write() {
    let mut scene = Scene::new().await;
    let id = scene.ada.open_direct("bob").await;
    scene.bob.on(&id, "leave", json!({})).await.data();
    assert_eq!(scene.news().await, scene.bob_is(false));
    scene.ada.say(&id, "come back").await;
    assert_eq!(watch(&mut scene.ada, &[&scene.bobs_id]).await, json!([]));
    scene.bob.say(&id, "all right").await;
    assert_eq!(scene.news().await, scene.bob_is(true));
}

#[tokio::test]
async fn a_socket_is_not_away_in_its_next_session() {
    let mut scene = Scene::new().await;
    set_away(&mut scene.bob, true).await;
    assert_eq!(scene.news().await[0]["isOnline"], false);
    let token = scene.hub.login("bob").await.token;
    scene.bob.call("conversation.sync", json!({ "token": token })).await.data();
    assert_eq!(scene.news().await, scene.bob_is(true));
}

#[tokio::test]
async fn a_group_shows_its_members_only_while_it_has_32_at_most() {
    let scene = Scene::new().await;
    let mut cyd = scene.hub.chatter("cyd").await;
    let mut members = scene.hub.add_crowd("extra", 30).await;
    members.extend(["bob".into(), "cyd".into()]);
    let id =
        scene.hub.operate(&postern::api::conversation::CreateConversation::new(members)).await.unwrap().id;
    assert_eq!(watch(&mut cyd, &[&scene.bobs_id]).await, scene.bob_is(true));
    let mut one_more = postern::api::conversation::SetMember::new(id, "ada");
    one_more.role = Some(postern::api::conversation::MemberRole::Member);
    scene.hub.operate(&one_more).await.unwrap();
    assert_eq!(next_news(&scene.hub, &mut cyd).await, scene.bob_is(false));
    assert_eq!(watch(&mut cyd, &[&scene.bobs_id]).await, json!([]));
}

#[tokio::test]
async fn a_block_or_hiding_by_either_side_ends_the_sight_until_it_is_lifted() {
    let mut scene = Scene::new().await;
    for is_by_ada in [true, false] {
        let other = json!({ "account": if is_by_ada { "bob" } else { "ada" } });
        for [stop, resume] in [
            [("account.blockUser", other.clone()), ("account.unblockUser", other)],
            [true, false].map(|hides| ("account.setProfile", json!({ "hidesPresence": hides }))),
        ] {
            for ((method, params), is_seen) in [(stop, false), (resume, true)] {
                let actor = if is_by_ada { &mut scene.ada } else { &mut scene.bob };
                actor.call(method, params).await.data();
                if is_seen {
                    until_online(&scene.hub, &mut scene.ada, &scene.bobs_id).await;
                } else {
                    assert_eq!(scene.news().await, scene.bob_is(false), "{method}");
                    assert_eq!(watch(&mut scene.ada, &[&scene.bobs_id]).await, json!([]));
                }
            }
        }
    }
}

#[tokio::test]
async fn a_list_ends_with_the_next_one_and_with_its_session() {
    let mut scene = Scene::new().await;
    let (mut replaced, mut ended) = (scene.hub.login("ada").await, scene.hub.login("ada").await);
    watch(&mut replaced, &[&scene.bobs_id]).await;
    watch(&mut replaced, &[]).await;
    watch(&mut ended, &[&scene.bobs_id]).await;
    scene.hub.add_user("eve").await;
    ended.login("eve", PASSWORD).await.data();
    set_away(&mut scene.bob, true).await;
    scene.news().await;
    assert_eq!([told(&mut replaced).await.len(), told(&mut ended).await.len()], [0, 0]);
    let too_many = json!({ "accounts": vec![&scene.bobs_id; 201] });
    replaced.call("account.watchPresence", too_many).await.refused("PARAMETER_OUT_OF_RANGE");
}

#[tokio::test]
async fn last_seen_and_hiding_are_backed_up_exported_and_erased() {
    let mut scene = Scene::new().await;
    set_away(&mut scene.bob, true).await;
    let seen = scene.news().await;
    let Scene { mut hub, ada, bob, bobs_id } = scene;
    drop((ada, bob));
    let backup = hub.back_up().await;
    hub.restore(&backup).await;
    assert_eq!(watch(&mut hub.login("ada").await, &[&bobs_id]).await, seen);
    let mut bob = hub.login("bob").await;
    assert_eq!(bob.ask("account.export").await.data()["lastSeenTime"], seen[0]["lastSeenTime"]);

    bob.call("account.setProfile", json!({ "hidesPresence": true })).await.data();
    let export = bob.ask("account.export").await.data();
    assert_eq!((&export["profile"]["hidesPresence"], export.get("lastSeenTime")), (&json!(true), None));
    hub.operate(&postern::api::DeleteUser::new("bob")).await.unwrap();
    eventually(async || {
        hub.clock.advance(SECOND);
        std::fs::remove_file(&backup).unwrap();
        records_in(&hub.back_up().await).iter().all(|record| record["row"]["is_hidden"] != 1)
    })
    .await;
}

#[tokio::test]
async fn it_is_off_in_a_store_from_before_it_until_the_operator_asks() {
    for (setting, outcome) in [("auto", "INVALID_REQUEST_TYPE"), ("true", "ok")] {
        let hub = TestHub::from_152b69d(true, &[("people.presence", setting)]).await;
        let reply = hub.login("ada").await.call("account.watchPresence", json!({ "accounts": [] })).await;
        assert_eq!(reply.outcome(), outcome);
    }
}
