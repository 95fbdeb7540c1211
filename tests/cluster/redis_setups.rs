//! Redis as people run it: with an evicting policy, ACLs, and certificates from two authorities.

use serde_json::Value;
use tempfile::TempDir;

use super::ROOM;
use crate::support::*;

fn configure(words: &str) {
    let words: Vec<_> = words.split(' ').collect();
    redis::cmd(words[0]).arg(&words[1..]).exec(&mut redis_connection()).unwrap();
}

async fn can_publish(node: &HubProcess) -> bool {
    let mut socket = Socket::open(&node.url, &[]).await.unwrap();
    socket.login("admin", PASSWORD).await.data();
    socket.subscribe(ROOM, Value::Null).await.outcome() == "ok"
        && socket.publish(ROOM, 1).await.outcome() == "ok"
}

fn serve(data: &TempDir, variables: &[(&str, &str)]) -> HubProcess {
    HubProcess::start(
        postern(data.path(), &["serve"])
            .env("POSTERN_ADMIN_PASSWORD", PASSWORD)
            .envs(variables.iter().copied()),
    )
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn an_evicting_policy_is_reported_at_the_start() {
    let data = TempDir::new().unwrap();
    configure("CONFIG SET maxmemory-policy allkeys-lru");
    let log = serve(&data, &[]).log();
    configure("CONFIG SET maxmemory-policy noeviction");
    assert!(log.contains("noeviction") && !serve(&data, &[]).log().contains("noeviction"), "{log}");
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn an_acl_with_no_channels_is_reported_at_the_start_and_the_documented_one_works() {
    let data = TempDir::new().unwrap();
    let name = cluster_name(data.path());
    let mut url = url::Url::parse(&test_variable("REDIS_URL").unwrap()).unwrap();
    url.set_username("limited").and(url.set_password(Some("secret"))).unwrap();
    configure(&format!("ACL SETUSER limited reset on >secret ~{name}:* +@all -@dangerous +info"));
    let node = serve(&data, &[("POSTERN_CLUSTER__REDIS_URL", url.as_str())]);
    assert!(node.log().contains("ACL must allow"), "{}", node.log());
    configure(&format!("ACL SETUSER limited &{name}:*"));
    eventually(async || can_publish(&node).await).await;
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn an_authority_for_postgres_adds_to_those_trusted_for_redis() {
    let (data, services) = (TempDir::new().unwrap(), test_variable("SERVICES").unwrap());
    let node = serve(
        &data,
        &[
            ("POSTERN_CLUSTER__REDIS_URL", &test_variable("REDISS_URL").unwrap()),
            ("SSL_CERT_FILE", &format!("{services}/certificate.pem")),
            ("POSTERN_CLUSTER__CA_FILE", &format!("{services}/standby.pem")),
        ],
    );
    assert!(can_publish(&node).await, "{}", node.log());
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn a_position_that_redis_7_2_wrote_with_an_exponent_is_mended() {
    let hub = TestHub::start().await;
    let mut ada = hub.user("ada").await;
    configure(&format!("SET {}:0:position 2.7978177e+15", cluster_name(&hub.data())));
    eventually(async || ada.publish(ROOM, 1).await.outcome() == "ok").await;
}

#[tokio::test]
#[ignore = "needs .ci/cluster"]
async fn public_channels_that_an_older_node_dropped_give_their_places_back() {
    let hub = TestHub::with(&[("channels.max", "8")]).await;
    let (mut ada, prefix) = (hub.user("ada").await, format!("{}:0:", cluster_name(&hub.data())));
    for n in 0..6 {
        configure(&format!("HSET {prefix}openers public:gone-{n} network:192.0.2.1"));
    }
    eventually(async || ada.publish(ROOM, 1).await.outcome() == "ok").await;
}
