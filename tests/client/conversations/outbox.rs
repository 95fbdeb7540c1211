//! Sending through the store.

use super::*;

async fn until_sent(store: &ConversationStore) {
    eventually(async || store.outbox().is_empty()).await;
}

#[tokio::test]
async fn messages_show_as_pending_and_arrive_once_and_in_order_when_replies_are_lost() {
    let mut scene = Scene::new().await;
    let (store, _) = live(scene.app()).await;
    scene.cut_off(&store).await;
    for number in 1..=5 {
        store.send(&scene.chat, json!(number)).await.unwrap();
    }
    let pending = store.timeline(&scene.chat).outgoing;
    assert_eq!(
        Value::from_iter(pending.iter().map(|outgoing| outgoing.data.clone())),
        json!([1, 2, 3, 4, 5])
    );
    assert!(store.discard(&pending[2].key).await.unwrap());
    scene.bring_back(&store).await;
    until_sent(&store).await;
    for number in 6..=8 {
        scene.relay.lose_replies(2);
        store.send(&scene.chat, json!(number)).await.unwrap();
        until_sent(&store).await;
    }
    let expected = json!([1, 2, 4, 5, 6, 7, 8]);
    assert_eq!((shown(&store, &scene.chat), scene.on_hub().await), (expected.clone(), expected));
}

#[tokio::test]
async fn a_refused_message_is_kept_until_it_is_retried_or_discarded() {
    let mut scene = Scene::new().await;
    let (store, _) = live(scene.app()).await;
    assert!(matches!(store.send(&scene.chat, Value::Null).await, Err(Error::InvalidCall(_))));
    scene.bob.call("account.blockUser", json!({ "account": "ada" })).await.data();
    let blocked = store.send(&scene.chat, json!("blocked")).await.unwrap();
    eventually(async || store.outbox()[0].failure.is_some()).await;
    scene.bob.call("account.unblockUser", json!({ "account": "ada" })).await.data();
    let long = store.send(&scene.chat, json!("x".repeat(20_000))).await.unwrap();
    store.send(&scene.chat, json!("after")).await.unwrap();
    eventually(async || shown(&store, &scene.chat) == json!(["after"])).await;
    let failures = store.outbox().into_iter().map(|outgoing| outgoing.failure.unwrap().name().to_owned());
    assert_eq!(Vec::from_iter(failures), ["FORBIDDEN", "PARAMETER_OUT_OF_RANGE"]);

    assert!(store.discard(&long).await.unwrap() && !store.retry(&long));
    assert!(store.retry(&blocked));
    until_sent(&store).await;
    assert_eq!(scene.on_hub().await, json!(["after", "blocked"]));
}

#[tokio::test]
async fn a_rate_limited_message_stays_pending_and_holds_back_the_next() {
    let mut scene = Scene::with(&[("conversations.changes_per_hour", "5")]).await;
    let (store, _) = live(scene.app()).await;
    for number in 1..=7 {
        store.send(&scene.chat, json!(number)).await.unwrap();
    }
    scene.relay.until_seen("error").await;
    store.sync().await.unwrap();
    let waiting = store.outbox();
    assert!(waiting.len() >= 2 && waiting.iter().all(|outgoing| outgoing.failure.is_none()), "{waiting:?}");
    assert_eq!(scene.relay.count("error"), 1);

    scene.hub.clock.advance(HOUR);
    assert!(store.retry(&waiting[0].key));
    until_sent(&store).await;
    assert_eq!(scene.on_hub().await, Value::from_iter(1..=7));
}

#[tokio::test]
async fn another_members_message_with_the_same_key_is_not_taken_for_ones_own() {
    let mut scene = Scene::new().await;
    let (store, _) = live(scene.app()).await;
    scene.cut_off(&store).await;
    let key = store.send(&scene.chat, json!("mine")).await.unwrap();
    scene.bob_does("send", json!({ "data": "his", "key": key })).await;
    scene.bring_back(&store).await;
    until_sent(&store).await;
    assert_eq!(scene.on_hub().await, json!(["his", "mine"]));
}

#[tokio::test]
async fn nothing_is_sent_or_stored_while_the_client_has_another_accounts_session() {
    let mut scene = Scene::new().await;
    // At one request a second, the message is still in the client's queue when the login is answered.
    let builder = eager(scene.relay.url()).token(&*scene.ada.token).requests_per_second(1);
    let client = builder.start().unwrap().0;
    let (store, _) = live(ConversationStore::builder(&client, &scene.ada_id)).await;
    let (login, sent) = tokio::join!(biased; client.call(Login::new("bob", PASSWORD)), store.send(&scene.chat, json!("Ada's")));
    login.and(sent).unwrap();
    eventually(async || matches!(store.status(), Status::SignedOut)).await;
    client.call(conversation::SyncConversations::new()).await.unwrap();
    client.call(conversation::CreateGroup::new("Bob's own")).await.unwrap();
    assert_eq!((scene.on_hub().await, store.conversations().len()), (json!([]), 1));

    client.call(Login::new("ada", PASSWORD)).await.unwrap();
    until_sent(&store).await;
    assert_eq!(store.timeline(&scene.chat).messages[0].from, Some(scene.ada_id));
}
