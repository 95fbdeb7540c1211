use serde_json::json;

use crate::support::*;

async fn idle_token(hub: &TestHub) -> String {
    let token = hub.user("ada").await.token;
    eventually(async || hub.stats().sockets == 0).await;
    token
}

#[tokio::test]
async fn a_session_ends_after_a_week_unused() {
    let hub = TestHub::start().await;
    let token = idle_token(&hub).await;
    for _ in 0..3 {
        hub.clock.advance(7 * DAY - MILLISECOND);
        assert!(hub.accepts(&token).await);
    }
    hub.clock.advance(7 * DAY);
    assert!(!hub.accepts(&token).await);
    assert_eq!(hub.login("ada").await.ask("account.getSessionsCount").await.data()["sessions"], 1);
}

#[tokio::test]
async fn a_bound_socket_counts_as_use_across_a_restart() {
    let mut hub = TestHub::start().await;
    let mut socket = hub.user("ada").await;
    hub.clock.advance(30 * DAY);
    let ((), code) = tokio::join!(hub.restart(), socket.close_code());
    assert_eq!(code, Some(1012));
    hub.clock.advance(6 * DAY);
    assert!(hub.accepts(&socket.token).await);
}

#[tokio::test]
async fn the_maximum_lifetime_reaches_a_silent_socket() {
    let hub = TestHub::with(&[("sessions.max_lifetime", "30d")]).await;
    let mut socket = hub.user("ada").await;
    hub.clock.advance(30 * DAY - SECOND);
    socket.ask("empty").await.data();
    hub.clock.advance(SECOND);
    assert_eq!(socket.event("session.ended").await, json!({ "reason": "expired" }));
    assert!(!hub.accepts(&socket.token).await);
}

#[tokio::test]
async fn last_used_is_written_behind() {
    let mut hub = TestHub::with(&[("limits.requests_per_second", "10")]).await;
    let mut socket = hub.user("ada").await;
    for _ in 0..1000 {
        hub.clock.advance(120 * MILLISECOND);
        socket.ask("empty").await.data();
    }
    eventually(async || hub.stats().last_used_writes > 0).await;
    assert!(hub.stats().last_used_writes <= 3);

    let last_used = hub.clock.unix_millis();
    drop(socket);
    hub.restart().await;
    hub.clock.advance(SECOND);
    let sessions = hub.login("ada").await.ask("account.getSessions").await.data();
    assert_eq!(sessions["sessions"][1]["lastUsedTime"], last_used);
}

#[tokio::test]
async fn an_idle_account_leaves_memory_and_comes_back_whole() {
    let hub = TestHub::start().await;
    let token = idle_token(&hub).await;
    eventually(async || {
        hub.clock.advance(MINUTE);
        hub.stats().cached_accounts == 0
    })
    .await;
    assert_eq!(hub.stats().cached_sessions, 0);
    assert!(hub.accepts(&token).await);
}

#[tokio::test]
async fn a_longer_lifetime_revives_no_session_that_was_seen_to_end() {
    let mut hub = TestHub::with(&[("sessions.max_lifetime", "1m")]).await;
    let idle = idle_token(&hub).await;
    let mut socket = hub.user("bob").await;
    hub.clock.advance(MINUTE);
    socket.event("session.ended").await;
    let bound = { socket }.token;
    assert!(!hub.accepts(&idle).await);
    hub.settings.set("sessions.max_lifetime", "off").unwrap();
    hub.restart().await;
    assert!(!hub.accepts(&idle).await && !hub.accepts(&bound).await);
}
