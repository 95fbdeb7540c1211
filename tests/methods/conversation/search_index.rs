//! How the search index is filled, and emptied.

use postern::api::{DeleteUser, conversation::DeleteConversation};
use serde_json::json;

use super::pair;
use crate::support::*;

#[tokio::test]
async fn an_edited_or_deleted_message_is_never_found_by_its_old_words() {
    let hub = TestHub::start().await;
    let (mut ada, _bob, id) = pair(&hub).await;
    let (edited, deleted) = (ada.say(&id, "zebra").await, ada.say(&id, "zebra").await);
    ada.fill_block(&id, "filler").await;
    hub.until_indexed("zebra", true).await;
    ada.on(&id, "edit", json!({ "seq": edited, "data": { "text": "okapi" } })).await.data();
    ada.on(&id, "deleteMessage", json!({ "seq": deleted })).await.data();
    // The clock stands still, so the index has yet to follow.
    for _ in 0..2 {
        assert!(ada.find("zebra").await.is_empty());
        assert_eq!(ada.find("okapi").await, ["okapi"]);
        hub.until_indexed("zebra", false).await;
    }
}

#[tokio::test]
async fn words_leave_the_index_and_the_files_however_their_message_goes() {
    let hub = TestHub::with(&[("conversations.retention", "1d")]).await;
    let (mut ada, mut bob, id) = pair(&hub).await;
    let group = ada.create_group(&["bob"]).await;
    ada.say(&id, "expjxxjj").await;
    hub.clock.advance(DAY / 2);
    let seq = ada.say(&id, "delvkvkv").await;
    bob.say(&id, "erawqwqw").await;
    ada.fill_block(&id, "filler").await;
    ada.fill_block(&group, "groyjyjy").await;
    hub.until_indexed("erawqwqw", true).await;
    hub.until_indexed("groyjyjy", true).await;

    ada.on(&id, "deleteMessage", json!({ "seq": seq })).await.data();
    hub.operate(&DeleteUser::new("bob")).await.unwrap();
    hub.operate(&DeleteConversation::new(&group)).await.unwrap();
    hub.clock.advance(DAY / 2 + MINUTE);
    for word in ["expjxxjj", "delvkvkv", "erawqwqw", "groyjyjy"] {
        hub.until_indexed(word, false).await;
    }
    // FTS5 stores only how a term differs from the one before it.
    let ends = ["xpjx", "elvk", "rawq", "royj"];
    if !is_on_cluster() {
        eventually(async || {
            hub.clock.advance(MINUTE);
            let stored = hub.stored_conversations().await;
            !ends.iter().any(|end| stored.contains(end))
        })
        .await;
    }
    assert_eq!(ada.find("filler").await.len(), 16);
}

#[tokio::test]
async fn with_search_off_there_is_no_index_and_turning_it_on_indexes_the_history() {
    let mut hub = TestHub::start().await;
    let (mut ada, bob, id) = pair(&hub).await;
    ada.say(&id, "oldest").await;
    for _ in 0..6 {
        ada.fill_block(&id, "filler").await;
    }
    let page = ada.call("conversation.search", json!({ "query": "oldest" })).await.data();
    assert_eq!([&page["isIndexing"], &page["results"]], [&json!(true), &json!([])]);
    hub.until_indexed("oldest", true).await;
    drop((ada, bob));

    hub.settings.set("conversations.search", "false").unwrap();
    hub.restart().await;
    eventually(async || hub.indexed_terms().await.trim().is_empty()).await;
    let refusal = hub.login("ada").await.call("conversation.search", json!({ "query": "oldest" })).await;
    assert!(text(&refusal.refused("INVALID_REQUEST_TYPE")["detail"]).contains("conversations.search"));

    hub.settings.set("conversations.search", "true").unwrap();
    hub.restart().await;
    let mut ada = hub.login("ada").await;
    eventually(async || !ada.search_all(json!({ "query": "oldest" })).await.1).await;
    assert_eq!(ada.find("oldest").await, ["oldest"]);
}

#[tokio::test]
async fn what_152b69d_stored_can_be_searched() {
    let hub = TestHub::from_152b69d(is_on_cluster(), &[]).await;
    let mut ada = hub.login("ada").await;
    let changes = ada.sync().await["changes"].take();
    let stored = changes.as_array().unwrap().iter().flat_map(|change| texts(&change["messages"]));
    let texts: Vec<_> =
        stored.filter(|text| text.chars().any(char::is_alphanumeric) && text.len() < 200).collect();
    assert!(!texts.is_empty());
    for text in texts {
        assert!(ada.find(&text).await.contains(&text), "{text}");
    }
}

#[tokio::test]
async fn large_messages_are_indexed_at_once_and_a_page_reads_only_so_many() {
    let hub = TestHub::start().await;
    let (mut ada, _bob, id) = pair(&hub).await;
    ada.say(&id, "tea lunch").await;
    let padding = ".".repeat(16_000);
    ada.say(&id, &format!("lunch tea first {padding}")).await;
    hub.until_indexed("first", true).await;
    for _ in 0..200 {
        ada.say(&id, &format!("lunch tea {padding}")).await;
    }
    ada.say(&id, &format!("last {padding}")).await;
    hub.until_indexed("last", true).await;

    let query = "\"tea lunch\"";
    let page = ada.call("conversation.search", json!({ "query": query })).await.data();
    assert!(page["results"] == json!([]) && page["next"].is_string(), "{page}");
    assert_eq!(ada.find(query).await, ["tea lunch"]);
}
