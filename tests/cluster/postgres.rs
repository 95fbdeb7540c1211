//! PostgreSQL as people run it: with standbys, failovers, poolers, several hosts and their own certificates.

use futures_util::future::join_all;
use serde_json::json;
use tempfile::TempDir;

use super::{failures::services, wire_to};
use crate::support::*;

fn variable(name: &str) -> String {
    test_variable(name).unwrap()
}

async fn readiness(hub: &TestHub) -> u16 {
    hub.clock.advance(SECOND);
    hub.http(reqwest::Method::GET, "/readyz").send().await.unwrap().status().as_u16()
}

async fn outcome_for(hub: &TestHub, token: &str) -> String {
    hub.call("empty", json!({ "token": token })).await.outcome().into()
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn a_node_that_is_led_to_a_lagging_standby_trusts_nothing_there() {
    let (a, wire, standby) = (TestHub::start().await, wire_to("POSTGRES_URL").await, variable("STANDBY_URL"));
    let b = a.another_node(&[("cluster.postgres_url", &wire.url)]).await;
    let (mut here, there) = (a.user("ada").await, b.login("ada").await);
    services("start-standby").await;
    sql_at(&standby, "SELECT pg_wal_replay_pause()").await;

    wire.lead_to(&standby).await;
    here.ask("account.logoutOtherSessions").await.data();
    let new = a.user("bob").await.token;
    a.clock.advance(4 * SECOND);
    assert_eq!([outcome_for(&b, &there.token).await, outcome_for(&b, &new).await], ["UNAVAILABLE"; 2]);
    assert_eq!(readiness(&b).await, 503);

    wire.lead_to(&variable("POSTGRES_URL")).await;
    eventually(async || readiness(&b).await == 200).await;
    assert_eq!([outcome_for(&b, &there.token).await, outcome_for(&b, &new).await], ["TOKEN_INVALID", "ok"]);
    services("stop-standby").await;
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn a_pooler_that_is_led_to_a_standby_is_found_out_on_connections_that_stay_open() {
    let hub = TestHub::with(&[("cluster.postgres_url", &variable("POOLER_URL"))]).await;
    let mut ada = hub.user("ada").await;
    services("start-standby").await;
    services("pool-standby").await;
    hub.clock.advance(4 * SECOND);
    let refusal = ada.ask("account.getActivity").await;
    services("pool-primary").await;
    services("stop-standby").await;
    refusal.refused("UNAVAILABLE");
    eventually(async || ada.ask("account.getActivity").await.outcome() == "ok").await;
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn a_node_with_two_hosts_follows_a_failover() {
    let (primary, standby) = (wire_to("POSTGRES_URL").await, variable("STANDBY_URL"));
    let port = url::Url::parse(&standby).unwrap().port().unwrap();
    let both = primary
        .url
        .replace("/postgres?", &format!(",localhost:{port}/postgres?target_session_attrs=primary&"));
    let hub = TestHub::with(&[("cluster.postgres_url", &both)]).await;
    let (mut ada, mut ended) = (hub.user("ada").await, hub.login("ada").await);
    ended.ask("account.logout").await.data();
    services("start-standby").await;

    primary.carry(Carrying::Silence);
    sql_at(&standby, "SELECT pg_promote()").await;
    eventually(async || ada.login("ada", PASSWORD).await.outcome() == "ok").await;
    eventually(async || readiness(&hub).await == 200).await;
    eventually(async || outcome_for(&hub, &ended.token).await == "TOKEN_INVALID").await;

    // The first host is still silent, and the promoted one has what `openssl req -x509` makes by default.
    let certificate = format!("sslmode=verify-full&sslrootcert={}/standby.pem", variable("SERVICES"));
    let node =
        hub.another_node(&[("cluster.postgres_url", &both.replace("sslmode=disable", &certificate))]).await;
    assert!(node.accepts(&ada.token).await);
    services("stop-standby").await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs .ci/cluster"]
async fn two_clusters_behind_one_pooler_in_transaction_mode_stay_apart() {
    let pooled = [("cluster.postgres_url", &*variable("POOLER_URL"))];
    let hubs = [TestHub::with(&pooled).await, TestHub::with(&pooled).await];
    let users = ["ada", "bob"];
    join_all(hubs.iter().zip(users).map(async |(hub, own)| {
        hub.sign_up(own, "same@example.com").await;
        hub.add_user(&format!("{own}-plain")).await;
        for round in 0..20 {
            for user in users {
                let reply = hub
                    .connect_from(&format!("192.0.2.{round}"))
                    .await
                    .login(&format!("{user}-plain"), PASSWORD)
                    .await;
                assert_eq!(reply.outcome(), if user == own { "ok" } else { "LOGIN_PASSWORD_INCORRECT" });
            }
        }
        assert!(records_in(&hub.back_up().await).len() > 40);
    }))
    .await;
    assert_eq!(sql_at(&variable("POOLER_URL"), "SHOW search_path").await, r#""$user", public"#);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs .ci/cluster"]
async fn with_the_synchronous_standby_down_a_node_holds_no_more_backends_than_its_pool() {
    let url = format!("{}&application_name=counted", variable("POSTGRES_URL"));
    let hub = TestHub::with(&[("cluster.postgres_url", &url), ("cluster.postgres_connections", "4")]).await;
    for n in 0..6 {
        hub.add_user(&format!("user-{n}")).await;
    }
    let mut reader = hub.login("user-0").await;
    let set_standby = async |names: &str| {
        sql(&format!("ALTER SYSTEM SET synchronous_standby_names = '{names}'")).await;
        sql("SELECT pg_reload_conf()").await;
    };
    set_standby("absent").await;
    eventually(async || hub.connect().await.login("user-0", PASSWORD).await.outcome() == "UNAVAILABLE").await;
    let (mut outcomes, mut most) = (Vec::new(), 0);
    for _ in 0..3 {
        let logins = (1..6).map(async |n| hub.connect().await.login(&format!("user-{n}"), PASSWORD).await);
        outcomes.extend(join_all(logins).await.iter().map(|reply| reply.outcome().to_owned()));
        most = most.max(
            sql("SELECT count(*) FROM pg_stat_activity WHERE application_name = 'counted'")
                .await
                .parse()
                .unwrap(),
        );
    }
    let activity = reader.ask("account.getActivity").await;
    set_standby("").await;

    assert!(
        outcomes.iter().all(|outcome| outcome == "UNAVAILABLE") && (2..=4).contains(&most),
        "{most} backends, {outcomes:?}"
    );
    activity.data();
    eventually(async || hub.connect().await.login("user-1", PASSWORD).await.outcome() == "ok").await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs .ci/cluster"]
async fn what_psql_takes_works_or_the_parameter_is_named() {
    let hub = TestHub::start().await;
    let (own, other) = (
        format!("{}/certificate.pem", variable("SERVICES")),
        format!("{}/standby.pem", variable("SERVICES")),
    );
    for (host, parameters, refusal) in [
        ("localhost", format!("sslmode=verify-full&sslrootcert={own}"), None),
        ("127.0.0.1", format!("sslmode=verify-ca&sslrootcert={own}"), None),
        ("127.0.0.1", format!("sslmode=require&sslrootcert={own}&target_session_attrs=primary"), None),
        ("127.0.0.1", "sslmode=no-verify&gssencmode=disable".into(), None),
        ("localhost", "sslmode=disable&sslcert=&sslkey=&sslrootcert=/absent".into(), None),
        ("127.0.0.1", format!("sslmode=verify-full&sslrootcert={own}"), Some("verify-ca")),
        ("localhost", format!("sslmode=verify-ca&sslrootcert={other}"), Some("sslrootcert")),
        ("localhost", "sslmode=require".into(), Some("sslrootcert")),
        ("localhost", "sslmode=verify-ca&sslrootcert=system".into(), Some("sslrootcert")),
        ("localhost", "sslcrl=/crl.pem".into(), Some("sslcrl")),
        ("localhost", format!("sslcert={own}"), Some("sslkey")),
    ] {
        let url = variable("POSTGRES_URL").replace("localhost", host).replace("sslmode=disable", &parameters);
        let elsewhere = TempDir::new().unwrap();
        let mut list = postern(elsewhere.path(), &["user", "list"]);
        let settings = [("cluster.postgres_url", &*url), ("cluster.name", &cluster_name(&hub.data()))];
        let listed = run(with_settings(&mut list, &settings), "");
        assert!(!listed.stderr.contains("disable"), "{}", listed.stderr);
        match refusal {
            None => assert!(listed.success().contains("admin")),
            Some(named) => listed.fails_with(&[named]),
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs .ci/cluster"]
async fn a_starting_node_waits_for_postgres_and_then_gives_up() {
    let (data, wire) = (TempDir::new().unwrap(), wire_to("POSTGRES_URL").await);
    wire.carry(Carrying::Nothing);
    let serve = |timeout| {
        let mut command = postern(data.path(), &["serve"]);
        with_settings(
            &mut command,
            &[("cluster.postgres_url", &wire.url), ("cluster.start_timeout", timeout)],
        );
        command
    };
    let gave_up = run(&mut serve("300ms"), "");
    assert!(
        gave_up.code == Some(1) && gave_up.stderr.contains("Cannot use PostgreSQL"),
        "{}",
        gave_up.stderr
    );

    let logs_elsewhere = TempDir::new().unwrap();
    let (log, mut command) = (logs_elsewhere.path().join("log"), tokio::process::Command::from(serve("1m")));
    command.stdout(std::process::Stdio::null()).stderr(std::fs::File::create(&log).unwrap());
    let mut node = command.kill_on_drop(true).spawn().unwrap();
    let logs =
        async |words| eventually(async || std::fs::read_to_string(&log).unwrap().contains(words)).await;
    logs("waiting for PostgreSQL").await;
    wire.carry(Carrying::Everything);
    logs("started").await;
    assert!(node.try_wait().unwrap().is_none());
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn an_account_that_is_damaged_under_running_nodes_loses_its_sessions_and_stops_no_node() {
    let (a, b) = super::two_nodes(&[]).await;
    let (mut ada, mut bob) = (b.user("ada").await, b.user("bob").await);
    a.overwrite("accounts", "\"ada\"", "{", "{rot").await;
    let schema = cluster_name(&a.data());
    sql(&format!(
        "INSERT INTO {schema}.changes (account, revision) SELECT id, revision + 1 FROM {schema}.accounts"
    ))
    .await;
    a.clock.advance(4 * SECOND);
    bob.ask("empty").await.data();
    ada.event("session.ended").await;
    assert_eq!(outcome_for(&b, &ada.token).await, "UNAVAILABLE");
    command(&a, &["user", "remove", "ada"]).await.success();
    assert_eq!(outcome_for(&b, &ada.token).await, "TOKEN_INVALID");
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn a_database_that_is_not_in_utf8_draws_a_warning() {
    sql("CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0").await;
    let (data, url) = (TempDir::new().unwrap(), variable("POSTGRES_URL").replace("/postgres?", "/latin?"));
    let node = HubProcess::start(with_settings(
        &mut postern(data.path(), &["serve"]),
        &[("cluster.postgres_url", &url)],
    ));
    assert!(node.log().contains("not in UTF8"), "{}", node.log());
}
