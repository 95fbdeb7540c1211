//! However subscribing, dropping and resuming fall among the publishes, every reader sees
//! each message once and in order.

use futures_util::future::join_all;
use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};
use serde_json::{Value, json};

use super::{ROOM, offsets};
use crate::support::*;

const PUBLISHERS: usize = 2;
const MESSAGES_EACH: usize = 60;
const LAST: u64 = (PUBLISHERS * MESSAGES_EACH) as u64;

/// `stays` says how many events to read on each socket before dropping it.
async fn read(hub: &TestHub, token: &str, epoch: &Value, stays: &[usize]) -> Vec<u64> {
    let mut seen = Vec::new();
    for stay in stays.iter().chain([&usize::MAX]) {
        let mut socket = hub.resume_session(token).await;
        loop {
            let since = json!({ "epoch": epoch, "offset": seen.last().unwrap_or(&0) });
            socket.send(json!({ "type": "channel.subscribe", "channel": ROOM, "since": since })).await;
            // No event may come before this reply.
            let page = socket.next_frame().await.data();
            assert_eq!(page["recovered"], true);
            seen.extend(offsets(&page));
            if page["hasMore"] == false {
                break;
            }
        }
        for _ in 0..*stay {
            if seen.last() == Some(&LAST) {
                return seen;
            }
            seen.extend(socket.event("channel.message").await["offset"].as_u64());
        }
    }
    seen
}

async fn run(readers: Vec<Vec<usize>>, size: usize) {
    let hub = std::sync::Arc::new(TestHub::with(&[("limits.unsent_bytes", "8MiB")]).await);
    let mut first = hub.user("ada").await;
    let epoch = first.subscribe(ROOM, Value::Null).await.data()["epoch"].take();
    let token = { first }.token;
    let mut publishers = Vec::new();
    for n in 0..PUBLISHERS {
        let mut socket = hub.user(&format!("publisher-{n}")).await;
        publishers.push(tokio::spawn(async move {
            for _ in 0..MESSAGES_EACH {
                socket.publish(ROOM, "x".repeat(size)).await.data();
            }
        }));
    }
    for seen in join_all(readers.iter().map(|stays| read(&hub, &token, &epoch, stays))).await {
        assert_eq!(seen, (1..=LAST).collect::<Vec<_>>());
    }
    assert!(join_all(publishers).await.iter().all(Result::is_ok));
}

proptest! {
    #![proptest_config(Config { cases: 8, rng_seed: RngSeed::Fixed(24), failure_persistence: None, ..Config::default() })]

    #[test]
    fn nothing_is_lost_doubled_or_reordered(
        readers in prop::collection::vec(prop::collection::vec(0..12_usize, 0..8), 1..4),
        size in prop::sample::select(vec![1, 12_000]),
    ) {
        tokio::runtime::Runtime::new().unwrap().block_on(run(readers, size));
    }
}
