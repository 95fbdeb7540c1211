//! `postern conversation` and `postern bot`.

use crate::support::*;

#[tokio::test]
async fn an_operator_manages_a_group_and_reads_it_only_where_that_is_allowed() {
    let mut hub = TestHub::start().await;
    let mut ada = hub.user("ada").await;
    let token = command(&hub, &["bot", "add", "helper", "--display-name", "Help desk"]).await.success();
    assert!(hub.accepts(token.trim()).await);
    assert!(command(&hub, &["bot", "list"]).await.success().contains("Help desk"));
    let id = command(&hub, &["conversation", "create", "Choir", "--admin", "ada"]).await.success();
    let id = id.trim();
    command(&hub, &["conversation", "add-members", id, "helper", "nobody"]).await.fails_with(&["nobody"]);
    command(&hub, &["conversation", "add-members", id, "helper", "--role", "reader"]).await.success();
    command(&hub, &["conversation", "rename", id, "Chorus"]).await.success();
    command(&hub, &["conversation", "send", id, "Welcome"]).await.success();
    ada.say(id, "Red \u{1b}[31m").await;
    let members = command(&hub, &["conversation", "members", id]).await.success();
    assert!(members.contains("admin   ada") && members.contains("reader  helper"), "{members}");
    assert!(command(&hub, &["conversation", "list", "helper"]).await.success().ends_with("2  Chorus\n"));
    command(&hub, &["conversation", "history", id]).await.fails_with(&["conversations.app_may_read"]);

    hub.settings.set("conversations.app_may_read", "true").unwrap();
    hub.restart().await;
    let history = command(&hub, &["conversation", "history", id]).await.success();
    assert!(history.contains("Welcome") && history.ends_with("Red \\u001b[31m\n"), "{history}");
    command(&hub, &["conversation", "remove-members", id, "helper"]).await.success();
    assert_eq!(command(&hub, &["conversation", "list", "helper", "--json"]).await.success(), "");
    command(&hub, &["conversation", "delete", id]).await.success();
    assert_eq!(command(&hub, &["conversation", "list", "--json"]).await.success(), "");
}
