use futures_util::future::join_all;
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn a_token_gets_ten_requests_in_any_second_across_sockets_and_http() {
    let hub = TestHub::with(&[("limits.requests_per_second", "10")]).await;
    let mut first = hub.user("ada").await;
    let mut second = hub.resume_session(&first.token).await;
    for _ in 0..3 {
        assert!(hub.accepts(&first.token).await);
    }
    hub.clock.advance(360 * MILLISECOND);
    for _ in 0..6 {
        first.ask("empty").await.data();
    }
    for _ in 0..20 {
        assert_eq!(second.ask("empty").await.refused("TOO_MANY_REQUESTS")["retryAfterMs"], 640);
    }
    hub.post(json!({ "type": "account.logout", "token": first.token }), &[])
        .await
        .refused("TOO_MANY_REQUESTS");
    hub.login("ada").await.ask("empty").await.data();

    // The refused ones did not count, and only the first four have left the window.
    hub.clock.advance(640 * MILLISECOND);
    for _ in 0..4 {
        second.ask("empty").await.data();
    }
    assert_eq!(first.ask("empty").await.refused("TOO_MANY_REQUESTS")["retryAfterMs"], 360);
}

#[tokio::test]
async fn open_methods_are_limited_per_address_and_ipv6_per_64() {
    let hub = TestHub::with(&[("limits.open_requests_per_minute", "2")]).await;
    hub.add_user("ada").await;
    let login_from = async |ip| hub.connect_from(ip).await.login("ada", PASSWORD).await;
    login_from("2001:db8::1").await.data();
    login_from("2001:db8::2").await.data();
    assert_eq!(login_from("2001:db8::ffff:3").await.refused("TOO_MANY_REQUESTS")["retryAfterMs"], 30_000);
    login_from("2001:db8:0:1::1").await.data();
    hub.clock.advance(30 * SECOND);
    login_from("2001:db8::3").await.data();
    hub.clock.advance(HOUR);
    eventually(async || hub.stats().limiter_keys == 0).await;
}

#[tokio::test]
async fn one_setting_lifts_every_per_address_limit() {
    let hub = TestHub::with(&[
        ("limits.per_address", "false"),
        ("limits.open_requests_per_minute", "1"),
        ("limits.anonymous_sockets_per_address", "1"),
    ])
    .await;
    for mut socket in join_all((0..10).map(|_| hub.connect())).await {
        socket.login("admin", "wrong").await.refused("LOGIN_PASSWORD_INCORRECT");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_login_storm_is_told_to_retry_while_sockets_are_served() {
    let hub = TestHub::with(&[
        ("limits.per_address", "false"),
        ("passwords.argon2_memory_kib", "19456"),
        ("passwords.threads", "1"),
        ("passwords.queue_per_thread", "8"),
    ])
    .await;
    let mut bystander = hub.user("bob").await;
    hub.add_user("ada").await;
    // Five on each socket keeps the test within a default open-file limit.
    let mut crowd = join_all((0..100).map(|_| hub.connect())).await;
    for n in 0..500 {
        let name = if n % 2 == 0 { "ada".into() } else { format!("nobody-{n}") };
        crowd[n % 100].send(json!({ "type": "account.login", "username": name, "password": PASSWORD })).await;
    }
    // With the count of hashes at the time, which shows whether the storm was still under way.
    let mut served_at = Vec::new();
    for _ in 0..10 {
        bystander.ask("empty").await.data();
        served_at.push(hub.stats().password_hashes);
    }

    let mut told_to_retry = 0;
    for n in 0..500 {
        let reply = crowd[n % 100].reply().await;
        if reply.outcome() == "UNAVAILABLE" {
            assert!(reply["error"]["retryAfterMs"].as_u64().unwrap() >= 1000);
            told_to_retry += 1;
        } else {
            assert_eq!(reply.outcome(), if n % 2 == 0 { "ok" } else { "LOGIN_PASSWORD_INCORRECT" });
        }
    }
    assert!(told_to_retry > 0);
    assert_eq!(hub.stats().password_hashes, 4 + 500 - told_to_retry);
    let served_during_storm =
        served_at.iter().filter(|hashes| **hashes < hub.stats().password_hashes).count();
    assert!(served_during_storm > 0, "{served_at:?}");
    hub.login("ada").await;
}
