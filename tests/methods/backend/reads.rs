//! What the app reads and manages.

use postern::api::{CreateApiKey, GetAuditLog};

use super::*;

const NEW_METHODS: [&str; 10] = [
    "getConversations",
    "getMembers",
    "getHistory",
    "updateConversation",
    "editMessage",
    "setProfile",
    "createLoginTicket",
    "createBot",
    "replaceBotToken",
    "getBots",
];

#[tokio::test]
async fn conversations_are_listed_in_pages_for_all_or_for_one_account() {
    let hub = TestHub::with(&[("conversations.data_bytes", "16KiB")]).await;
    let mut app = hub.app("backend").await;
    let mut ada = hub.user("ada").await;
    hub.add_user("bob").await;
    let direct = ada.open_direct("bob").await;
    let left = ada.create_group(&["bob"]).await;
    ada.on(&left, "leave", json!({})).await.data();
    let deleted = ada.create_group(&["bob"]).await;
    app.call("deleteConversation", json!({ "id": deleted })).await.data();
    let mut all = vec![direct.clone(), left];
    for _ in 0..20 {
        let params = json!({ "members": ["bob"], "data": "x".repeat(16_000) });
        all.push(text(&app.call("createConversation", params).await.data()["id"]));
    }
    all.sort();
    for (mut params, pages) in [(json!({}), 2), (json!({ "limit": 5 }), 5), (json!({ "account": "bob" }), 2)]
    {
        let mut listed = Vec::new();
        for number in 1..=pages {
            let page = app.call("getConversations", params.clone()).await.data();
            assert_eq!(page["hasMore"], number < pages);
            listed.extend(column(&page["conversations"], "id"));
            params["after"] = listed.last().unwrap().clone();
        }
        assert_eq!(listed, all);
    }
    let own = app.call("getConversations", json!({ "account": "ada" })).await.data();
    assert_eq!(column(&own["conversations"], "id"), [direct]);
    assert_eq!(own["conversations"][0]["conversation"]["kind"], "direct");
    assert_eq!(own["conversations"][0]["pair"], json!(column(&own["users"], "id")));
    app.call("getConversations", json!({ "after": "nonsense" })).await.refused("INVALID_PARAMETER");
    app.call("getConversations", json!({ "account": "nobody" })).await.refused("NOT_FOUND");
}

#[tokio::test]
async fn members_are_listed_or_checked_one_at_a_time() {
    let hub = TestHub::start().await;
    let mut app = hub.app("backend").await;
    let mut ada = hub.user("ada").await;
    hub.add_crowd("member", 3).await;
    let id = ada.create_group(&["member-0", "member-1"]).await;
    ada.on(&id, "removeMember", json!({ "account": "member-1" })).await.data();
    let listed = app.call("getMembers", json!({ "id": id })).await.data();
    assert_eq!(listed, ada.on(&id, "getMembers", json!({})).await.data());
    for (account, expected) in [("member-0", 1), ("member-1", 0), ("member-2", 0), ("nobody", 0)] {
        let page = app.call("getMembers", json!({ "id": id, "account": account })).await.data();
        assert_eq!(column(&page["members"], "role"), vec!["member"; expected], "{account}");
    }
    app.call("getMembers", json!({ "id": "0000000000000001", "account": "nobody" }))
        .await
        .refused("NOT_FOUND");
}

#[tokio::test]
async fn nobody_reads_messages_until_the_setting_allows_it() {
    let mut hub = TestHub::start().await;
    let mut ada = hub.user("ada").await;
    let id = ada.create_group(&["ada"]).await;
    let first = ada.say(&id, "one").await;
    ada.say(&id, "two").await;
    let refusal = hub.app("early").await.call("getHistory", json!({ "id": id })).await.refused("FORBIDDEN");
    assert_eq!(refusal["cause"], "appMayNotRead");
    assert!(hub.operate(&postern::api::conversation::GetAnyHistory::new(&id)).await.is_err());

    hub.settings.set("conversations.app_may_read", "true").unwrap();
    hub.restart().await;
    let params = json!({ "id": id, "after": first });
    let page = hub.app("backend").await.call("getHistory", params.clone()).await.data();
    assert_eq!(texts(&page["messages"]), ["two"]);
    assert_eq!(page, hub.login("ada").await.call("conversation.getHistory", params).await.data());
}

#[tokio::test]
async fn the_app_edits_its_own_messages_and_its_bots_and_no_persons() {
    let hub = TestHub::start().await;
    let mut app = hub.app("backend").await;
    let mut ada = hub.chatter("ada").await;
    let mut bot = hub.bot("helper").await;
    let id = ada.create_group(&["helper"]).await;
    let mut seqs = vec![json!(bot.begin_answer(&id, "").await), json!(ada.say(&id, "mine").await)];
    for from in [Value::Null, json!("ada")] {
        let params = json!({ "id": id, "data": { "text": "sent" }, "from": from });
        seqs.push(app.call("sendMessage", params).await.data()["seq"].take());
    }
    bot.on(&id, "leave", json!({})).await.data();
    for (seq, expected) in
        seqs.iter().chain([&json!(99)]).zip(["ok", "FORBIDDEN", "ok", "FORBIDDEN", "NOT_FOUND"])
    {
        let reply = app.call("editMessage", json!({ "id": id, "seq": seq, "data": { "text": "new" } })).await;
        assert_eq!(reply.outcome(), expected, "{seq}");
    }
    let history = Value::from(ada.history(&id).await);
    assert_eq!(texts(&history), ["new", "mine", "new", "sent"]);
    assert_eq!(history[0]["isPartial"], Value::Null);

    app.call("updateConversation", json!({ "id": id })).await.refused("MISSING_PARAMETER");
    app.call("updateConversation", json!({ "id": id, "title": "Renamed" })).await.data();
    while ada.event("conversation.changed").await["conversation"]["title"] != "Renamed" {}
}

#[tokio::test]
async fn the_app_sets_a_profile_and_can_lock_it() {
    let hub = TestHub::start().await;
    let mut app = hub.app("backend").await;
    let mut ada = hub.user("ada").await;
    app.call("setProfile", json!({ "account": "ada", "displayName": "Ada L", "isLocked": true }))
        .await
        .data();
    assert_eq!(ada.event("account.profileChanged").await["user"]["displayName"], "Ada L");
    app.call("setProfile", json!({ "account": "ada", "data": 7 })).await.data();
    app.call("setProfile", json!({ "account": "ada", "displayName": "a\nb" }))
        .await
        .refused("INVALID_PARAMETER");
    let refusal = ada.call("account.setProfile", json!({ "data": 8 })).await.refused("FORBIDDEN");
    assert_eq!(refusal["cause"], "profileLocked");
    let profile = ada.profile().await;
    assert_eq!(
        json!([profile["displayName"], profile["data"], profile["isProfileLocked"]]),
        json!(["Ada L", 7, true])
    );
    app.call("setProfile", json!({ "account": "ada", "isLocked": false })).await.data();
    ada.call("account.setProfile", json!({ "data": 8 })).await.data();
}

#[tokio::test]
async fn each_method_is_audited_and_outside_a_keys_default_prefixes() {
    let hub = TestHub::with(&[("conversations.app_may_read", "true")]).await;
    let mut app = hub.app("backend").await;
    let mut ada = hub.user("ada").await;
    let id = ada.create_group(&["ada"]).await;
    let seq = app.call("sendMessage", json!({ "id": id, "data": 1 })).await.data()["seq"].take();
    let plain_key = hub.operate(&CreateApiKey::new("plain")).await.unwrap().key;
    for method in NEW_METHODS {
        let name = format!("admin.{method}");
        let account = if method == "replaceBotToken" { "helper" } else { "ada" };
        let params = json!({ "id": id, "seq": seq, "data": 2, "account": account, "username": "helper" });
        hub.call(&name, merged(params.clone(), json!({ "token": plain_key }))).await.refused("FORBIDDEN");
        ada.call(&name, params.clone()).await.refused("FORBIDDEN");
        app.call(method, params).await.data();
        let entries = hub.operate(&GetAuditLog::new()).await.unwrap().entries;
        assert!(
            entries.iter().any(|entry| entry.action == name && entry.actor == "API key backend"),
            "{name}"
        );
    }
}

#[tokio::test]
async fn a_key_from_an_earlier_release_gains_no_power_through_a_short_prefix() {
    let mut hub = TestHub::start().await;
    hub.add_user("ada").await;
    let mut keys = Vec::new();
    for prefix in ["admin.create", "admin."] {
        let mut params = CreateApiKey::new(prefix);
        params.prefixes = Some(vec![prefix.into()]);
        keys.push(hub.operate(&params).await.unwrap().key);
    }
    let vouch = |key| json!({ "token": key, "account": "ada" });
    hub.call("admin.createLoginTicket", vouch(&keys[0])).await.data();
    let backup = hub.back_up().await;
    rewrite_backup(&backup, |line| line.replace(r#",\"has_backend_methods\":true"#, ""));
    hub.restore(&backup).await;
    hub.call("admin.createLoginTicket", vouch(&keys[0])).await.refused("FORBIDDEN");
    hub.call("admin.createUser", json!({ "token": keys[0], "username": "bob" })).await.data();
    hub.call("admin.createLoginTicket", vouch(&keys[1])).await.data();
}
