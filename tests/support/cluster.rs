//! Under `.ci/cluster`, every hub that a test starts is on PostgreSQL and Redis, in a cluster of its own.

use std::path::Path;

use sha2::{Digest, Sha256};
use tokio_postgres::SimpleQueryMessage;

pub const CLUSTER_KEY: &str = "c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1c1";

pub fn test_variable(name: &str) -> Option<String> {
    std::env::var(format!("POSTERN_TEST_{name}")).ok()
}

pub fn is_on_cluster() -> bool {
    test_variable("POSTGRES_URL").is_some()
}

/// It follows from the data directory, so that a hub and the commands run on it agree.
pub fn cluster_name(data: &Path) -> String {
    format!("test_{}", hex::encode(&Sha256::digest(data.to_str().unwrap())[..8]))
}

pub fn cluster_settings(data: &Path) -> Vec<(&'static str, String)> {
    let Some((postgres, redis)) = test_variable("POSTGRES_URL").zip(test_variable("REDIS_URL")) else {
        return Vec::new();
    };
    let mut settings = vec![
        ("cluster.postgres_url", postgres),
        ("cluster.redis_url", redis),
        ("cluster.name", cluster_name(data)),
    ];
    // Or a leap of the clock would end one node's lease on a message, and the other would send it again.
    settings.extend(test_variable("NODES").map(|_| ("delivery.timeout", "10m".into())));
    settings
}

/// Returns every value that the statements give.
pub async fn sql(statements: &str) -> String {
    sql_at(&test_variable("POSTGRES_URL").unwrap(), statements).await
}

pub async fn sql_at(url: &str, statements: &str) -> String {
    let (client, connection) = tokio_postgres::connect(url, tokio_postgres::NoTls).await.unwrap();
    tokio::spawn(connection);
    let values = |message| match message {
        SimpleQueryMessage::Row(row) => (0..row.len()).flat_map(|index| row.get(index)).collect(),
        _ => String::new(),
    };
    client.simple_query(statements).await.unwrap().into_iter().map(values).collect()
}

pub fn redis_connection() -> redis::Connection {
    redis::Client::open(test_variable("REDIS_URL").unwrap()).unwrap().get_connection().unwrap()
}

pub fn empty_redis(name: &str) {
    let mut redis = redis_connection();
    let keys: Vec<String> = redis::cmd("KEYS").arg(format!("{name}:*")).query(&mut redis).unwrap();
    redis::cmd("DEL").arg(keys).exec(&mut redis).unwrap();
}
