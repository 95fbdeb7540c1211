use serde_json::json;

use super::pair;
use crate::support::*;

#[tokio::test]
async fn only_a_groups_admins_manage_it_and_a_reader_cannot_write() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob, direct) = pair(&hub).await;
    let (id, mut cyd) = (ada.create_group(&["bob", "bob", "ada"]).await, hub.chatter("cyd").await);
    let params = json!({ "title": "New", "accounts": ["cyd"], "account": "ada", "role": "reader" });
    for method in ["update", "addMembers", "removeMember", "setRole"] {
        bob.on(&id, method, params.clone()).await.refused("FORBIDDEN");
        ada.on(&direct, method, params.clone()).await.refused("FORBIDDEN");
    }
    ada.on(&id, "setRole", params).await.refused("LAST_ADMIN");
    ada.on(&id, "setRole", json!({ "account": "cyd", "role": "admin" })).await.refused("NOT_FOUND");
    ada.on(&id, "addMembers", json!({ "accounts": ["cyd", "nobody"] })).await.refused("NOT_FOUND");
    let seq = bob.say(&id, "before").await;
    ada.on(&id, "update", json!({ "data": { "color": "red" } })).await.data();
    ada.on(&id, "update", json!({ "title": "New" })).await.data();
    ada.on(&id, "addMembers", json!({ "accounts": ["cyd", "bob"] })).await.data();

    let reset = cyd.event("conversation.changed").await;
    let expected = json!({ "kind": "group", "title": "New", "data": { "color": "red" }, "memberCount": 3, "createdTime": hub.clock.unix_millis() });
    assert_eq!(
        (&reset["isReset"], &reset["conversation"], texts(&reset["messages"])),
        (&json!(true), &expected, vec!["before".into()])
    );
    assert_eq!((column(&reset["users"], "id").len(), &cyd.sync().await["states"]), (3, &json!([])));

    ada.on(&id, "setRole", json!({ "account": "bob", "role": "reader" })).await.data();
    bob.try_say(&id, "no").await.refused("FORBIDDEN");
    bob.on(&id, "edit", json!({ "seq": seq, "data": 1 })).await.refused("FORBIDDEN");
    bob.on(&id, "react", json!({ "seq": seq, "reaction": "x", "isOn": true })).await.data();
}

#[tokio::test]
async fn the_longest_standing_member_succeeds_the_last_admin_and_an_empty_group_is_deleted() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob, mut cyd) = (hub.user("ada").await, hub.user("bob").await, hub.user("cyd").await);
    let create = json!({ "title": "a private title", "members": ["cyd", "bob"], "key": "k" });
    let id = text(&ada.call("conversation.createGroup", create.clone()).await.data()["id"]);
    ada.on(&id, "leave", json!({})).await.data();
    let members = bob.on(&id, "getMembers", json!({})).await.data()["members"].take();
    assert_eq!(row(&members, "role", "admin")["account"], cyd.own_id().await);
    cyd.on(&id, "removeMember", json!({ "account": "cyd" })).await.data();
    bob.on(&id, "update", json!({ "title": "mine now" })).await.data();
    bob.on(&id, "leave", json!({})).await.data();
    assert_ne!(ada.call("conversation.createGroup", create).await.data()["id"], id);
}

#[tokio::test]
async fn a_device_that_was_away_is_told_gone_and_then_gets_the_group_back() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob) = (hub.user("ada").await, hub.chatter("bob").await);
    let (id, mut away) = (ada.create_group(&["bob"]).await, hub.login("bob").await);
    let before = away.sync().await;
    bob.on(&id, "leave", json!({})).await.data();
    assert_eq!(bob.event("conversation.gone").await, json!({ "id": id, "version": 2 }));
    assert_eq!(away.sync_after(&before).await["gone"], json!([id]));

    ada.say(&id, "meanwhile").await;
    ada.on(&id, "addMembers", json!({ "accounts": ["bob"] })).await.data();
    let after = away.sync_after(&before).await;
    assert_eq!((&after["gone"], &after["changes"][0]["isReset"]), (&json!([]), &json!(true)));
    assert_eq!(texts(&after["changes"][0]["messages"]), ["meanwhile"]);
}

#[tokio::test]
async fn a_direct_conversation_comes_back_unread_with_its_next_message_or_on_opening() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob, id) = pair(&hub).await;
    ada.say(&id, "old").await;
    bob.on(&id, "leave", json!({})).await.data();
    bob.event("conversation.gone").await;
    assert_eq!(ada.open_direct("bob").await, id);
    assert_eq!(
        row(&ada.sync().await["changes"][0]["members"], "account", &bob.own_id().await)["hasLeft"],
        true
    );
    assert_eq!(bob.sync().await["changes"], json!([]));

    ada.say(&id, "new").await;
    let reset = bob.event("conversation.changed").await;
    assert_eq!(
        (&reset["isReset"], texts(&reset["messages"])),
        (&json!(true), vec!["old".into(), "new".into()])
    );
    assert_eq!(bob.event("conversation.stateChanged").await["unread"], 1);

    for socket in [&mut ada, &mut bob] {
        socket.on(&id, "leave", json!({})).await.data();
    }
    assert_eq!(bob.open_direct("ada").await, id);
    assert_eq!((bob.history(&id).await.len(), &bob.sync().await["states"]), (2, &json!([])));
    bob.call("conversation.openDirect", json!({ "account": "bob" })).await.refused("INVALID_PARAMETER");
}

#[tokio::test]
async fn past_thirty_two_members_read_marks_are_private_until_the_group_shrinks() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob) = (hub.user("ada").await, hub.user("bob").await);
    let (mut members, his) = (hub.add_crowd("crowd", 31).await, bob.own_id().await);
    members.push("bob".into());
    let id = ada.create_group(&members).await;
    let (before, _) = (ada.sync().await, bob.sync().await);
    assert_eq!(column(&before["changes"][0]["members"], "account"), [ada.own_id().await]);

    let seq = ada.say(&id, "hi").await;
    assert_eq!(ada.hear("hi").await["members"], json!([]));
    bob.on(&id, "markRead", json!({ "seq": seq })).await.data();
    assert_eq!(bob.event("conversation.stateChanged").await["version"], seq);
    let listed = ada.on(&id, "getMembers", json!({})).await.data();
    assert_eq!(column(&listed["members"], "read").iter().filter(|read| !read.is_null()).count(), 1);
    assert_eq!(column(&listed["users"], "id").len(), 33);

    ada.on(&id, "removeMember", json!({ "account": "crowd-0" })).await.data();
    let shrunk = ada.event("conversation.changed").await;
    assert_eq!(column(&shrunk["members"], "version"), vec![json!(seq + 1); 33]);
    assert_eq!(row(&shrunk["members"], "account", &his)["read"], seq);
    assert_eq!(column(&ada.sync_after(&before).await["changes"][0]["members"], "version").len(), 33);
}

#[tokio::test]
async fn a_group_of_a_thousand_is_listed_in_pages_and_takes_no_more() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob) = (hub.chatter("ada").await, hub.chatter("bob").await);
    let (crowd, id) = (hub.add_crowd(&"c".repeat(50), 998).await, ada.create_group(&["bob"]).await);
    let before = bob.sync().await;
    ada.on(&id, "addMembers", json!({ "accounts": crowd })).await.data();
    bob.event("conversation.syncNeeded").await;
    let change = bob.sync_after(&before).await["changes"][0].take();
    assert_eq!((&change["isReset"], &change["conversation"]["memberCount"]), (&json!(true), &json!(1000)));
    ada.on(&id, "addMembers", json!({ "accounts": ["admin"] })).await.refused("LIMIT_REACHED");

    for socket in [&mut ada, &mut bob] {
        socket.call("account.setProfile", json!({ "data": "x".repeat(2000) })).await.data();
    }
    let (mut accounts, mut has_more) = (Vec::new(), true);
    while has_more {
        let page = bob.on(&id, "getMembers", json!({ "after": accounts.last() })).await.data();
        assert_eq!(column(&page["members"], "account"), column(&page["users"], "id"));
        accounts.extend(column(&page["members"], "account"));
        has_more = page["hasMore"] == true;
    }
    assert_eq!(accounts.len(), 1000);
}
