use std::fs;

use futures_util::future::join_all;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::ROOM;
use crate::support::*;

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs .ci/cluster"]
async fn nodes_that_start_together_make_one_schema_and_one_admin() {
    let directory = TempDir::new().unwrap();
    let name = format!("cluster.name={}", cluster_name(directory.path()));
    let starts = (0..4).map(|n| {
        let mut command = postern(&directory.path().join(n.to_string()), &["serve", "--set", &name]);
        tokio::task::spawn_blocking(move || HubProcess::start(&mut command))
    });
    let nodes: Vec<_> = join_all(starts).await.into_iter().map(Result::unwrap).collect();
    let passwords: Vec<_> = nodes.iter().filter_map(|node| node.greeting.rsplit_once(' ')).collect();
    assert_eq!(passwords.len(), 1);
    for node in &nodes {
        Socket::open(&node.url, &[]).await.unwrap().login("admin", passwords[0].1).await.data();
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs .ci/cluster"]
async fn a_node_that_cannot_join_says_why() {
    let mut hub = TestHub::start().await;
    hub.stop().await;
    let (data, url) = (hub.data(), test_variable("POSTGRES_URL").unwrap());
    let serve = || postern(&data, &["serve"]);
    run(serve().env("POSTERN_SECRET_KEY", "ab".repeat(32)), "").fails_with(&["is not the key"]);
    run(serve().env_remove("POSTERN_SECRET_KEY"), "").fails_with(&["needs the same POSTERN_SECRET_KEY"]);
    run(serve().env_remove("POSTERN_CLUSTER__REDIS_URL"), "").fails_with(&["needs both"]);
    run(serve().env("POSTERN_SESSIONS__SURVIVE_RESTART", "false"), "").fails_with(&["survive_restart"]);
    run(serve().env("POSTERN_CLUSTER__NAME", "a\"; DROP"), "").fails_with(&["lower-case"]);
    run(serve().env("POSTERN_CLUSTER__POSTGRES_URL", url.replace("?sslmode=disable", "")), "")
        .fails_with(&["cluster.ca_file"]);
    let refused = run(serve().env("POSTERN_CLUSTER__POSTGRES_URL", url.replace("@", "hunter2@")), "");
    assert!(!refused.stderr.contains("hunter2"));
    refused.fails_with(&["password authentication failed"]);
    run(postern(&data, &["user", "list"]).env("POSTERN_CLUSTER__NAME", "mistyped"), "")
        .fails_with(&["holds no hub's data"]);
    sql(&format!("INSERT INTO {}.migrations VALUES (999)", cluster_name(&data))).await;
    run(&mut serve(), "").fails_with(&["newer Postern"]);
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn both_services_are_reached_over_tls() {
    let hub = TestHub::with(&[
        ("cluster.postgres_url", &test_variable("POSTGRES_URL").unwrap().replace("disable", "verify-full")),
        ("cluster.redis_url", &test_variable("REDISS_URL").unwrap()),
        ("cluster.ca_file", &format!("{}/certificate.pem", test_variable("SERVICES").unwrap())),
    ])
    .await;
    hub.user("ada").await.publish(ROOM, 1).await.data();
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn redis_may_have_a_self_signed_certificate_that_is_marked_as_an_authority() {
    let mut url = url::Url::parse(&test_variable("REDIS_URL").unwrap()).unwrap();
    let proxy =
        TlsProxy::with(Certificate::marked_as_authority(&[]), ([127, 0, 0, 1], url.port().unwrap()).into())
            .await;
    url.set_scheme("rediss").unwrap();
    url.set_port(proxy.url.rsplit(':').next().unwrap().parse().ok()).unwrap();
    let settings = [
        ("cluster.redis_url", url.as_str()),
        ("cluster.ca_file", &proxy.certificate.path().display().to_string()),
    ];
    TestHub::with(&settings).await.user("ada").await.publish(ROOM, 1).await.data();
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs .ci/cluster"]
async fn a_hub_on_sled_moves_into_a_cluster_with_everyone_logged_in() {
    let mut old = TestHub::with(&[("cluster.postgres_url", ""), ("cluster.redis_url", "")]).await;
    let mut ada = old.sign_up("ada", "ada@example.com").await;
    let (app, issued) = (old.enable_totp(&mut ada).await, ada.ask("account.issueTokens").await.data());
    let (token, data) = ({ ada }.token, old.data());
    old.stop().await;
    let (file, key) =
        (old.directory.path().join("backup"), fs::read_to_string(data.join("secret.key")).unwrap());
    let mut on_sled = postern(&data, &["backup", file.to_str().unwrap()]);
    run(on_sled.env_remove("POSTERN_CLUSTER__POSTGRES_URL").env_remove("POSTERN_CLUSTER__REDIS_URL"), "")
        .success();
    let restore = || run(&mut postern(&data, &["restore", file.to_str().unwrap()]), "");
    restore().success();
    restore().fails_with(&["not empty"]);

    let node = HubProcess::start(postern(&data, &["serve"]).env("POSTERN_SECRET_KEY", &key));
    let mut socket = Socket::open(&node.url, &[]).await.unwrap();
    socket.call("account.refreshTokens", issued).await.data();
    socket
        .call(
            "account.login",
            json!({ "username": "ada", "password": PASSWORD, "code": app.recovery_codes[0] }),
        )
        .await
        .data();
    socket.call("empty", json!({ "token": token })).await.data();
    socket.subscribe(ROOM, Value::Null).await.data();
    // This command goes straight to the cluster, with no node's help.
    run(postern(&data, &["user", "suspend", "ada"]).env("POSTERN_SECRET_KEY", &key), "").success();
    assert_eq!(socket.event("session.ended").await["reason"], "suspended");
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn clusters_of_one_name_in_two_redis_databases_do_not_meet() {
    let first = TestHub::start().await;
    let other_database = format!("{}/1", test_variable("REDIS_URL").unwrap());
    let second = first.another_node(&[("cluster.redis_url", &other_database)]).await;
    let mut sockets = [first.user("ada").await, second.user("bob").await];
    for offset in 1..=20 {
        for socket in &mut sockets {
            assert_eq!(socket.publish(ROOM, 1).await.data()["offset"], offset);
        }
    }
}
