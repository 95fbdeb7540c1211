use std::sync::Arc;

use axum::{Router, http::StatusCode};
use serde_json::json;
use tokio::{
    net::TcpListener,
    sync::{Semaphore, mpsc},
};

use crate::{delivery::after_retries, support::*};

/// How many webhooks one worker sends at once.
const IN_FLIGHT: usize = 16;
/// How many of those places are kept for users with none.
const RESERVED: usize = 4;

/// A backend that answers only as many webhooks as the test lets through.
struct SlowBackend {
    url: String,
    answers: Arc<Semaphore>,
    bodies: mpsc::UnboundedReceiver<String>,
}

impl SlowBackend {
    async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (record, bodies) = mpsc::unbounded_channel();
        let answers = Arc::new(Semaphore::new(0));
        let permits = answers.clone();
        let router = Router::new().fallback(async move |body: String| {
            let _ = record.send(body);
            permits.acquire().await.unwrap().forget();
            StatusCode::OK
        });
        tokio::spawn(axum::serve(listener, router).into_future());
        Self { url, answers, bodies }
    }

    async fn next(&mut self) -> String {
        patiently(self.bodies.recv()).await.unwrap()
    }
}

async fn hub_for(url: &str, events: &str, more: &[(&str, &str)]) -> TestHub {
    let settings = [
        ("backend.url", url),
        ("backend.secret", WEBHOOK_SECRET),
        ("backend.events", events),
        ("backend.timeout", "1m"),
        ("delivery.timeout", "1m"),
    ];
    TestHub::with(&[&settings, more].concat()).await
}

#[tokio::test]
async fn a_messages_webhook_waits_for_nobody_elses_backlog() {
    let mut backend = SlowBackend::start().await;
    let hub = hub_for(&backend.url, "conversation.message", &[]).await;
    let mut eve = hub.user("eve").await;
    let mut ada = hub.user("ada").await;
    let own = eve.create_group(&[""; 0]).await;
    for _ in 0..100 {
        eve.say(&own, "flood").await;
    }
    for _ in 0..IN_FLIGHT - RESERVED {
        assert!(backend.next().await.contains("flood"));
    }
    let id = ada.create_group(&[""; 0]).await;
    ada.say(&id, "hers").await;
    assert!(backend.next().await.contains("hers"));

    backend.answers.add_permits(101);
    for _ in IN_FLIGHT - RESERVED..100 {
        assert!(backend.next().await.contains("flood"));
    }
}

#[tokio::test]
async fn an_imports_or_an_admins_backlog_holds_up_no_other_webhook() {
    let mut backend = SlowBackend::start().await;
    let hub =
        hub_for(&backend.url, "account.created, conversation.message", &[("signup.mode", "open")]).await;
    backend.next().await;
    hub.add_crowd("imported", 100).await;
    for _ in 0..IN_FLIGHT {
        assert!(backend.next().await.contains("imported"));
    }
    for number in 0..2 * IN_FLIGHT {
        hub.add_user(&format!("added-{number}")).await;
    }
    for _ in 0..IN_FLIGHT {
        assert!(backend.next().await.contains("added"));
    }

    let mut ada = hub.connect().await;
    ada.call("account.signUp", json!({ "username": "ada", "password": PASSWORD })).await.data();
    assert!(backend.next().await.contains(r#""ada""#));
    let id = ada.create_group(&[""; 0]).await;
    ada.say(&id, "hers").await;
    assert!(backend.next().await.contains("hers"));
}

#[tokio::test]
async fn waiting_webhooks_count_against_their_sender_until_the_backend_takes_them() {
    let mut backend = HttpStandIn::start().await;
    let settings = [("conversations.stored_bytes_per_account", "1MiB"), ("metrics.listen", "127.0.0.1:0")];
    let hub = hub_for(&backend.url, "conversation.message", &settings).await;
    // 1 MiB holds this many of 16 KB, encrypted, beside the one message that is not yet deleted.
    const FITTING: usize = 47;
    (0..FITTING).for_each(|_| backend.answer_next(503, ""));
    let mut eve = hub.user("eve").await;
    let id = eve.create_group(&[""; 0]).await;
    let large = "x".repeat(16_000);
    for _ in 0..FITTING {
        let seq = eve.say(&id, &large).await;
        eve.on(&id, "deleteMessage", json!({ "seq": seq })).await.data();
        backend.next().await;
    }
    assert!(text(&eve.try_say(&id, &large).await.refused("LIMIT_REACHED")["detail"]).contains("webhooks"));
    let waiting = async || hub.metric(r#"postern_delivery_queue{queue="webhook"}"#).await;
    assert_eq!(waiting().await, FITTING);

    for _ in 0..FITTING {
        after_retries(&hub, || backend.posted.try_recv().ok()).await;
    }
    eventually(async || waiting().await == 0).await;
    for _ in 0..20 {
        eve.say(&id, &large).await;
    }
}

#[tokio::test]
async fn failing_webhooks_leave_one_log_line_for_each_cause() {
    let mut backend = HttpStandIn::start().await;
    for status in [[503; 40], [404; 40]].concat() {
        backend.answer_next(status, "");
    }
    let data = tempfile::TempDir::new().unwrap();
    let settings = [
        ("backend.url", &*backend.url),
        ("backend.secret", WEBHOOK_SECRET),
        ("backend.events", "conversation.message"),
        ("limits.requests_per_second", "10000"),
    ];
    let mut serve = postern(data.path(), &["serve"]);
    let hub = HubProcess::start(with_settings(&mut serve, &settings).env("POSTERN_ADMIN_PASSWORD", PASSWORD));
    let mut admin = Socket::open(&hub.url, &[]).await.unwrap();
    admin.login("admin", PASSWORD).await.data();
    let id = admin.create_group(&[""; 0]).await;
    for _ in 0..100 {
        admin.say(&id, "hello").await;
        backend.next().await;
    }
    hub.logs("404 Not Found").await;
    assert_eq!(hub.log().matches("will be retried").count(), 2, "{}", hub.log());
}

#[tokio::test]
async fn waiting_webhooks_of_edits_count_against_their_user_who_can_still_delete_and_leave() {
    let backend = Backend::allowing().await;
    let settings = [
        ("backend.events", "conversation.edited, conversation.messageDeleted, conversation.memberChanged"),
        ("conversations.stored_bytes_per_account", "12KiB"),
    ];
    let hub = TestHub::with(&backend.settings(&settings)).await;
    let mut ada = hub.user("ada").await;
    hub.add_user("bob").await;
    backend.hang(true);
    let id = ada.create_group(&["bob"]).await;
    let seq = ada.say(&id, "small").await;
    let edit = json!({ "seq": seq, "data": "x".repeat(4000) });
    for expected in ["ok", "LIMIT_REACHED"] {
        assert_eq!(ada.on(&id, "edit", edit.clone()).await.outcome(), expected);
    }
    ada.on(&id, "deleteMessage", json!({ "seq": seq })).await.data();
    ada.on(&id, "leave", json!({})).await.data();
    backend.hang(false);
}
