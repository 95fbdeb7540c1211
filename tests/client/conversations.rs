//! The conversation store. `properties::conversations` covers what happens when faults combine.

mod files;
mod marks_and_blocks;
mod outbox;
mod storage;

use postern::api::conversation::{MarkRead, Mute};
use postern::client::conversations::{ConversationStore, Status, StoreBuilder, Update, Updates};

use super::*;
use crate::support::{HOUR, Outcome, Socket, eventually, text};

/// Ada and Bob, with a direct conversation. Ada's apps reach the hub through the relay.
struct Scene {
    hub: TestHub,
    relay: Relay,
    ada: Socket,
    bob: Socket,
    ada_id: String,
    chat: String,
}

impl Scene {
    async fn new() -> Self {
        Self::with(&[]).await
    }

    async fn with(settings: &[(&str, &str)]) -> Self {
        let hub = TestHub::with(settings).await;
        let (mut ada, bob) = (hub.user("ada").await, hub.user("bob").await);
        let chat = ada.open_direct("bob").await;
        Self { relay: Relay::to(&hub.url()).await, hub, ada_id: ada.own_id().await, ada, bob, chat }
    }

    fn client(&self) -> Client {
        eager(self.relay.url()).token(&*self.ada.token).start().unwrap().0
    }

    fn app(&self) -> StoreBuilder {
        ConversationStore::builder(&self.client(), &self.ada_id)
    }

    /// Bob calls a method on the direct conversation, unless `params` names another.
    async fn bob_does(&mut self, method: &str, mut params: Value) -> Value {
        params.as_object_mut().unwrap().entry("id").or_insert(json!(self.chat));
        self.bob.call(&format!("conversation.{method}"), params).await.data()
    }

    async fn bob_says(&mut self, data: impl Into<Value>) -> u64 {
        self.bob_does("send", json!({ "data": data.into() })).await["seq"].as_u64().unwrap()
    }

    async fn on_hub(&mut self) -> Value {
        let page = self.bob_does("getHistory", json!({})).await;
        page["messages"].as_array().unwrap().iter().map(|message| message["data"].clone()).collect()
    }

    async fn cut_off(&self, store: &ConversationStore) {
        self.relay.set_down(true);
        eventually(async || matches!(store.status(), Status::Offline)).await;
    }

    async fn bring_back(&self, store: &ConversationStore) {
        self.relay.set_down(false);
        until_live(store).await;
    }
}

async fn live(builder: StoreBuilder) -> (ConversationStore, Updates) {
    let (store, updates) = builder.open().await.unwrap();
    until_live(&store).await;
    (store, updates)
}

async fn until_live(store: &ConversationStore) {
    eventually(async || matches!(store.status(), Status::Live)).await;
}

/// The data of each message that the store holds; null for a deleted one.
fn shown(store: &ConversationStore, id: &str) -> Value {
    store.timeline(id).messages.iter().map(|message| json!(message.data)).collect()
}

fn unread(store: &ConversationStore, id: &str) -> usize {
    store.conversation(id).unwrap().unread
}

#[tokio::test]
async fn events_keep_the_copy_and_its_counts_with_no_further_sync() {
    let mut scene = Scene::new().await;
    let (client, chat) = (scene.client(), scene.chat.clone());
    let (store, mut updates) = live(ConversationStore::builder(&client, &scene.ada_id)).await;
    let first = scene.bob_says("one").await;
    let second = scene.bob_says("two").await;
    scene.bob_says("three").await;
    scene.bob_does("edit", json!({ "seq": first, "data": "uno" })).await;
    scene.bob_does("deleteMessage", json!({ "seq": second })).await;
    // An app that draws only when it is told ends up with the right picture.
    while !matches!(patiently(updates.next()).await, Some(Update::Conversation(id)) if id == chat)
        || shown(&store, &chat) != json!(["uno", null, "three"])
    {}
    assert_eq!(unread(&store, &chat), 2);

    client.call(MarkRead::new(&chat, first)).await.unwrap();
    client.call(Mute::new(&chat, true)).await.unwrap();
    eventually(async || store.conversation(&chat).unwrap().is_muted).await;
    assert_eq!(unread(&store, &chat), 1);
    scene.ada.call("conversation.send", json!({ "id": chat, "data": "from another device" })).await.data();
    eventually(async || unread(&store, &chat) == 0).await;

    scene.bob_does("signal", json!({ "data": "typing" })).await;
    let signal = loop {
        if let Update::Signal(signal) = patiently(updates.next()).await.unwrap() {
            break signal;
        }
    };
    assert_eq!((&*store.user(&signal.from).unwrap().username, signal.data), ("bob", json!("typing")));
    assert_eq!(scene.relay.count("conversation.sync"), 1);
}

#[tokio::test]
async fn what_changed_while_a_device_was_away_comes_as_current_rows() {
    let mut scene = Scene::new().await;
    let cached = scene.bob_says("first text").await;
    let (store, _) = live(scene.app()).await;
    scene.cut_off(&store).await;
    scene.bob_does("edit", json!({ "seq": cached, "data": "second text" })).await;
    scene.bob_does("deleteMessage", json!({ "seq": cached })).await;
    let seqs = [scene.bob_says(1).await, scene.bob_says(2).await, scene.bob_says(3).await];
    scene.bob_does("deleteMessage", json!({ "seq": seqs[1] })).await;
    assert_eq!(shown(&store, &scene.chat), json!(["first text"]));
    scene.bring_back(&store).await;
    assert_eq!((shown(&store, &scene.chat), unread(&store, &scene.chat)), (json!([null, 1, null, 3]), 2));
}

#[tokio::test]
async fn a_sync_of_several_pages_in_one_millisecond_gives_each_message_once() {
    let mut scene = Scene::new().await;
    let (store, _) = live(scene.app()).await;
    scene.cut_off(&store).await;
    let mut seqs = Vec::new();
    for _ in 0..40 {
        seqs.push(scene.bob_says("x".repeat(15_000)).await);
    }
    scene.bring_back(&store).await;
    assert_eq!(Vec::from_iter(store.timeline(&scene.chat).messages.iter().map(|message| message.seq)), seqs);
    assert_eq!(unread(&store, &scene.chat), 40);
    assert!(scene.relay.count("conversation.sync") >= 4);
}

#[tokio::test]
async fn a_long_absence_resets_the_copy_and_paging_back_leaves_no_hole() {
    let mut scene = Scene::new().await;
    let oldest = scene.bob_says(0).await;
    let (store, _) = live(scene.app().recent(2)).await;
    let chat = scene.chat.clone();
    scene.cut_off(&store).await;
    for number in 1..=205 {
        scene.bob_says(number).await;
    }
    scene.bring_back(&store).await;
    scene.bob_does("react", json!({ "seq": oldest, "reaction": "👍", "isOn": true })).await;
    scene.bob_says(206).await;
    eventually(async || shown(&store, &chat) == json!([204, 205, 206])).await;
    assert_eq!((unread(&store, &chat), store.timeline(&chat).has_older), (100, true));

    while store.load_older(&chat).await.unwrap() {}
    assert_eq!(shown(&store, &chat), Value::from_iter(0..=206));
    assert_eq!(store.timeline(&chat).messages[0].reactions.len(), 1);
}

#[tokio::test]
async fn deleting_an_unread_message_that_the_copy_lacks_lowers_the_count() {
    let mut scene = Scene::new().await;
    let seqs = [scene.bob_says(1).await, scene.bob_says(2).await, scene.bob_says(3).await];
    let (store, _) = live(scene.app().recent(1)).await;
    assert_eq!(unread(&store, &scene.chat), 3);
    scene.bob_does("deleteMessage", json!({ "seq": seqs[0] })).await;
    eventually(async || unread(&store, &scene.chat) == 2).await;
    assert_eq!(shown(&store, &scene.chat), json!([3]));
}

#[tokio::test]
async fn a_group_that_another_device_left_goes_and_comes_back() {
    let mut scene = Scene::new().await;
    let group =
        scene.bob.call("conversation.createGroup", json!({ "title": "Tea", "members": ["ada"] })).await;
    let id = text(&group.data()["id"]);
    let (store, _) = live(scene.app()).await;
    scene.cut_off(&store).await;
    scene.ada.call("conversation.leave", json!({ "id": id })).await.data();
    scene.bring_back(&store).await;
    assert_eq!(store.conversation(&id), None);

    scene.hub.clock.advance(HOUR);
    scene.bob_does("send", json!({ "id": id, "data": "meanwhile" })).await;
    scene.bob_does("addMembers", json!({ "id": id, "accounts": ["ada"] })).await;
    eventually(async || shown(&store, &id) == json!(["meanwhile"])).await;
    let listed: Vec<_> =
        store.conversations().into_iter().map(|summary| (summary.id, summary.unread)).collect();
    assert_eq!(listed, [(id, 0), (scene.chat, 0)]);
}

#[tokio::test]
async fn messages_that_retention_removed_leave_the_copy_and_the_count() {
    let mut scene = Scene::with(&[("conversations.retention", "1d")]).await;
    scene.bob_says("old").await;
    let (store, _) = live(scene.app()).await;
    scene.hub.clock.advance(20 * HOUR);
    scene.bob_says("new").await;
    scene.hub.clock.advance(10 * HOUR);
    eventually(async || shown(&store, &scene.chat) == json!(["new"]) && unread(&store, &scene.chat) == 1)
        .await;
}

#[tokio::test]
async fn a_user_is_looked_up_when_the_app_asks() {
    let scene = Scene::new().await;
    let (stranger, nobody) = (scene.hub.user("cyd").await.own_id().await, "0".repeat(26));
    let (store, _) = live(scene.app()).await;
    assert_eq!(
        (store.user(&stranger), store.user(&nobody), store.is_user_deleted(&stranger)),
        (None, None, false)
    );
    eventually(async || store.is_user_deleted(&nobody) && store.user(&stranger).is_some()).await;
}

#[tokio::test]
async fn the_store_syncs_again_after_a_failed_login_and_after_a_new_one() {
    let mut scene = Scene::new().await;
    let client = scene.client();
    let (store, _) = live(ConversationStore::builder(&client, &scene.ada_id)).await;
    client.call(Login::new("ada", "not the password")).await.unwrap_err();
    scene.bob_says(1).await;
    eventually(async || shown(&store, &scene.chat) == json!([1])).await;

    client.call(Logout::new()).await.unwrap();
    assert!(store.sync().await.unwrap_err().is(ErrorKind::TOKEN_INVALID));
    scene.bob_says(2).await;
    client.call(Login::new("ada", PASSWORD)).await.unwrap();
    eventually(async || shown(&store, &scene.chat) == json!([1, 2])).await;
}

#[tokio::test]
async fn a_hub_without_conversations_shows_in_the_status() {
    let hub = TestHub::with(&[("conversations.enabled", "false")]).await;
    let account = hub.user("ada").await.own_id().await;
    let (client, _) = logged_in(eager(&hub.url())).await;
    let (store, _) = ConversationStore::builder(&client, account).open().await.unwrap();
    assert!(store.sync().await.unwrap_err().is(ErrorKind::INVALID_REQUEST_TYPE));
    assert!(matches!(store.status(), Status::Failing(error) if error.is(ErrorKind::INVALID_REQUEST_TYPE)));
}
