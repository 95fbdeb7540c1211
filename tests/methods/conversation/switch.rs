use postern::api::{Method, Spec};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{admin, storage::restore_from_backup};
use crate::support::*;

async fn assert_off(hub: &TestHub, ada: &mut Socket) {
    let params = json!({ "query": "admin", "ids": [], "account": "admin", "title": "t", "members": ["ada"] });
    for method in ["account.findUsers", "account.getUsers", "account.blockUser"] {
        ada.call(method, params.clone()).await.refused("INVALID_REQUEST_TYPE");
    }
    admin(hub).await.call("admin.createConversation", params).await.refused("INVALID_REQUEST_TYPE");
}

#[tokio::test]
async fn a_store_from_before_conversations_has_them_off_until_its_operator_says_otherwise() {
    let mut hub = TestHub::start().await;
    hub.add_user("ada").await;
    restore_from_backup(&mut hub, |line| !line.contains("created-with-conversations")).await;
    for (setting, outcome) in
        [("auto", "INVALID_REQUEST_TYPE"), ("true", "ok"), ("off", "INVALID_REQUEST_TYPE")]
    {
        hub.settings.set("conversations.enabled", setting).unwrap();
        hub.restart().await;
        let mut ada = hub.login("ada").await;
        assert_eq!(
            ada.call("conversation.openDirect", json!({ "account": "admin" })).await.outcome(),
            outcome
        );
        if outcome != "ok" {
            assert_off(&hub, &mut ada).await;
        }
    }
}

#[tokio::test]
async fn on_sled_the_released_store_starts_with_them_off_and_says_so() {
    let scratch = tempfile::TempDir::new().unwrap();
    let (old, new) = (scratch.path().join("old"), scratch.path().join("new"));
    copy_all(&fixture(1).join("data"), &old);
    HubProcess::start(&mut postern(&old, &["serve"])).logs("set conversations.enabled").await;
    run(&mut postern(&new, &["user", "add", "ada"]), "").success();
    HubProcess::start(&mut postern(&new, &["serve"])).logs("conversations are on").await;
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct OwnSend {}

impl Method for OwnSend {
    const SPEC: Spec = Spec::signed_in("conversation.send");
    type Output = String;
}

#[tokio::test]
async fn an_app_that_declares_or_forwards_a_conversation_method_keeps_it() {
    let (mut hub, backend) = (TestHub::start().await, HttpStandIn::start().await);
    hub.add_user("ada").await;
    hub.stop().await;
    hub.resume_with(|builder| builder.method(async |_, _: OwnSend| Ok("the app's".to_owned()))).await;
    let mut ada = hub.login("ada").await;
    ada.send(json!({ "type": "conversation.send" })).await;
    assert_eq!(ada.reply().await.data(), "the app's");
    ada.ask("conversation.sync").await.refused("INVALID_REQUEST_TYPE");
    assert_off(&hub, &mut ada).await;
    drop(ada);

    for (name, value) in
        [("url", &*backend.url), ("secret", WEBHOOK_SECRET), ("events", ""), ("prefixes", "conv")]
    {
        hub.settings.set(&format!("backend.{name}"), value).unwrap();
    }
    hub.restart().await;
    let mut ada = hub.login("ada").await;
    backend.answer_next(200, json!({ "type": "ok", "data": "the backend's" }));
    ada.send(json!({ "type": "conversation.sync" })).await;
    assert_eq!(ada.reply().await.data(), "the backend's");
    assert_off(&hub, &mut ada).await;
}
