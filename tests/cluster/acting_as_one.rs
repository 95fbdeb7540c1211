use futures_util::future::join_all;
use postern::api::{DeleteUser, GrantChannel, RevokeChannel, Role, SetRole, SuspendUser};
use serde_json::{Value, json};

use super::{ROOM, two_nodes};
use crate::{delivery::after_retries, support::*};

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn sockets_on_another_node_hear_of_each_change_with_its_reason() {
    let (a, b) = two_nodes(&[("sessions.min_age", "0s")]).await;
    let mut here = a.user("ada").await;
    let password_change = json!({ "oldPassword": PASSWORD, "newPassword": PASSWORD });
    for (method, params, reason) in [
        ("account.logoutOtherSessions", json!({}), "terminated"),
        ("account.changePassword", password_change, "passwordChanged"),
        ("account.changeUsername", json!({ "username": "Ada" }), "usernameChanged"),
    ] {
        let mut there = b.login("ada").await;
        assert_eq!(here.event("session.created").await["id"], there.session_id().await);
        here.call(method, params).await.data();
        assert!(!b.accepts(&there.token).await);
        assert_eq!(there.event("session.ended").await["reason"], reason);
    }
    let mut there = b.resume_session(&here.token).await;
    here.call("account.changeUsername", json!({ "username": "grace" })).await.data();
    assert_eq!(there.event("session.ended").await["reason"], "usernameChanged");

    let mut there = b.resume_session(&here.token).await;
    a.operate(&GrantChannel::new("private:team", "grace")).await.unwrap();
    there.subscribe("private:team", Value::Null).await.data();
    a.operate(&RevokeChannel::new("private:team", "grace")).await.unwrap();
    assert_eq!(there.event("channel.unsubscribed").await["reason"], "revoked");
    a.operate(&SuspendUser::new("grace")).await.unwrap();
    assert_eq!(there.event("session.ended").await["reason"], "suspended");

    let mut there = b.user("bob").await;
    a.operate(&DeleteUser::new("bob")).await.unwrap();
    assert_eq!(there.event("session.ended").await["reason"], "accountDeleted");
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn throttles_count_over_the_whole_cluster() {
    let (a, b) =
        two_nodes(&[("limits.requests_per_second", "10"), ("limits.open_requests_per_minute", "9")]).await;
    let (request, nodes) = (json!({ "type": "empty", "token": a.user("ada").await.token }), [&a, &b]);
    for _ in 0..2 {
        let replies = join_all((0..30).map(|n| nodes[n % 2].post(request.clone(), &[]))).await;
        assert_eq!(replies.iter().filter(|reply| reply.outcome() == "ok").count(), 10);
        a.clock.advance(SECOND - MILLISECOND);
        assert_eq!(b.post(request.clone(), &[]).await.refused("TOO_MANY_REQUESTS")["retryAfterMs"], 1);
        a.clock.advance(MILLISECOND);
    }
    for n in 0..10 {
        let error = nodes[n % 2].connect_from("192.0.2.1").await.login("ada", "guess").await["error"].take();
        let cause = match n {
            0..5 => "is wrong",
            5..9 => "wrong passwords",
            _ => "from this address",
        };
        assert!(text(&error["detail"]).contains(cause), "{n}: {error}");
    }
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn a_session_in_use_on_one_node_does_not_expire_on_another() {
    let (a, b) = two_nodes(&[]).await;
    let (here, mut there) = (a.user("ada").await, b.login("ada").await);
    for _ in 0..3 {
        let saved = a.stats().last_used_writes;
        a.clock.advance(3 * DAY);
        eventually(async || a.stats().last_used_writes > saved).await;
        assert_eq!(there.ask("account.getSessionsCount").await.data()["sessions"], 2);
    }
    assert!(b.accepts(&here.token).await);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs .ci/cluster"]
async fn a_channel_has_one_order_one_history_and_one_list_of_members() {
    let (a, b) = two_nodes(&[]).await;
    let mut sockets = [a.user("ada").await, b.user("bob").await, a.login("bob").await];
    for socket in &mut sockets {
        socket.subscribe(ROOM, Value::Null).await.data();
    }
    assert_eq!(sockets[0].all_of("channel.joined").await.len(), 1);
    assert_eq!(sockets[1].call("channel.getPresence", json!({ "channel": ROOM })).await.data()["count"], 2);

    // Bob's two sockets send the same keys, from both nodes.
    let heard = join_all(sockets.iter_mut().map(async |socket| {
        for n in 0..20 {
            socket
                .call("channel.publish", json!({ "channel": ROOM, "data": n, "key": n.to_string() }))
                .await
                .data();
        }
        let mut messages = Vec::new();
        while messages.len() < 40 {
            messages.push(socket.event("channel.message").await);
        }
        messages
    }))
    .await;
    assert!(heard[0].iter().zip(1..).all(|(message, offset)| message["offset"] == offset));
    assert!(heard[1] == heard[0] && heard[2] == heard[0]);
    let latecomer = a.another_node(&[]).await;
    let page = latecomer
        .login("ada")
        .await
        .subscribe(ROOM, json!({ "epoch": heard[0][0]["epoch"], "offset": 0 }))
        .await
        .data();
    assert_eq!((&page["messages"], &page["recovered"]), (&json!(heard[0]), &json!(true)));

    let [mut ada, mut bob, mut bob_again] = sockets;
    bob_again.call("channel.unsubscribe", json!({ "channel": ROOM })).await.data();
    assert_eq!(ada.call("channel.getPresence", json!({ "channel": ROOM })).await.data()["count"], 2);
    bob.ask("account.logout").await.data();
    assert_eq!(ada.event("channel.left").await["member"]["username"], "bob");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs .ci/cluster"]
async fn one_node_sends_each_webhook_and_an_account_is_online_once() {
    let mut backend = HttpStandIn::start().await;
    let (mut a, mut b) = two_nodes(&[
        ("backend.url", &backend.url),
        ("backend.secret", WEBHOOK_SECRET),
        ("delivery.timeout", "10m"),
    ])
    .await;
    join_all((0..20).map(async |n| [&a, &b][n % 2].add_user(&format!("user-{n}")).await)).await;
    let mut next =
        async |hub: &TestHub| after_retries(hub, || backend.posted.try_recv().ok()).await.signed_json();
    let mut created = std::collections::BTreeSet::new();
    while created.len() < 21 {
        assert!(created.insert(text(&next(&a).await["data"]["account"]["username"])));
    }

    let (here, there) = (a.login("user-0").await, b.login("user-0").await);
    assert_eq!(next(&a).await["type"], "account.online");
    // A later login's news shows that each node has reported the one before.
    let mut others = Vec::new();
    for (node, name) in [(&a, "user-1"), (&b, "user-2")] {
        others.push(node.login(name).await);
        assert_eq!(next(&a).await["data"]["account"]["username"], name);
    }
    drop((here, there));
    assert_eq!(next(&a).await["type"], "account.offline");
    drop(others);
    for _ in 0..2 {
        assert_ne!(next(&a).await["data"]["account"]["username"], "user-0");
    }
    tokio::join!(a.stop(), b.stop());
    assert!(backend.posted.is_empty());
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs .ci/cluster"]
async fn two_nodes_cannot_each_remove_one_of_the_last_two_admins() {
    let (a, b) = two_nodes(&[]).await;
    a.add_user("ada").await;
    let demotions = [SetRole::new("admin", Role::User), SetRole::new("ada", Role::User)];
    for _ in 0..20 {
        for name in ["admin", "ada"] {
            a.operate(&SetRole::new(name, Role::Admin)).await.unwrap();
        }
        let (first, second) = tokio::join!(a.operate(&demotions[0]), b.operate(&demotions[1]));
        assert!(first.is_ok() != second.is_ok());
    }
}
