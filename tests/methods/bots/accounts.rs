//! A bot's account, its token and its limits.

use postern::api::{ExportUsers, ImportUsers, ReplaceBotToken, SuspendUser};
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn every_user_row_shows_a_bot_and_creating_one_leaves_the_admins_socket_alone() {
    let hub = TestHub::start().await;
    let mut admin = hub.connect().await;
    admin.login("admin", ADMIN_PASSWORD).await.data();
    let created =
        admin.call("admin.createBot", json!({ "username": "helper", "displayName": "Help" })).await.data();
    admin.call("admin.createBot", json!({ "username": "other" })).await.data();
    admin.call("admin.replaceBotToken", json!({ "account": "admin" })).await.refused("FORBIDDEN");
    assert_eq!(admin.profile().await["username"], "admin");
    let first = admin.call("admin.getBots", json!({ "limit": 1 })).await.data();
    let second = admin.call("admin.getBots", json!({ "after": first["next"] })).await.data();
    let mut names = [column(&first["users"], "username"), column(&second["users"], "username")].concat();
    names.sort_by_key(text);
    assert_eq!(json!([names, second["next"]]), json!([["helper", "other"], null]));

    let mut bot = hub.resume_session(&text(&created["token"])).await;
    let mut ada = hub.chatter("ada").await;
    ada.open_direct("helper").await;
    let rows = [
        created["user"].clone(),
        bot.profile().await,
        row(&ada.event("conversation.changed").await["users"], "username", "helper").clone(),
        ada.call("account.findUsers", json!({ "query": "helper" })).await.data()["users"][0].take(),
    ];
    assert_eq!(column(&json!(rows), "isBot"), [true; 4]);
    assert_eq!(column(&json!(rows), "displayName"), ["Help"; 4]);
}

#[tokio::test]
async fn its_token_outlasts_every_lifetime_and_ends_at_once_when_it_is_replaced() {
    let settings = [("sessions.max_lifetime", "1d"), ("login.require_second_factor", "everyone")];
    let mut hub = TestHub::with(&settings).await;
    let token = hub.bot("helper").await.token;
    hub.stop().await;
    hub.clock.advance(1000 * DAY);
    hub.resume().await;
    let backup = hub.back_up().await;
    hub.restore(&backup).await;
    let mut bot = hub.resume_session(&token).await;
    hub.clock.advance(2 * DAY);
    bot.ask("conversation.getUnread").await.data();

    let replaced = hub.operate(&ReplaceBotToken::new("helper")).await.unwrap().token;
    bot.event("session.ended").await;
    assert!(!hub.accepts(&token).await && hub.accepts(replaced.expose()).await);
    assert!(hub.operate(&ReplaceBotToken::new("admin")).await.is_err());
    hub.operate(&SuspendUser::new("helper")).await.unwrap();
    assert!(!hub.accepts(replaced.expose()).await);
    assert_eq!(hub.operate(&ReplaceBotToken::new("helper")).await.unwrap_err().name(), "ACCOUNT_SUSPENDED");
}

#[tokio::test]
async fn a_restart_that_ends_every_session_spares_a_bots_on_sled() {
    let mut hub = TestHub::with(&[("sessions.survive_restart", "false"), ("sessions.min_age", "0s")]).await;
    let tokens = [hub.bot("helper").await.token, hub.user("ada").await.token];
    hub.restart().await;
    assert!(hub.accepts(&tokens[0]).await && !hub.accepts(&tokens[1]).await);
}

#[tokio::test]
async fn it_can_get_no_other_way_in_and_is_never_an_admin() {
    let hub = TestHub::with(&[("sessions.min_age", "0s")]).await;
    let mut app = hub.app("backend").await;
    let mut bot = hub.bot("helper").await;
    for method in [
        "setPassword",
        "changePassword",
        "setKey",
        "createPasskey",
        "addPasskey",
        "addAddress",
        "changeEmail",
        "linkProvider",
        "issueTokens",
        "trustDevice",
        "createTotp",
        "changeUsername",
        "delete",
    ] {
        assert_eq!(bot.ask(&format!("account.{method}")).await["error"]["cause"], "bot", "{method}");
    }
    for method in ["setPassword", "setRole"] {
        app.call(method, json!({ "account": "helper", "role": "admin" })).await.refused("FORBIDDEN");
    }
    hub.connect().await.login("helper", "").await.refused("LOGIN_PASSWORD_INCORRECT");
}

#[tokio::test]
async fn an_export_carries_bots_and_display_names() {
    let hub = TestHub::start().await;
    hub.bot("helper").await;
    hub.user("ada").await.call("account.setProfile", json!({ "displayName": "=Ada, \"L\"" })).await.data();
    let file = hub.directory.path().join("users.csv").display().to_string();
    command(&hub, &["user", "export", &file]).await.success();
    let other = TestHub::start().await;
    command(&other, &["user", "import", &file]).await;
    assert_eq!(other.login("ada").await.profile().await["displayName"], "=Ada, \"L\"");
    other.operate(&ReplaceBotToken::new("helper")).await.unwrap();

    let mut users = hub.operate(&ExportUsers::new()).await.unwrap().users;
    users.retain(|user| user.username.as_deref() == Some("ada"));
    users[0].is_bot = true;
    let results = TestHub::start().await.operate(&ImportUsers::new(users)).await.unwrap().results;
    assert!(results[0].error.as_ref().unwrap().contains("no credential but its token"));
}

#[tokio::test]
async fn it_has_a_hundred_requests_a_second_and_its_pieces_have_a_rate_of_their_own_on_sled() {
    let hub = TestHub::with(&[("limits.requests_per_second", "10"), ("bots.pieces_per_second", "150")]).await;
    let mut ada = hub.user("ada").await;
    let mut bot = hub.bot("helper").await;
    let id = ada.open_direct("helper").await;
    let seq = bot.begin_answer(&id, "").await;
    hub.clock.advance(SECOND);
    for (socket, method, allowed) in [(&mut ada, "conversation.stream", 10), (&mut bot, "empty", 100)] {
        for _ in 0..allowed {
            assert_ne!(socket.ask(method).await.outcome(), "TOO_MANY_REQUESTS");
        }
        socket.ask(method).await.refused("TOO_MANY_REQUESTS");
    }
    for _ in 0..150 {
        bot.stream(&id, seq, "x").await.data();
    }
    bot.stream(&id, seq, "x").await.refused("TOO_MANY_REQUESTS");
}

#[tokio::test]
async fn it_has_no_cap_on_conversations_and_allowances_of_its_own() {
    let settings = [
        ("conversations.per_account", "2"),
        ("conversations.changes_per_hour", "1"),
        ("bots.changes_per_hour", "5"),
    ];
    let hub = TestHub::with(&settings).await;
    let mut bot = hub.bot("helper").await;
    let mut id = String::new();
    for number in 0..5 {
        id = hub.user(&format!("user-{number}")).await.open_direct("helper").await;
        bot.say(&id, "Welcome").await;
    }
    bot.try_say(&id, "More").await.refused("TOO_MANY_REQUESTS");
}

#[tokio::test]
async fn it_never_inherits_a_group_and_a_group_has_few() {
    let hub = TestHub::with(&[("bots.per_group", "1")]).await;
    let mut ada = hub.user("ada").await;
    let mut bob = hub.user("bob").await;
    let mut bot = hub.bot("helper").await;
    hub.bot("other").await;
    let id = ada.create_group(&["helper", "bob"]).await;
    let refusal = ada.on(&id, "addMembers", json!({ "accounts": ["other"] })).await.refused("LIMIT_REACHED");
    assert_eq!(refusal["cause"], "groupBots");
    ada.on(&id, "setRole", json!({ "account": "bob", "role": "reader" })).await.data();
    ada.on(&id, "leave", json!({})).await.data();
    let members = bot.on(&id, "getMembers", json!({})).await.data()["members"].take();
    assert_eq!(row(&members, "role", "admin")["account"], bob.own_id().await);
    bob.on(&id, "removeMember", json!({ "account": "helper" })).await.data();
    bob.on(&id, "addMembers", json!({ "accounts": ["other"] })).await.data();
    bob.on(&id, "leave", json!({})).await.data();
    let members =
        hub.app("backend").await.call("getMembers", json!({ "id": id })).await.data()["members"].take();
    assert_eq!(column(&members, "role"), ["member"]);
}
