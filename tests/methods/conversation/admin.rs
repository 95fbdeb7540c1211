use serde_json::json;

use super::{admin, pair};
use crate::support::*;

#[tokio::test]
async fn the_app_runs_conversations_that_users_may_not_start() {
    let hub = TestHub::with(&[("conversations.create", "app")]).await;
    let (mut app, mut ada, mut bob) = (admin(&hub).await, hub.chatter("ada").await, hub.chatter("bob").await);
    ada.call("conversation.openDirect", json!({ "account": "bob" })).await.refused("FORBIDDEN");
    ada.call("conversation.createGroup", json!({ "title": "t" })).await.refused("FORBIDDEN");
    ada.call("admin.createConversation", json!({ "members": ["ada"] })).await.refused("FORBIDDEN");
    app.call("admin.createConversation", json!({ "kind": "direct", "members": ["ada", "ada"] }))
        .await
        .refused("INVALID_PARAMETER");
    let direct = app
        .call("admin.createConversation", json!({ "kind": "direct", "members": ["ada", "bob"] }))
        .await
        .data();
    assert_eq!(direct["id"], ada.open_direct("bob").await);

    let create = json!({ "title": "News", "members": ["ada"], "key": "k" });
    let id = text(&app.call("admin.createConversation", create.clone()).await.data()["id"]);
    assert_eq!(app.call("admin.createConversation", create).await.data()["id"], id);
    app.call("admin.setMember", json!({ "id": id, "account": "bob", "role": "reader" })).await.data();
    let notice = json!({ "id": id, "data": { "text": "notice" }, "key": "k" });
    let sent = app.call("admin.sendMessage", notice.clone()).await.data();
    assert_eq!(app.call("admin.sendMessage", notice).await.data(), sent);
    assert!(bob.hear("notice").await["messages"][0]["from"].is_null());
    assert_eq!(row(&ada.sync().await["states"], "id", &id)["unread"], 1);
    let send_as = |from| json!({ "id": id, "data": { "text": "for her" }, "from": from, "key": "k" });
    app.call("admin.sendMessage", send_as("admin")).await.refused("NOT_FOUND");
    app.call("admin.sendMessage", send_as("ada")).await.data();
    assert_eq!(bob.hear("for her").await["messages"][0]["from"], ada.own_id().await);
    app.call("admin.deleteMessage", json!({ "id": id, "seq": sent["seq"] })).await.data();
    assert_eq!(texts(&json!(bob.history(&id).await)), ["", "for her"]);

    for unclear in [json!({}), json!({ "rol": "admin" }), json!({ "role": "admin", "hasLeft": true })] {
        let mut params = unclear;
        (params["id"], params["account"]) = (json!(id), json!("ada"));
        app.call("admin.setMember", params).await.refused("INVALID_PARAMETER");
    }
    app.call("admin.setMember", json!({ "id": id, "account": "ada", "hasLeft": true })).await.data();
    assert_eq!(ada.event("conversation.gone").await["id"], id);
    bob.try_say(&id, "nobody became an admin").await.refused("FORBIDDEN");
    app.call("admin.deleteConversation", direct.clone()).await.data();
    assert_eq!(bob.event("conversation.gone").await["id"], direct["id"]);
    app.call("admin.sendMessage", json!({ "id": direct["id"], "data": 1 })).await.refused("NOT_FOUND");
    let again = app
        .call("admin.createConversation", json!({ "kind": "direct", "members": ["ada", "bob"] }))
        .await
        .data();
    assert_ne!(again, direct);
    let actions = column(&app.ask("admin.getAuditLog").await.data()["entries"], "action");
    for action in ["createConversation", "setMember", "sendMessage", "deleteMessage", "deleteConversation"] {
        assert!(actions.contains(&json!(format!("admin.{action}"))), "{action}");
    }
}

#[tokio::test]
async fn a_report_keeps_a_copy_until_it_is_resolved() {
    let hub =
        TestHub::with(&[("conversations.reports_per_hour", "1"), ("metrics.listen", "127.0.0.1:0")]).await;
    let ((mut ada, mut bob, id), mut app) = (pair(&hub).await, admin(&hub).await);
    for n in 0..5 {
        let report = json!({ "seq": ada.say(&id, &format!("abuse {n}")).await, "reason": "rude\n\0" });
        bob.on(&id, "report", report.clone()).await.data();
        bob.on(&id, "report", report.clone()).await.data();
        ada.on(&id, "deleteMessage", report).await.data();
        hub.clock.advance(HOUR);
    }
    let sixth = json!({ "seq": ada.say(&id, "more").await, "reason": "r" });
    bob.on(&id, "report", sixth.clone()).await.refused("LIMIT_REACHED");
    let metrics =
        http_client().get(format!("http://{}/metrics", hub.metrics_address().unwrap())).send().await.unwrap();
    let metrics = metrics.text().await.unwrap();
    assert!(
        metrics.contains("postern_open_reports 5\n") && metrics.contains("postern_conversation_bytes "),
        "{metrics}"
    );

    let first = app.call("admin.getReports", json!({ "limit": 2 })).await.data();
    let report = &first["reports"][1];
    assert_eq!(
        (&first["hasMore"], &report["reason"], &report["message"]["data"]["text"]),
        (&json!(true), &json!("rude\n\0"), &json!("abuse 1"))
    );
    assert_eq!(row(&first["users"], "username", "bob")["id"], report["reporter"]);
    let rest = app.call("admin.getReports", json!({ "after": report["id"] })).await.data();
    assert_eq!((column(&rest["reports"], "id").len(), &rest["hasMore"]), (3, &json!(false)));
    assert!(!bob.ask("account.export").await.to_string().contains("abuse"));
    app.call("admin.resolveReport", json!({ "id": report["id"] })).await.data();
    app.call("admin.resolveReport", json!({ "id": report["id"] })).await.refused("NOT_FOUND");
    bob.on(&id, "report", sixth).await.data();
}

#[tokio::test]
async fn webhooks_come_only_when_listed_and_outlast_a_restart() {
    let mut backend = HttpStandIn::start().await;
    let mut hub = TestHub::with(&[
        ("backend.url", &backend.url),
        ("backend.secret", WEBHOOK_SECRET),
        ("backend.events", "conversation.reported"),
    ])
    .await;
    let (mut ada, mut bob, id) = pair(&hub).await;
    let seq = ada.say(&id, "unlisted").await;
    bob.on(&id, "report", json!({ "seq": seq, "reason": "spam" })).await.data();
    let posted = backend.next().await.signed_json();
    assert_eq!(
        (&posted["type"], &posted["data"]["report"]["reason"]),
        (&json!("conversation.reported"), &json!("spam"))
    );
    drop((ada, bob));

    // A command on a stopped hub records the webhook and moves none, just as a kill after the commit would leave it.
    hub.stop().await;
    hub.settings.set("backend.events", "conversation.message").unwrap();
    let sent =
        hub.operate(&postern::api::conversation::SendAsApp::new(&id, json!("while stopped"))).await.unwrap();
    hub.resume().await;
    let posted = backend.next().await.signed_json();
    assert_eq!(
        (&posted["type"], &posted["data"]["conversation"]),
        (&json!("conversation.message"), &json!(id))
    );
    assert_eq!(
        (&posted["data"]["message"]["seq"], &posted["data"]["message"]["data"]),
        (&json!(sent.seq), &json!("while stopped"))
    );
}
