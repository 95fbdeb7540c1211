//! An app's own methods behind HTTP, and the webhooks that it is sent.

use postern::api::DeleteUser;
use serde_json::{Value, json};
use tokio::net::TcpListener;

use crate::{delivery::after_retries, support::*};

async fn hub_for(url: &str, more: &[(&str, &str)]) -> TestHub {
    let settings = [
        ("backend.url", url),
        ("backend.secret", WEBHOOK_SECRET),
        ("backend.prefixes", "chat., a"),
        ("backend.events", ""),
    ];
    TestHub::with(&[&settings, more].concat()).await
}

async fn send(socket: &mut Socket, request: Value) -> Value {
    socket.send(request).await;
    socket.reply().await
}

#[tokio::test]
async fn a_call_is_forwarded_signed_and_without_its_token() {
    let mut backend = HttpStandIn::start().await;
    let hub = hub_for(&backend.url, &[]).await;
    let mut socket = hub.user("ada").await;
    backend.answer_next(200, json!({ "type": "ok", "data": { "id": 7 } }));
    let request = json!({ "type": "chat.send", "requestId": "r", "token": socket.token, "text": "hi", "account": { "role": "admin" } });
    assert_eq!(
        send(&mut socket, request).await,
        json!({ "type": "ok", "requestId": "r", "data": { "id": 7 } })
    );
    let account = json!({ "id": socket.ask("account.getProfile").await.data()["id"], "username": "ada", "role": "user" });
    let params = json!({ "text": "hi", "account": { "role": "admin" } });
    let expected = json!({ "type": "chat.send", "params": params, "account": account, "sessionId": socket.session_id().await });
    assert_eq!(backend.next().await.signed_json(), expected);

    let error = json!({ "code": 403, "message": "MUTED", "detail": "Not now.", "until": 5 });
    backend.answer_next(403, json!({ "type": "error", "error": error }));
    assert_eq!(send(&mut socket, json!({ "type": "chat.send" })).await["error"], error);
    backend.next().await;

    for method in ["other.send", "account.unknown", "admin.unknown"] {
        send(&mut socket, json!({ "type": method })).await.refused("INVALID_REQUEST_TYPE");
    }
    send(&mut hub.connect().await, json!({ "type": "chat.send" })).await.refused("TOKEN_INVALID");
    let key = hub.set_key(&mut socket, Some("chat.read")).await;
    socket.call("account.loginWithKey", key.answer(&hub, "ada", json!({})).await).await.data();
    send(&mut socket, json!({ "type": "chat.send" })).await.refused("FORBIDDEN");
    assert!(backend.posted.is_empty());
}

#[tokio::test]
async fn a_babbling_or_dead_backend_is_unavailable() {
    let backend = HttpStandIn::start().await;
    let hub = hub_for(&backend.url, &[]).await;
    let mut socket = hub.user("ada").await;
    for (status, body) in [
        (502, "<html>Bad Gateway</html>".to_owned()),
        (200, json!({ "type": "event" }).to_string()),
        (200, json!({ "type": "ok", "data": "x".repeat(300_000) }).to_string()),
        (200, json!({ "type": "error", "error": { "code": 200, "message": "FINE" } }).to_string()),
        (400, json!({ "type": "error", "error": { "code": 400, "message": "" } }).to_string()),
        (401, json!({ "type": "error", "error": { "code": 401, "message": "TOKEN_INVALID" } }).to_string()),
    ] {
        backend.answer_next(status, body);
        send(&mut socket, json!({ "type": "chat.send" })).await.refused("UNAVAILABLE");
    }

    let hanging_up = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let hub = hub_for(&format!("http://{}", hanging_up.local_addr().unwrap()), &[]).await;
    let mut socket = hub.user("ada").await;
    let (reply, ()) = tokio::join!(send(&mut socket, json!({ "type": "chat.send" })), async {
        drop(hanging_up.accept().await)
    });
    reply.refused("UNAVAILABLE");
}

#[tokio::test]
async fn a_slow_backend_times_out_and_one_account_cannot_take_every_place() {
    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let hub =
        hub_for(&format!("http://{}", silent.local_addr().unwrap()), &[("backend.max_in_flight", "16")])
            .await;
    let (mut ada, mut bob) = (hub.user("ada").await, hub.user("bob").await);
    let call = json!({ "type": "chat.send", "requestId": 1 });
    let mut held = Vec::new();
    for is_ada in [true, true, false] {
        (if is_ada { &mut ada } else { &mut bob }).send(&call).await;
        held.push(patiently(silent.accept()).await.unwrap());
    }
    assert!(text(&send(&mut ada, call).await.refused("UNAVAILABLE")["detail"]).contains("in flight"));
    ada.ask("empty").await.data();
    hub.clock.advance(10 * SECOND);
    bob.reply().await.refused("UNAVAILABLE");
}

#[tokio::test]
async fn the_backend_hears_once_of_each_change() {
    let mut backend = HttpStandIn::start().await;
    let events = "account.created, account.deleted, account.online, account.offline";
    let mut hub = hub_for(&backend.url, &[("backend.events", events)]).await;
    backend.next().await;
    backend.answer_next(404, "");
    let mut next = async |hub: &TestHub| {
        let body = after_retries(hub, || backend.posted.try_recv().ok()).await.signed_json();
        assert_eq!(body["data"]["account"]["username"], "ada");
        text(&body["type"])
    };
    hub.add_user("ada").await;
    assert_eq!([next(&hub).await, next(&hub).await], ["account.created"; 2]);
    let (mut desk, phone) = (hub.login("ada").await, hub.login("ada").await);
    assert_eq!(next(&hub).await, "account.online");
    drop(phone);
    desk.login("ada", PASSWORD).await.data();
    drop(desk);
    assert_eq!(next(&hub).await, "account.offline");

    let mut socket = hub.login("ada").await;
    assert_eq!(next(&hub).await, "account.online");
    tokio::join!(hub.restart(), async move { socket.close_code().await });
    assert_eq!(next(&hub).await, "account.offline");
    hub.operate(&DeleteUser::new("ada")).await.unwrap();
    assert_eq!(next(&hub).await, "account.deleted");
    hub.stop().await;
    assert!(backend.posted.is_empty());
}

#[tokio::test]
async fn presence_webhooks_have_the_current_name_and_an_hourly_limit() {
    let mut backend = HttpStandIn::start().await;
    let settings = [
        ("backend.events", "account.offline, account.deleted"),
        ("backend.presence_per_hour", "1"),
        ("sessions.min_age", "0s"),
    ];
    let mut hub = hub_for(&backend.url, &settings).await;
    let mut socket = hub.user("ada").await;
    hub.clock.advance(SECOND);
    socket.call("account.changeUsername", json!({ "username": "grace" })).await.data();
    drop(socket);
    let offline = after_retries(&hub, || backend.posted.try_recv().ok()).await.signed_json();
    assert_eq!(offline["data"]["account"]["username"], "grace");

    drop(hub.login("grace").await);
    hub.restart().await;
    hub.operate(&DeleteUser::new("grace")).await.unwrap();
    assert_eq!(backend.next().await.signed_json()["type"], "account.deleted");
    hub.stop().await;
    assert!(backend.posted.is_empty());
}
