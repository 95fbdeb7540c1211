use serde_json::json;

use super::holding;
use crate::support::*;

#[tokio::test(flavor = "multi_thread")]
async fn racing_or_late_retries_get_the_same_answer() {
    let mut hub = TestHub::start().await;
    let first = hub.user("ada").await.ask("account.issueTokens").await.data();
    let refresh = || hub.call("account.refreshTokens", first.clone());
    let (one, other) = tokio::join!(refresh(), refresh());
    assert_eq!(one, other);
    let second = one.data();
    for name in ["accessToken", "refreshToken", "ikm", "clientId"] {
        assert_eq!(first[name] == second[name], name == "clientId", "{name}");
    }

    hub.restart().await;
    hub.clock.advance(HOUR);
    assert_eq!(hub.call("account.refreshTokens", first).await.data(), second);
    let third = hub.call("account.refreshTokens", second).await.data();
    hub.call("empty", holding(&third)).await.data();
}

#[tokio::test]
async fn a_refresh_token_used_after_its_successor_ends_the_session() {
    let hub = TestHub::start().await;
    let mut own = hub.user("ada").await;
    let first = own.ask("account.issueTokens").await.data();
    let second = hub.call("account.refreshTokens", first.clone()).await.data();
    let third = hub.call("account.refreshTokens", second).await.data();

    // Without its client ID it can neither refresh nor end anything.
    let other = own.ask("account.issueTokens").await.data();
    for client_id in [json!(null), other["clientId"].clone()] {
        hub.call("account.refreshTokens", merged(first.clone(), json!({ "clientId": client_id })))
            .await
            .refused("TOKEN_INVALID");
    }
    own.ask("empty").await.data();

    hub.call("account.refreshTokens", first).await.refused("TOKEN_INVALID");
    assert_eq!(own.event("session.ended").await["reason"], "tokenReused");
    hub.call("account.refreshTokens", third).await.refused("TOKEN_INVALID");
}

#[tokio::test]
async fn refreshing_counts_as_use_and_a_session_keeps_sixteen_sets() {
    let hub = TestHub::start().await;
    let mut own = hub.user("ada").await;
    let oldest = own.ask("account.issueTokens").await.data();
    let mut issued = oldest.clone();
    for _ in 0..16 {
        issued = own.ask("account.issueTokens").await.data();
    }
    hub.call("empty", holding(&oldest)).await.refused("TOKEN_INVALID");
    drop(own);
    eventually(async || hub.stats().sockets == 0).await;
    for _ in 0..3 {
        hub.clock.advance(6 * DAY);
        issued = hub.call("account.refreshTokens", issued).await.data();
    }
    hub.clock.advance(7 * DAY);
    hub.call("account.refreshTokens", issued).await.refused("TOKEN_INVALID");
}

#[tokio::test]
async fn a_refresh_counts_against_its_sessions_throttle() {
    let hub = TestHub::with(&[("limits.requests_per_second", "2")]).await;
    let first = hub.user("ada").await.ask("account.issueTokens").await.data();
    let second = hub.call("account.refreshTokens", first).await.data();
    hub.call("account.refreshTokens", second.clone()).await.refused("TOO_MANY_REQUESTS");
    hub.clock.advance(SECOND);
    hub.call("account.refreshTokens", second).await.data();
}

#[tokio::test]
async fn a_socket_whose_set_is_pushed_out_is_unbound() {
    let hub = TestHub::start().await;
    let (mut own, mut socket) = (hub.user("ada").await, hub.connect().await);
    socket.call("empty", holding(&own.ask("account.issueTokens").await.data())).await.data();
    for _ in 0..16 {
        own.ask("account.issueTokens").await.data();
    }
    assert_eq!(socket.event("session.ended").await["reason"], "evicted");
    socket.ask("empty").await.refused("TOKEN_INVALID");
    own.ask("empty").await.data();
}
